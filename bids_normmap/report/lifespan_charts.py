"""The age model region by region (Woodhouse et al. 2025, figures 5B and 6)."""

import matplotlib as mpl
import pandas as pd
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from bids_normmap.report.style import BLUE, COLOURS, GREY, MARKERS, RED, WIDTH, Scale, abbreviate

MOST_REGIONS = 60
_NO_FIT = "#b4b8bf"  # darker than the scale's white, which means no change
_SIGNS = {"falls": BLUE, "interval holds 0": "#eef0f3", "rises": RED}


def slope_scale(largest: float, label: str) -> Scale:
    colours = mpl.colormaps["RdBu_r"].with_extremes(bad=_NO_FIT)
    return Scale(colours, Normalize(-largest, largest), label)


def certainty_figure(fits: pd.DataFrame) -> Figure:
    """Plot each region's subject count, slope signs and standard errors, best sampled first."""
    counts = fits.groupby("region")["n"].first().nlargest(MOST_REGIONS)
    bands, places = list(fits["band"].unique()), range(len(counts))
    wide = fits.pivot(index="region", columns="band")
    signs, singular, errors = (
        wide[name].loc[counts.index, bands].astype(float)
        for name in ("age_sign", "singular", "se_age")
    )
    height = 1.3 + 0.15 * len(counts)
    figure = Figure((WIDTH, height), dpi=140)
    margins = {"left": 0.3, "right": 0.97, "bottom": 0.7 / height, "top": 1 - 0.5 / height}
    sizes, grid, spread = figure.subplots(1, 3, sharey=True, gridspec_kw=margins)

    sizes.barh(places, counts, color=GREY)
    sizes.set_yticks(
        places, [abbreviate(name, 26).removeprefix("L ") for name in counts.index], size=7
    )
    sizes.set_xlabel("Subjects")
    grid.imshow(signs, ListedColormap(list(_SIGNS.values())), vmin=-1, vmax=1, aspect="auto")
    rows, columns = singular.to_numpy().nonzero()
    grid.plot(columns, rows, "x", color="black", markersize=3.5, label="singular fit")
    grid.set_xticks(range(len(bands)), [abbreviate(band, 9) for band in bands], rotation=90)
    for band, colour, marker in zip(bands, COLOURS, MARKERS, strict=False):
        spread.plot(10 * errors[band], places, marker, color=colour, markersize=2.5, label=band)
    spread.set(xlabel="Standard error,\nper ten years", xlim=(0, None))
    spread.locator_params("x", nbins=2)
    for axes in (grid, spread):
        axes.tick_params(left=False)

    keys = [Patch(color=colour, label=words) for words, colour in _SIGNS.items()]
    figure.legend(handles=[*keys, *grid.lines], loc="upper right", ncols=4, fontsize=8)
    below = (1, 1 - 0.2 / height)
    figure.legend(
        handles=spread.lines, loc="upper right", bbox_to_anchor=below, ncols=6, fontsize=8
    )
    return figure
