"""Values by region on the brain, for a notebook or a paper."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.api.inputs import require_type
from bids_normmap.errors import BadInput
from bids_normmap.settings.atlases import BUNDLED, DESIKAN_KILLIANY
from bids_normmap.terms.regions import canonical_part, parent


def plot_brain(
    values: pd.Series,
    atlas: str = DESIKAN_KILLIANY,
    *,
    resected: Collection[str] = (),
    label: str | None = None,
    cmap: str = "viridis",
    vmin: float | None = None,
    vmax: float | None = None,
    axes: Any = None,
) -> Any:
    """Draw a value per region on both hemispheres, with the deep structures.

    Parameters
    ----------
    values : pandas.Series
        Numbers by region, such as ``Left-Hippocampus`` or ``ctx-rh-insula``. Others are grey.
    atlas : str
        A bundled atlas. The regions of any other are averaged within their Desikan-Killiany parent.
    resected : collection of str
        Regions to outline, or a Series of their marks.
    label : str, optional
        Of the colour bar; by default the name of ``values``.
    cmap : str
        A matplotlib colour map.
    vmin : float, optional
        The low end of the colours; by default the least value.
    vmax : float, optional
        The high end.
    axes : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        Its brains have 420 dots per inch at a width of 10 inches.

    Raises
    ------
    NormmapError
        If no value belongs to a region of the atlas, or a region has two.

    Examples
    --------
    >>> import bids_normmap as nm, pandas as pd
    >>> figure = nm.plot_brain(pd.Series({"Left-Hippocampus": 4.2, "ctx-rh-insula": 1.0}))
    >>> figure.savefig("brain.pdf")  # doctest: +SKIP
    """
    import matplotlib as mpl

    from bids_normmap.report import brain, style
    from bids_normmap.report.views import hemisphere_view

    require_type(values, pd.Series | dict, "a Series of values by region")
    drawn = atlas if atlas in BUNDLED else DESIKAN_KILLIANY
    known = {name for side in "LR" for name in hemisphere_view(drawn, side, True).names}
    values = _by_region(pd.Series(values), known, atlas)
    ends = values.min() if vmin is None else vmin, values.max() if vmax is None else vmax
    colours = mpl.colormaps[cmap].with_extremes(bad=style.UNSAMPLED)
    scale = style.Scale(colours, mpl.colors.Normalize(*ends), str(label or values.name or ""))
    axes = axes or _new_axes()
    size = min(9.0, axes.bbox.width / axes.figure.dpi)  # points; smaller in a small panel
    if isinstance(resected, pd.Series) and not isinstance(next(iter(resected), ""), str):
        resected = list(resected.index[resected == 1])
    resected = [resected] if isinstance(resected, str) else resected
    outlined = [canonical_part(name) or name for name in resected]
    for left, (side, name) in zip((0, 1.04), brain.SIDE_NAMES.items(), strict=True):
        image = brain.hemisphere_image(values, atlas, side, scale, outlined, zoom=brain.PRINT_ZOOM)
        brain.show_hemisphere(axes, image, with_deep=True, left=left, size=size)
        axes.text(left + 0.5, -0.03, name, ha="center", weight="bold", size=1.2 * size)
    axes.set(xlim=(0, 2.04), ylim=(0.9, -0.08))
    shown = mpl.cm.ScalarMappable(scale.norm, colours)
    bar = axes.figure.colorbar(
        shown, axes.inset_axes((0.35, 0.07, 0.3, 0.03)), orientation="horizontal"
    )
    bar.set_label(scale.label, size=size, labelpad=1, parse_math=False)
    bar.ax.tick_params(labelsize=size)
    return axes.figure


def _new_axes() -> Any:
    """Make a figure that a notebook shows once, and that pyplot does not keep open."""
    from matplotlib import pyplot

    figure = pyplot.figure(figsize=(10.4, 5.2))
    pyplot.close(figure)
    return figure.add_axes((0.01, 0.03, 0.98, 0.95))


def _by_region(values: pd.Series, known: set[str], atlas: str) -> pd.Series:
    """Give the values under the atlas's own names, and say which cannot be drawn."""
    try:
        values = values.astype(float).replace([np.inf, -np.inf], np.nan).dropna()
    except (TypeError, ValueError) as error:
        raise BadInput("The values must be numbers, by region.") from error
    values = values.rename(
        lambda name: name if name in known else canonical_part(str(name)) or name
    )
    is_drawn = values.index.map(
        lambda name: name in known if atlas in BUNDLED else bool(parent(str(name)))
    )
    if not any(is_drawn):
        raise BadInput(
            f"No value is of a region of {atlas}. Index them by region, or name their atlas."
        )
    if len(twice := values.index[values.index.duplicated()]):
        raise BadInput(
            f"{notes.listed(twice.unique(), 3)} have several values. Give each region one."
        )
    if len(others := values.index[~is_drawn.to_numpy(bool)]):
        notes.warn(f"Not drawn, as no regions of {atlas}: {notes.listed(others)}.")
    return values.drop(others)
