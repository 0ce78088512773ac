"""An exam's spikes: their shapes, and their rate over time."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from bids_normmap.derivatives.spikes import SpikeShape
from bids_normmap.report.signal_charts import time_axis
from bids_normmap.report.style import GREEN, GREY, RED, abbreviate, chart, name_rows, spike_scale

EXAMPLES = 4
MOST_COLUMNS = 120


def shapes_figure(shapes: Mapping[str, SpikeShape]) -> Figure:
    """Plot each channel's average spike and examples: a row each, on its own scale, in one axes."""
    figure, axes = chart(0.65 + 0.62 * len(shapes), left=0.95, top=0.3, bottom=0.35)
    for row, (name, shape) in enumerate(shapes.items()):
        waves = np.vstack([shape.mean, shape.examples[:EXAMPLES]])
        span, across = np.ptp(waves), 0.9 * np.linspace(0, 1, len(shape.times))
        heights = row + 0.45 - 0.76 * (waves - waves.min()) / span
        lines = [np.column_stack([column + across, y]) for column, y in enumerate(heights)]
        axes.plot(*lines[0].T, color=GREEN, linewidth=1.4)
        axes.add_collection(LineCollection(lines[1:], colors=GREY, linewidths=0.6))
        axes.text(-0.1, row - 0.02, abbreviate(name, 11), ha="right", weight="bold", size=8)
        axes.text(-0.1, row + 0.04, f"n = {shape.count}", ha="right", va="top", size=7)
        for column, example in enumerate(shape.in_context[:EXAMPLES], 1):
            axes.text(column, row - 0.49, f"{example.onset:.1f} s", va="top", size=6, color=GREY)
        bar = float(f"{span / 2:.1g}")
        axes.vlines(EXAMPLES + 1, row - 0.38 * bar / span, row + 0.38 * bar / span, "black")
        axes.text(EXAMPLES + 1.05, row, f"{bar:g}\nµV", va="center", size=7)
    axes.text(0.45, -0.65, "Average", ha="center")
    axes.text(1 + EXAMPLES / 2, -0.65, "Examples", ha="center")
    bottom, duration = len(shapes) - 0.4, np.ptp(next(iter(shapes.values())).times)
    axes.hlines(bottom, 0, 0.9, "black")
    axes.text(0.45, bottom + 0.08, f"{duration:.2g} s", ha="center", va="top", size=8)
    axes.set(xlim=(-0.02, EXAMPLES + 1.3), ylim=(bottom + 0.02, -0.5))
    axes.set_axis_off()
    return figure


def course_figure(
    counts: pd.DataFrame, windows: pd.DataFrame, timeline: pd.DataFrame, window: float
) -> Figure:
    """Draw each channel's spike rate over time.

    ``counts`` is (windows, channels), NaN where not searched; ``windows`` has their seconds.
    """
    time = time_axis(windows, timeline, window)
    n_columns = min(MOST_COLUMNS, round(time.end / window))
    column = (time.windows / time.end * n_columns + 1e-6).astype(int)
    minutes = counts.notna().mul(windows["seconds"] / 60, axis=0).groupby(column).sum()
    rates = (counts.groupby(column).sum() / minutes).reindex(range(n_columns))

    height = 1.35 + 0.17 * max(counts.shape[1], 3)
    figure, axes = chart(height, left=0.95, top=0.8)
    scale = spike_scale(rates.max().max())
    extent = 0, time.end / time.unit, counts.shape[1] - 0.5, -0.5
    axes.imshow(scale.of(rates.T), aspect="auto", extent=extent, interpolation="nearest")
    name_rows(axes, [abbreviate(name, 13) for name in counts], [False] * counts.shape[1])
    scale.bar(figure, (0.45, 1 - 0.2 / height, 0.45, 0.1 / height))
    above = np.full(len(time.seizures), -0.9)
    axes.plot(time.seizures / time.unit, above, "v", color=RED, clip_on=False)
    axes.set(xlabel=time.label, xlim=extent[:2], ylim=extent[2:])
    return figure
