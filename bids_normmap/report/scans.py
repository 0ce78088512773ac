"""A picture to check each imaging step by: the patient's left on the left, and no face."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from bids_normmap.anatomy.volume import Volume
from bids_normmap.imaging.metal import BONE
from bids_normmap.imaging.rigid import upper_head_centre
from bids_normmap.report.straightened import straightened_figure
from bids_normmap.report.style import OUTLINE
from bids_normmap.terms.columns import XYZ
from bids_normmap.terms.names import split_contact

HALF = 105.0  # mm from the centre to a panel's edge
VIEWS = {"sagittal": (1, 2, "PA"), "coronal": (0, 2, "LR"), "axial": (0, 1, "LR")}
TO_THE_FACE = np.array([0, 1, -1])  # all beyond a plane across this direction is left out
PAST_THE_BRAIN, PAST_THE_CENTRE = 6.0, 115.0  # where that plane lies, in mm forward plus mm down
_OUTSIDE_ANY_SCAN = 1e4  # mm
Points = np.ndarray | None  # (n, 3) mm of the brain, where it is known
_AXIS = np.arange(-HALF, HALF + 1)


def registration_figure(fixed: Volume, moved: Volume, title: str, brain: Points) -> Figure:
    """Draw the moved scan's edges (for a CT, those of bone) on the fixed scan."""
    level = BONE if moved.is_ct else float(moved.data[moved.data > moved.data.mean()].mean())
    return _outlined([fixed], moved, level, title, brain)


def atlas_figure(t1: Volume, title: str, brain: np.ndarray) -> Figure:
    """Draw slices of the T1, outlining the atlas points in ``brain`` to check a registration."""
    figure, centre = _figure(2, title), _centre(t1)
    tree = KDTree(brain)
    for axes, plane, _ in _panels(figure, [t1, t1], centre, [centre + 20, centre - 20], brain):
        _outline(axes, tree.query(plane, distance_upper_bound=1.2)[0] < np.inf, 0.5)
    return figure


def mask_figure(scans: Sequence[Volume], mask: Volume, title: str, brain: Points) -> Figure:
    """Outline a mask on a row of slices per scan, cut through the mask's centre."""
    return _outlined(
        scans,
        mask.with_data(mask.data.astype(np.float32)),
        0.5,
        title,
        brain,
        mask.points().mean(0),
    )


def contacts_figure(scan: Volume, contacts: pd.DataFrame, title: str, brain: Points) -> Figure:
    """Project all contacts (name, x, y, z) onto slices; label each electrode's first contact."""
    contacts = contacts.dropna(subset="x")
    figure, points = _figure(1, title), contacts[XYZ].to_numpy(float)
    electrodes = contacts["name"].map(lambda name: split_contact(name)[0]).to_numpy()
    centre = _centre(scan)
    for axes, _, view in _panels(figure, [scan], centre, [np.median(points, axis=0)], brain):
        for name in dict.fromkeys(electrodes):
            flat = (points[electrodes == name] - centre)[:, view]
            (dots,) = axes.plot(*flat.T, "o", markersize=2.6, markeredgewidth=0)
            axes.plot(*flat[0], "o", markersize=5, color=dots.get_color(), markeredgecolor="white")
            box = {"facecolor": "black", "alpha": 0.6, "pad": 0.5, "linewidth": 0}
            axes.text(
                *flat[0] + 3, name, color="white", size=7, bbox=box, clip_on=True, parse_math=False
            )
    return figure


def _outlined(
    scans: Sequence[Volume],
    other: Volume,
    level: float,
    title: str,
    brain: Points,
    through: np.ndarray | None = None,
) -> Figure:
    """Draw a row of slices per scan, each with the contour of ``other`` at ``level``."""
    figure, centre = _figure(len(scans), title), _centre(scans[0])
    cut = centre + 10 if through is None else through
    for axes, plane, _ in _panels(figure, scans, centre, [cut] * len(scans), brain):
        _outline(axes, other.interpolate(plane), level)
    return figure


def _centre(scan: Volume) -> np.ndarray:
    return upper_head_centre(scan.upright(4.0, float(scan.data.min()))) - [0, 0, 15]


def _figure(rows: int, title: str) -> Figure:
    figure = Figure((10.5, 3.5 * rows + 0.4), dpi=90, facecolor="black")
    figure.suptitle(title, color="white", y=1 - 0.1 / figure.get_figheight(), parse_math=False)
    figure.subplots_adjust(0, 0, 1, 1 - 0.4 / figure.get_figheight(), 0, 0)
    return figure


def _panels(
    figure: Figure,
    scans: Sequence[Volume],
    centre: np.ndarray,
    cuts: Sequence[np.ndarray],
    brain: Points,
) -> Iterator[tuple[Any, np.ndarray, list[int]]]:
    """Draw a row of slices per scan; yield each panel with its points in mm, and its two axes."""
    face = centre @ TO_THE_FACE + PAST_THE_CENTRE
    if brain is not None:
        face = min(face + 20, (brain @ TO_THE_FACE).max() + PAST_THE_BRAIN)
    for row, scan, cut in zip(
        figure.subplots(len(scans), 3, squeeze=False), scans, cuts, strict=True
    ):
        for axes, (across, up, ends) in zip(row, VIEWS.values(), strict=True):
            plane = np.tile(cut, (len(_AXIS), len(_AXIS), 1))
            plane[..., across], plane[..., up] = centre[across] + _AXIS, centre[up] + _AXIS[:, None]
            plane[plane @ TO_THE_FACE > face] = _OUTSIDE_ANY_SCAN
            values = scan.interpolate(plane, outside=float(scan.data[0, 0, 0]))
            extent = (-HALF, HALF, -HALF, HALF)
            axes.imshow(
                values, "gray", vmax=np.percentile(values, 99.5), origin="lower", extent=extent
            )
            for x, end in zip((0.03, 0.94), ends, strict=True):
                axes.text(x, 0.9, end, color="white", weight="bold", transform=axes.transAxes)
            axes.set(xlim=extent[:2], ylim=extent[2:])
            axes.set_axis_off()
            yield axes, plane, [across, up]


def _outline(axes: Any, values: np.ndarray, level: float) -> None:
    if values.min() < level < values.max():
        axes.contour(_AXIS, _AXIS, values, [level], colors=OUTLINE, linewidths=0.7)


FIGURES: dict[str, Callable[..., Figure]] = {
    "registration": registration_figure,
    "atlas": atlas_figure,
    "mask": mask_figure,
    "contacts": contacts_figure,
    "straightened": lambda ct, contacts, brain: straightened_figure(ct, contacts),
}
