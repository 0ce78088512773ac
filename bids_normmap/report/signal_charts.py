"""The figures that check an exam's signals: its timeline, traces and spectra."""

from collections.abc import Sequence
from typing import NamedTuple

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from bids_normmap.report.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PINK,
    RED,
    UNSAMPLED,
    Scale,
    abbreviate,
    chart,
    legend_above,
    name_rows,
)

KINDS = {"normal": GREY, "marked or noisy": BLUE, "dropped (as recorded)": RED}


class Trace(NamedTuple):
    name: str
    kind: str  # of KINDS
    x: np.ndarray
    y: np.ndarray


def starts_of(timeline: pd.DataFrame) -> pd.Series:
    """Return each run's start in s, by source. Undated runs follow the rest, end to end."""
    runs = timeline[timeline["kind"] == "run"].set_index("source")
    undated = runs["duration"][runs["elapsed"].isna()]
    end = np.nan_to_num((runs["elapsed"] + runs["duration"]).max())
    return runs["elapsed"].fillna(end + undated.cumsum() - undated)


def time_unit(span: float) -> tuple[float, str]:
    """Choose an axis unit for ``span`` seconds; return its length in seconds and its symbol."""
    return (3600, "h") if span > 7200 else (60, "min") if span > 600 else (1, "s")


class TimeAxis(NamedTuple):
    windows: np.ndarray  # where each starts, in s
    seizures: np.ndarray
    end: float
    unit: float  # s
    label: str


def time_axis(windows: pd.DataFrame, timeline: pd.DataFrame, length: float) -> TimeAxis:
    """Lay out a time axis for windows that have a source and an onset, each ``length`` s long."""
    starts, seizures = starts_of(timeline), timeline[timeline["kind"] == "seizure"]
    seconds = (windows["source"].map(starts) + windows["onset"]).to_numpy(float)
    onsets = (seizures["source"].map(starts) + seizures["onset"]).to_numpy(float)
    what = "Time from the start"
    if len(seconds) * length < seconds.max() / 4:  # brief recordings would be too thin to see
        onsets = length * (np.searchsorted(seconds, onsets, "right") - 0.5)
        seconds, what = length * np.arange(len(seconds)), "Recorded time, gaps closed"
    end = seconds.max() + length
    unit, name = time_unit(end)
    return TimeAxis(seconds, onsets, end, unit, f"{what} ({name})")


def timeline_figure(timeline: pd.DataFrame, segments: pd.DataFrame) -> Figure:
    lanes = {
        "Recorded": (timeline[timeline["kind"] == "run"], GREY),
        "Awake": (timeline[timeline["kind"] == "wake"], ORANGE),
        "Asleep": (
            timeline[timeline["kind"].isin(["N1", "N2", "N3", "REM", "NREM", "sleep"])],
            BLUE,
        ),
        "Gaps": (timeline[timeline["kind"] == "gap"], PINK),
        "Seizures": (timeline[timeline["kind"] == "seizure"], RED),
        "Segments": (segments, GREEN),
    }
    lanes, starts = (
        {name: lane for name, lane in lanes.items() if len(lane[0])},
        starts_of(timeline),
    )
    unit, name = time_unit((timeline["source"].map(starts) + timeline["duration"]).max())
    figure, axes = chart(0.75 + 0.3 * len(lanes), left=0.85)
    for row, (events, colour) in enumerate(lanes.values()):
        spans = np.column_stack(
            [events["source"].map(starts) + events["onset"], events["duration"]]
        )
        axes.broken_barh(spans / unit, (row - 0.32, 0.64), color=colour, linewidth=1.5)
    axes.set(yticks=range(len(lanes)), yticklabels=list(lanes), ylim=(len(lanes) - 0.5, -0.5))
    remark = "; undated runs end to end" * bool(
        len(starts) > 1 and timeline["elapsed"].isna().any()
    )
    axes.set_xlabel(f"Time from the start ({name}){remark}")
    return figure


def traces_figure(traces: Sequence[Trace], spacing: float) -> Figure:
    """Plot traces ``spacing`` µV apart, each clipped where it would cover its neighbours."""
    figure, axes = chart(0.7 + 0.135 * len(traces), left=0.9)
    lines = [
        np.column_stack([one.x, row - np.clip((one.y - np.median(one.y)) / spacing, -1.2, 1.2)])
        for row, one in enumerate(traces)
    ]
    axes.add_collection(
        LineCollection(lines, colors=[KINDS[one.kind] for one in traces], linewidths=0.45)
    )
    for row, one in enumerate(traces):  # ticks are several times slower
        where = {"transform": axes.get_yaxis_transform(), "ha": "right", "va": "center"}
        axes.text(-0.01, row, abbreviate(one.name, 13), color=KINDS[one.kind], size=8, **where)
    axes.set(xlim=(0, traces[0].x[-1]), ylim=(len(traces) + 0.2, -1.2), yticks=[])
    axes.set_xlabel(f"Time (s); {spacing:.0f} µV between traces")
    return figure


def power_figure(differences: pd.DataFrame, reach: float) -> Figure:
    """Draw (channels, features) power minus the median channel's; colours end at ±``reach``."""
    (n_channels, n_features), height = differences.shape, 1.15 + 0.125 * len(differences)
    figure, axes = chart(height, left=0.9, top=0.8, bottom=0.35)
    colours = mpl.colormaps["RdBu_r"].with_extremes(bad=UNSAMPLED)
    scale = Scale(colours, Normalize(-reach, reach), "Band power, less the median channel's")
    axes.imshow(scale.of(differences), aspect="auto", interpolation="nearest")
    name_rows(axes, [abbreviate(name, 13) for name in differences.index], [False] * n_channels)
    named = range(0, n_features, -(-n_features // 6))
    axes.set_xticks(named, [abbreviate(differences.columns[at], 12) for at in named])
    scale.bar(figure, (0.3, 1 - 0.2 / height, 0.55, 0.1 / height))
    return figure


def spectra_figure(spectra: Sequence[Trace], passband: Sequence[float]) -> Figure:
    figure, axes = chart(3.3, top=0.35)
    for kind, colour in KINDS.items():
        lines = [
            np.column_stack([one.x, np.log10(np.maximum(one.y, 1e-4))])[
                (one.x >= passband[0]) & (one.x <= passband[1])
            ]
            for one in spectra
            if one.kind == kind
        ]
        if lines:
            axes.add_collection(
                LineCollection(lines, colors=colour, linewidths=0.7, alpha=0.6, label=kind)
            )
    axes.autoscale()
    axes.set(xlabel="Frequency (Hz)", ylabel="Power (log₁₀ µV²/Hz)", xlim=(0, passband[1]))
    legend_above(axes)
    return figure
