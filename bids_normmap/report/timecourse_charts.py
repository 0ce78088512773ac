"""The cohort's D_RS over time, a row per subject (Wang et al. 2023, figure 3A)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from bids_normmap.report.style import GREY, OUTCOMES, Scale, abbreviate, chart

MOST_NAMED = 60  # subjects; more than that share the same height
MOST_STEPS = 150
_DRS = Scale(mpl.colormaps["viridis"].with_extremes(bad="white"), Normalize(0, 1), "D_RS")


class Course(NamedTuple):
    subject: str
    outcome: str | None
    windows: pd.DataFrame  # the rows of their time course that have a D_RS


def distributions_figure(courses: Sequence[Course], window: float) -> Figure:
    """Plot each subject's histogram of D_RS, with the time scored. ``window`` is in seconds."""
    figure, axes = _rows(courses, top=0.35, bottom=0.5)
    edges = np.linspace(0, 1, 21)
    axes.axvline(0.5, color="0.7", linewidth=0.8)
    for row, (_, outcome, windows) in enumerate(courses):
        counts, base = np.histogram(windows["drs"], edges)[0], row + 0.45
        heights, colour = 0.85 * counts / counts.max(), OUTCOMES.get(outcome or "", GREY)
        axes.stairs(base - heights, edges, baseline=base, fill=True, color=colour, alpha=0.8)
        axes.vlines(windows["drs"].median(), base - 0.9, base, "black")
        if len(courses) <= MOST_NAMED:
            seconds = len(windows) * window
            length, unit = _time_unit(seconds)
            axes.text(1.17, row, f"{seconds / length:.1f} {unit}", ha="right", va="center", size=7)
    axes.set(xlim=(-0.02, 1.17), xticks=np.linspace(0, 1, 5), xlabel="D_RS")
    colours = {f"{name} outcome": colour for name, colour in OUTCOMES.items()} | {"unknown": GREY}
    keys = [Patch(color=colour, alpha=0.8, label=name) for name, colour in colours.items()]
    figure.legend(handles=keys, loc="upper right", ncols=3)
    return figure


def courses_figure(courses: Sequence[Course], window: float) -> Figure:
    """Draw a heat map of D_RS, a row per subject and a median per step of time."""
    figure, axes = _rows(courses, top=0.7, bottom=0.5)
    times = [_times(one.windows, window) for one in courses]
    span = max(time.max() for time in times) + window
    step = max(span / MOST_STEPS, window)
    steps = range(int(np.ceil(span / step)))
    image = [
        one.windows["drs"].groupby((time + window / 2) // step).median().reindex(steps)
        for one, time in zip(courses, times, strict=True)
    ]
    length, unit = _time_unit(span)
    extent = 0, len(steps) * step / length, len(courses) - 0.5, -0.5
    axes.imshow(_DRS.of(image), aspect="auto", extent=extent, interpolation="nearest")
    axes.set_xlabel(f"Time since the first window ({unit})")
    height = figure.get_figheight()
    _DRS.bar(figure, (0.45, 1 - 0.2 / height, 0.5, 0.1 / height))
    return figure


def _times(windows: pd.DataFrame, window: float) -> pd.Series:
    """Return the seconds since the first window. If a run is undated, runs are laid end to end."""
    times = windows["elapsed"]
    if times.isna().any():
        times = windows.groupby("source")["onset"].diff().fillna(window).cumsum()
    return times - times.min()


def _rows(courses: Sequence[Course], top: float, bottom: float) -> tuple[Figure, Any]:
    """Make an empty chart with a row per subject, named only if there are few enough."""
    rows = np.clip(len(courses), 6, MOST_NAMED)
    figure, axes = chart(top + bottom + 0.17 * rows, left=1.0, top=top, bottom=bottom)
    names = [abbreviate(one.subject, 14) for one in courses] if len(courses) <= MOST_NAMED else []
    axes.set_yticks(range(len(names)), names, size=7)
    axes.set_ylim(len(courses) - 0.5, -0.5)
    return figure, axes


def _time_unit(seconds: float) -> tuple[int, str]:
    """Choose a unit for a duration; return its length in seconds, and its name."""
    if seconds >= 86400:
        return 86400, "d"
    return (3600, "h") if seconds >= 3600 else (60, "min")
