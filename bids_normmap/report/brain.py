"""Values by region on the brain, and contacts through it."""

from collections.abc import Collection
from functools import cache
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy import ndimage

from bids_normmap.anatomy.spaces import TO_MNI152, to_mni152
from bids_normmap.anatomy.templates import fsaverage5
from bids_normmap.report.style import (
    ABNORMALITY,
    BLUE,
    RED,
    RESECTED,
    WIDTH,
    Scale,
    abbreviate,
    chart,
)
from bids_normmap.report.views import BACKGROUND, DEEP, VIEW, VIEWS, hemisphere_view
from bids_normmap.settings.atlases import BUNDLED, DESIKAN_KILLIANY
from bids_normmap.terms.columns import XYZ
from bids_normmap.terms.names import split_contact
from bids_normmap.terms.regions import parent

SIDE_NAMES = {"L": "Left", "R": "Right"}
PRINT_ZOOM = 3  # 420 dots per inch


def can_draw(regions: Collection[str], atlas: str) -> bool:
    """Tell whether the atlas is bundled, or every region has a Desikan-Killiany parent."""
    return atlas in BUNDLED or all(map(parent, regions))


def hemisphere_figure(
    values: pd.Series,
    atlas: str,
    side: str,
    scale: Scale,
    missing: str,
    resected: Collection[str] = (),
    with_deep: bool = True,
    title: str | None = None,
    agreed: Collection[str] = (),
) -> Figure:
    """Draw one hemisphere from four sides, with its scale and its key."""
    zoom = 1 if mpl.rcParams["savefig.format"] == "png" else PRINT_ZOOM
    image = hemisphere_image(values, atlas, side, scale, resected, with_deep, agreed, zoom)
    below, height = 105, len(image) // zoom + 150
    figure = Figure((WIDTH, height / 140), dpi=140)
    box = 8 / 728, below / height, 712 / 728, (height - 150) / height
    show_hemisphere(figure.add_axes(box), image, with_deep)
    title = title or f"{SIDE_NAMES[side]} hemisphere"
    figure.text(0.5, 1 - 24 / height, title, ha="center", weight="bold", size=11)
    scale.bar(figure, (0.06, 58 / height, 0.52, 14 / height))
    keys = [Patch(color=scale.colours.get_bad(), label=missing)] * bool(missing)
    keys += [Patch(fill=False, edgecolor=RESECTED, linewidth=2, label="resected")] * bool(
        len(resected)
    )
    if len(agreed):
        keys.append(Patch(facecolor="0.4", edgecolor="white", hatch="////", label="both agree"))
    if keys:
        figure.legend(handles=keys, loc="lower right", labelspacing=0.2, borderpad=0, fontsize=8)
    return figure


def hemisphere_image(
    values: pd.Series,
    atlas: str,
    side: str,
    scale: Scale,
    resected: Collection[str] = (),
    with_deep: bool = True,
    agreed: Collection[str] = (),
    zoom: int = 1,
) -> np.ndarray:
    """Colour a hemisphere's views by region, as bytes of RGB.

    An atlas that is not bundled is drawn by parent regions: a score by its highest part.
    """
    if atlas not in BUNDLED:
        values = values.groupby(parent).agg("max" if scale is ABNORMALITY else "mean")
        atlas, resected = DESIKAN_KILLIANY, [parent(name) or name for name in resected]
        agreed = [parent(name) or name for name in agreed]
    regions, light, names = hemisphere_view(atlas, side, with_deep, zoom)
    colours = scale.of(values.reindex(names))
    image = colours[regions, :3] * light[..., None]
    image[regions != ndimage.maximum_filter(regions, 2 * zoom)] *= 0.75
    image[regions == BACKGROUND] = 1
    if len(agreed):
        is_stripe = np.indices(regions.shape).sum(axis=0) // zoom % 9 < 2
        image[np.isin(names, list(agreed))[regions] & is_stripe] = 1
    if (removed := np.isin(names, list(resected))[regions] & (regions != BACKGROUND)).any():
        outer = ndimage.binary_dilation(removed, iterations=2 * zoom)
        image[outer & ~ndimage.binary_erosion(removed, iterations=2 * zoom)] = to_rgb(RESECTED)
    return (255 * image).round().astype(np.uint8)


def show_hemisphere(
    axes: Any, image: np.ndarray, with_deep: bool, left: float = 0.0, size: float = 9
) -> None:
    """Put a hemisphere's image into axes, from ``left`` to one unit further, and name its views."""
    width = 2 * VIEW[1]
    height = image.shape[0] / image.shape[1]
    axes.imshow(image, extent=(left, left + 1, height, 0), interpolation="none")
    for down, row in zip((5, 5 + VIEW[0]), VIEWS, strict=True):
        for x, name, align in zip((0.01, 0.99), row, ("left", "right"), strict=True):
            axes.text(left + x, down / width, name, ha=align, color="0.35", size=size)
    for name, x in DEEP.items() if with_deep else ():
        axes.text(left + x, height + 8 / width, name, ha="center", size=0.9 * size)
    axes.set_axis_off()


def contacts_figure(channels: pd.DataFrame) -> Figure:
    """Draw the contacts in a glass brain, coloured by ``abnormality`` if ``channels`` has it."""
    figure, placed = Figure((WIDTH, 4.3), dpi=140), channels.dropna(subset="mni_x")
    placed = (
        placed.sort_values("abnormality", na_position="first")
        if "abnormality" in placed
        else placed
    )
    axes, is_left = figure.add_axes((0, 0.15, 1, 0.85), aspect="equal"), placed["mni_x"] < 0
    panels = (  # all in one pair of axes, which is three times quicker
        ("xy", (-90, 18), placed, ("L", "R"), "From above"),
        ("yz", (115, 62), placed[is_left], ("back", "front"), "Left"),
        ("yz", (115, -92), placed[~is_left], ("back", "front"), "Right"),
    )
    shown = []
    for view, shift, rows, ends, title in panels:
        outline = _outline(view) + shift
        axes.fill(*outline.T, color="#eef0f3", zorder=0)
        (left, _), (right, top) = outline.min(axis=0), outline.max(axis=0)
        axes.text((left + right) / 2, top + 4, title, ha="center", weight="bold")
        axes.text(left, top - 12, ends[0], color="0.35")
        axes.text(right, top - 12, ends[1], ha="right", color="0.35")
        shown.append(
            rows.assign(x=rows[f"mni_{view[0]}"] + shift[0], y=rows[f"mni_{view[1]}"] + shift[1])
        )
    dots = pd.concat(shown)
    used, unused, removed = (
        dots[dots["is_used"]],
        dots[~dots["is_used"]],
        dots[dots["resected"] == 1],
    )
    colours = ABNORMALITY.of(used["abnormality"]) if "abnormality" in used else BLUE
    axes.scatter(removed["x"], removed["y"], 60, "none", edgecolors=RESECTED, linewidths=1.2)
    axes.scatter(unused["x"], unused["y"], 12, "0.3", marker="x", linewidths=0.8)
    axes.scatter(used["x"], used["y"], 18, color=colours, edgecolors="0.25", linewidths=0.4)
    axes.set(xlim=(-175, 200), ylim=(-148, 160))
    axes.set_axis_off()
    keys = [Line2D([], [], marker="x", color="0.3", linestyle="", label="not used")]
    ring = Line2D(
        [],
        [],
        marker="o",
        color=RESECTED,
        fillstyle="none",
        markersize=8,
        linestyle="",
        label="resected",
    )
    figure.legend(handles=keys + [ring] * bool((placed["resected"] == 1).any()), loc="lower right")
    if "abnormality" in placed:
        ABNORMALITY.bar(figure, (0.06, 0.1, 0.52, 0.025))
    return figure


def implantation_figure(contacts: pd.DataFrame, space: str) -> Figure:
    """Draw each electrode with its name. ``contacts`` has name, x, y and z, in RAS."""
    figure, is_template = Figure((10.5, 4.2), dpi=100, layout="constrained"), space in TO_MNI152
    points = contacts[XYZ].to_numpy(float)
    points = to_mni152(points, space) if is_template else points
    electrodes = contacts["name"].map(lambda name: split_contact(name)[0]).to_numpy()
    views = (
        ("xy", "From above", "LEFT", "RIGHT"),
        ("xz", "From behind", "LEFT", "RIGHT"),
        ("yz", "From the side", "back", "front"),
    )
    for axes, (view, title, low, high) in zip(figure.subplots(1, 3), views, strict=True):
        if is_template:
            axes.fill(*_outline(view).T, color="#e3e6ea")
        if view[0] == "x":
            axes.axvline(0, color="0.6", linewidth=0.6)
        for name in dict.fromkeys(electrodes):
            own = points[electrodes == name][:, ["xyz".index(axis) for axis in view]]
            axes.plot(*own.T, "o", markersize=3.5)
            axes.annotate(
                abbreviate(name, 10), own[-1], (0, 4), textcoords="offset points", parse_math=False
            )
        axes.set_title(low, loc="left", weight="bold")
        axes.set_title(high, loc="right", weight="bold")
        axes.set(title=title, xlabel=f"{view[0]}, mm", ylabel=f"{view[1]}, mm")
        axes.set_aspect("equal", "datalim")
    midline = "" if is_template else ", where x = 0 need not be the midline"
    figure.suptitle(f"The contacts in {'MNI152' if is_template else space}{midline}")
    return figure


def sensors_figure(channels: pd.DataFrame) -> Figure:
    """Draw the scalp sensors on a flattened head, from above, with unused ones as crosses."""
    figure, axes = chart(4.3, 0.15, bottom=0.15)
    placed = channels.dropna(subset="x")
    points = placed[XYZ].to_numpy(float) - [0, -18, 0]
    across = np.hypot(points[:, 0], points[:, 1])
    flat = points[:, :2] * (np.arctan2(across, points[:, 2]) / np.maximum(across, 1e-6))[:, None]
    turn = np.linspace(0, 2 * np.pi, 100)
    axes.plot(
        1.7 * np.sin(turn), 1.7 * np.cos(turn), [-0.15, 0, 0.15], [1.7, 1.9, 1.7], color="0.75"
    )
    for used, colour, marker in ((True, BLUE, "o"), (False, RED, "x")):
        axes.scatter(*flat[placed["is_used"] == used].T, 18, colour, marker=marker)
    if len(placed) <= 70:
        for name, (x, y) in zip(placed["name"], flat, strict=True):
            axes.text(x, y + 0.07, abbreviate(name.removeprefix("EEG "), 8), ha="center", size=8)
    for x, end in ((0.08, "L"), (0.92, "R")):
        axes.text(x, 0.9, end, weight="bold", transform=axes.transAxes)
    axes.set_aspect("equal")
    axes.set_axis_off()
    return figure


@cache
def _outline(view: str) -> np.ndarray:
    """Outline the cortex as seen along an axis, by its farthest point in each direction."""
    points = np.vstack([fsaverage5("pial", side)[0] for side in "LR"])[
        :, ["xyz".index(a) for a in view]
    ]
    offsets = (points - points.mean(axis=0)) @ [1, 1j]
    farthest = pd.Series(abs(offsets)).groupby(np.angle(offsets, deg=True) // 4).idxmax()
    return points[farthest]
