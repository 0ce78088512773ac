"""How well each marker finds the tissue, from ``localisation.tsv``: its plot, and in words."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from bids_normmap.abnormality.localisation import BASELINE
from bids_normmap.report.style import BLUE, GREEN, GREY, chart

MARKER_NAMES = {
    "abnormality": "Abnormality",
    "z_delta": "z of delta",
    "spike_rate": "Spike rate",
    BASELINE: "Count of channels",
}
_COMPARISONS = {
    "better": "does better than",
    "worse": "does worse than",
    "undecided": "cannot be told apart from",
}
_SHORT_OF_CHANCE = {
    "worse": ", and is below chance",
    "undecided": ", and is not shown to beat chance",
}
_COLOURS = {"spike_rate": GREEN, BASELINE: GREY}
_TARGET_NAMES = {"soz": "Onset zone", "resected": "Resection", "outcome": "Outcome by D_RS"}


def localisation_figure(table: pd.DataFrame) -> Figure:
    """Plot each AUC with its interval, under a heading for each target."""
    groups = _by_target(table)
    n_lines = max(sum(len(rows) + 1.4 for _, rows in groups), 2)
    figure, axes = chart(0.7 + 0.21 * n_lines, left=1.35)
    beside = {"transform": axes.get_yaxis_transform(), "va": "center"}
    axes.axvline(0.5, color="0.7", linewidth=0.8, zorder=0)
    line = 0.0
    for title, rows in groups:
        paper = {"color": "white", "pad": 1}
        axes.text(-0.35, line, title, weight="bold", size=9, bbox=paper, **beside)
        for row in rows.itertuples():
            line, colour = line + 1, _COLOURS.get(row.marker, BLUE)
            axes.plot([row.low, row.high], [line, line], color=colour)
            axes.plot(row.auc, line, "o", color=colour, markersize=5)
            axes.text(-0.02, line, _name(row.marker), ha="right", size=9, **beside)
            axes.text(1.04, line, f"{row.auc:.2f}, n = {row.n:g}", va="center", size=8)
        line += 1.4
    axes.set(xlim=(-0.02, 1.32), ylim=(n_lines - 0.6, -0.7), yticks=[])
    axes.set_xticks([0, 0.25, 0.5, 0.75, 1], ["0", "0.25", "0.5", "0.75", "1"])
    axes.spines["left"].set_visible(False)
    axes.spines["bottom"].set_bounds(0, 1)
    axes.set_xlabel("AUC with its 95% interval; 0.5 is chance")
    return figure


def localisation_verdicts(table: pd.DataFrame) -> list[tuple[str, list[str]]]:
    """Return each target's title, with a sentence on how well each marker finds it."""
    verdicts = []
    for title, rows in _by_target(table):
        by_marker = {row["marker"]: row for row in rows.to_dict("records")}
        baseline = by_marker.pop(BASELINE, None)
        if by_marker:
            verdicts.append((title, [_verdict(row, baseline) for row in by_marker.values()]))
    return verdicts


def _verdict(row: dict[str, Any], baseline: dict[str, Any] | None) -> str:
    """Say how a marker's AUC compares with the count of channels, or else with chance."""
    marker = f"{_name(row['marker'])} ({row['auc']:.2f})"
    if pd.isna(row["against_chance"]):
        return f"{marker} rests on too few patients to judge."
    if baseline is None or pd.isna(row["against_channels"]):
        return f"{marker} {_COMPARISONS[row['against_chance']]} chance."
    return (
        f"{marker} {_COMPARISONS[row['against_channels']]} the count of channels "
        f"({baseline['auc']:.2f}){_SHORT_OF_CHANCE.get(row['against_chance'], '')}."
    )


def _by_target(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    groups = []
    known = table.dropna(subset="auc").astype({"low": float, "high": float})
    for (target, unit, patients), rows in known.groupby(["target", "unit", "patients"], sort=False):
        title = f"{_TARGET_NAMES[target]}, over {unit}"
        groups.append((title if patients == "all" else f"{title}, in {patients}s", rows))
    return groups


def _name(marker: str) -> str:
    return MARKER_NAMES.get(marker, marker)
