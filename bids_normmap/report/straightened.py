"""Each electrode of a CT laid out straight, so that a wrong number is seen at a glance."""

from typing import Any

import numpy as np
import pandas as pd
import scipy
from matplotlib.figure import Figure

from bids_normmap.anatomy.volume import Volume
from bids_normmap.imaging.naming import UNNAMED
from bids_normmap.imaging.shafts import perpendiculars
from bids_normmap.report.style import OUTLINE
from bids_normmap.terms.columns import XYZ
from bids_normmap.terms.names import split_contact

BEFORE, AFTER, HALF_WIDTH = 25.0, 30.0, 5.0  # mm shown around the contacts
TIP = "#ff5050"


def straightened_figure(ct: Volume, contacts: pd.DataFrame) -> Figure:
    """Draw the CT along each depth electrode and strip, a row each, starting from contact 1.

    ``contacts`` has name, x, y, z, group and type.
    """
    rows = [
        own
        for _, own in contacts[contacts["type"] != "grid"].groupby("group", sort=True)
        if len(own) > 1
    ]
    height = 0.8 * max(len(rows), 1) + 0.5
    figure = Figure((10.5, height), dpi=90, facecolor="black")
    title = "Each electrode straightened: contact 1 (red) should be a depth electrode's free end"
    figure.suptitle(title, color="white", y=1 - 0.1 / height)
    figure.subplots_adjust(0.1, 0, 1, 1 - 0.5 / height, 0, 0.05)
    longest = max((_places(own)[-1] for own in rows), default=0)
    for index, own in enumerate(rows):
        _draw(figure.add_subplot(len(rows), 1, index + 1), ct, own, longest)
    return figure


def _places(own: pd.DataFrame) -> np.ndarray:
    """Return each contact's distance from the first along the electrode, in mm."""
    steps = np.linalg.norm(np.diff(own[XYZ].to_numpy(float), axis=0), axis=1)
    return np.append(0, np.maximum(steps, 0.01).cumsum())


def _draw(axes: Any, ct: Volume, own: pd.DataFrame, longest: float) -> None:
    """Draw a thin slab of the CT, straightened along one electrode, with its contacts marked."""
    points, places = own[XYZ].to_numpy(float), _places(own)
    # The line runs on in the direction of the last few contacts; one step alone is too noisy.
    few, far = min(3, len(points) - 1), 4
    ends = [
        points[0] + far * (points[0] - points[few]),
        points[-1] + far * (points[-1] - points[-1 - few]),
    ]
    knots = [-far * places[few], *places, places[-1] + far * (places[-1] - places[-1 - few])]
    along = np.arange(-BEFORE, places[-1] + AFTER, 0.25)
    path = scipy.interpolate.make_interp_spline(knots, np.vstack([ends[0], points, ends[1]]), k=1)(
        along
    )
    up, deep = perpendiculars(points, np.array([0, np.pi / 2]))
    slab = np.linspace(-HALF_WIDTH, HALF_WIDTH, 41)[:, None, None] * up + np.outer([-1, 0, 1], deep)
    values = ct.interpolate(path[:, None, None] + slab).max(axis=-1).T
    extent = (along[0], along[-1], -HALF_WIDTH, HALF_WIDTH)
    axes.imshow(values, "gray", vmin=0, vmax=3000, extent=extent, aspect="auto")
    name = own["group"].iloc[0]
    for place, contact in zip(places, own["name"], strict=True):
        axes.plot([place, place], [1.6, 2.4], color=OUTLINE, linewidth=0.8)
        axes.text(place, 2.7, split_contact(contact)[1], color=OUTLINE, size=7, ha="center")
    if not name.startswith(UNNAMED):
        axes.plot(0, -3, "^", color=TIP)
    axes.text(-BEFORE - 1, 0, name, color="white", ha="right", va="center", parse_math=False)
    axes.set(xlim=(-BEFORE, longest + AFTER), ylim=extent[2:])
    axes.set_axis_off()
