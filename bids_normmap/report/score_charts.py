"""One subject's scores: each region against the map, and over time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bids_normmap.intervals import merged
from bids_normmap.report.signal_charts import starts_of, time_axis
from bids_normmap.report.style import (
    ABNORMALITY,
    BLUE,
    COLOURS,
    GREY,
    MARKERS,
    RED,
    SKY,
    chart,
    legend_above,
    name_rows,
)

FARTHEST = 8.0  # z
MOST_COLUMNS = 400


def z_figure(regions: pd.DataFrame, features: Sequence[str]) -> Figure:
    """Plot z-scores, a row per region. Of many features, only the largest |z| is drawn."""
    figure, axes = chart(0.95 + 0.2 * len(regions), left=1.95, top=0.35)
    z = regions[[f"z_{name}" for name in features]].set_axis(list(features), axis=1)
    if len(features) > len(MARKERS):
        z = pd.DataFrame(
            {"largest": z.to_numpy()[range(len(z)), z.abs().to_numpy().argmax(axis=1)]}
        )
    for reach, shade in ((1.96, "#e8ebef"), (1, "#d3d8de")):
        axes.axvspan(-reach, reach, color=shade, linewidth=0)
    rows = np.arange(len(regions))
    axes.hlines(rows, -FARTHEST, FARTHEST, "0.88", linewidth=0.5, zorder=1)
    for name, colour, marker in zip(z, COLOURS, MARKERS, strict=False):
        axes.plot(
            z[name].clip(-FARTHEST, FARTHEST),
            rows,
            marker,
            color=colour,
            markersize=4.5,
            label=name,
        )
    name_rows(axes, regions["region"], regions["resected"] == 1)
    axes.set(
        xlim=(-FARTHEST - 0.4, FARTHEST + 0.4),
        ylim=(len(rows) - 0.4, -0.6),
        xlabel="z (SDs from the normative mean)",
    )
    axes.set_xticks([-8, -4, 0, 4, 8], ["≤ −8", "−4", "0", "4", "≥ 8"])
    legend_above(axes, 3 if max(map(len, z)) > 8 else 6)
    return figure


def stability_figure(regions: pd.DataFrame) -> Figure:
    """Plot the median and quartiles of the windows' largest |z|, a row per region."""
    figure, axes = chart(0.95 + 0.2 * len(regions), left=1.95, top=0.35)
    rows, end = np.arange(len(regions)), max(regions["abnormality_q75"].max(), 4)
    quartiles = regions["abnormality_q25"], regions["abnormality_q75"]
    axes.hlines(rows, 0, 1.03 * end, "0.88", linewidth=0.5, zorder=1)
    axes.hlines(rows, *quartiles, SKY, linewidth=5, label="middle half of the windows")
    axes.plot(
        regions["median_window_abnormality"], rows, "o", color=BLUE, markersize=4, label="median"
    )
    for row, share in enumerate(regions["top_share"]):
        if share > 0:
            axes.text(1.2 * end, row, f"{share:.0%}", ha="right", va="center", size=8)
    name_rows(axes, regions["region"], regions["resected"] == 1)
    axes.set(xlim=(0, 1.2 * end), ylim=(len(rows) - 0.4, -0.6), xlabel=ABNORMALITY.label)
    legend_above(axes)
    return figure


def _nights(course: pd.DataFrame) -> dict[str, np.ndarray]:
    """Mark the windows of sleep and of the night, where there are any."""
    known = course.reindex(columns=["state", "night"])
    marks = {"asleep": known["state"] == "sleep", "night": known["night"] == 1}
    return {name: is_in.to_numpy() for name, is_in in marks.items() if is_in.any()}


def monitoring_figure(
    regions: pd.DataFrame, course: pd.DataFrame, timeline: pd.DataFrame, resected: Sequence[str]
) -> Figure:
    """Draw ``regions``, (windows, regions), as a heat map over time, above any D_RS."""
    regions = regions.dropna(axis=1, how="all")
    starts = course["source"].map(starts_of(timeline)) + course["onset"]
    window = np.diff(np.unique(starts)).min(initial=30.0)
    seconds, onsets, end, unit, label = time_axis(course, timeline, window)
    count = min(MOST_COLUMNS, round(end / window))
    binned = (
        regions.groupby((seconds / end * count + 1e-6).astype(int)).median().reindex(range(count))
    )

    has_drs, rows = bool(course["drs"].notna().any()), min(0.15 * regions.shape[1], 9)
    height = rows + 1.6 + 1.2 * has_drs
    figure, heat = chart(height, left=1.95, top=1.05, bottom=0.55 + 1.2 * has_drs)
    extent = 0, end / unit, regions.shape[1] - 0.5, -0.5
    heat.imshow(
        binned.T,
        ABNORMALITY.colours,
        ABNORMALITY.norm,
        aspect="auto",
        extent=extent,
        interpolation="nearest",
    )
    name_rows(heat, regions.columns, regions.columns.isin(resected))
    ABNORMALITY.bar(figure, (0.45, 1 - 0.2 / height, 0.45, 0.1 / height))
    onsets = onsets / unit
    heat.plot(
        onsets,
        np.full(len(onsets), 1 + 0.07 / rows),
        "v",
        color=RED,
        clip_on=False,
        transform=heat.get_xaxis_transform(),
    )
    for line, (name, is_in) in enumerate(_nights(course).items(), 1):
        spans = np.array(merged((at, at + window) for at in seconds[is_in])) / unit
        low, tall, where = 1 + 0.13 * line / rows, 0.1 / rows, heat.get_xaxis_transform()
        bars = np.column_stack([spans[:, 0], spans[:, 1] - spans[:, 0]])
        heat.broken_barh(
            bars, (low, tall), color=(GREY, BLUE)[name == "asleep"], transform=where, clip_on=False
        )
        heat.text(-0.02, low, name, size=7, ha="right", transform=heat.transAxes)
    lowest, box = heat, heat.get_position()
    if has_drs:
        lowest = figure.add_axes((box.x0, 0.55 / height, box.width, 1.0 / height), sharex=heat)
        lowest.axhline(0.5, color="0.6", linewidth=0.8)
        lowest.plot(
            (seconds + window / 2) / unit,
            course["drs"],
            ".",
            color=BLUE,
            markersize=np.clip(300 / len(course), 1, 6),
        )
        lowest.set(ylim=(-0.08, 1.08), yticks=[0, 0.5, 1], ylabel="D_RS")
        heat.tick_params(labelbottom=False)
    lowest.set(xlabel=label, xlim=extent[:2])
    return figure
