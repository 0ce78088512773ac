"""The group's figures, other than brains."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bids_normmap.norms.correlations import split_homologues
from bids_normmap.report.style import (
    BLUE,
    COLOURS,
    GREY,
    MARKERS,
    OUTCOMES,
    WIDTH,
    abbreviate,
    chart,
    legend_above,
)


def outcome_figure(subjects: pd.DataFrame, label: str, column: str = "drs") -> Figure:
    """Draw each subject's ``column`` as a dot, grouped by surgical outcome, with medians."""
    figure, axes = chart(3.4)
    rng, names = np.random.default_rng(0), []
    if column == "drs":
        axes.axhline(0.5, color="0.7", linewidth=0.8)
    for place, (outcome, colour) in enumerate(OUTCOMES.items()):
        values = subjects[column][subjects["outcome"] == outcome].dropna()
        axes.plot(
            place + rng.uniform(-0.2, 0.2, len(values)),
            values,
            "o",
            color=colour,
            alpha=0.7,
            markersize=5,
        )
        axes.plot([place - 0.3, place + 0.3], [values.median()] * 2, color="black")
        names.append(f"{outcome} (n = {len(values)})")
    axes.set(
        xticks=[0, 1],
        xticklabels=names,
        xlim=(-0.6, 1.6),
        ylim=(-0.05, 1.05),
        xlabel="Surgical outcome",
        ylabel=label,
    )
    return figure


def roc_points(subjects: pd.DataFrame) -> pd.DataFrame:
    """Compute the ROC curve: the shares of good and of poor outcomes at or above each D_RS."""
    good, poor = (
        subjects["drs"][subjects["outcome"] == name].dropna().round(9).to_numpy()
        for name in OUTCOMES
    )
    cuts = np.append(np.union1d(good, poor), np.inf)
    shares = {
        "false_positive_rate": (good >= cuts[:, None]).mean(axis=1),
        "true_positive_rate": (poor >= cuts[:, None]).mean(axis=1),
    }
    return pd.DataFrame({"threshold": cuts} | shares)


def roc_figure(points: pd.DataFrame) -> Figure:
    figure, axes = chart(3.4)
    axes.plot([0, 1], [0, 1], "--", color="0.7", linewidth=0.8)
    axes.plot(points["false_positive_rate"], points["true_positive_rate"], color=BLUE, linewidth=2)
    axes.set(
        aspect="equal",
        xlabel="Share of good outcomes called poor",
        ylabel="Share of poor outcomes found",
    )
    return figure


def age_figure(people: pd.DataFrame, band: str, label: str, line: Sequence[float]) -> Figure:
    """Plot each subject's mean over regions against age. ``line`` is (intercept, slope)."""
    figure, axes = chart(2.7, left=0.98, top=0.35)
    for (sex, own), colour, marker in zip(
        people.groupby(people["sex"].fillna("unknown")), COLOURS, MARKERS, strict=False
    ):
        axes.plot(
            own["age"], own[band], marker, color=colour, markersize=3.5, alpha=0.65, label=sex
        )
    ages = np.array([people["age"].min(), people["age"].max()])
    axes.plot(ages, line[0] + line[1] * ages, color="black", label="age model")
    axes.set(xlabel="Age (years)", ylabel=label)
    legend_above(axes)
    return figure


def sites_figure(sites: pd.DataFrame, metric: str) -> Figure:
    """Draw a dot plot of each hospital's offset from the average one, per band."""
    wide = sites.pivot(index="site", columns="band", values="site_offset")[sites["band"].unique()]
    figure, axes = chart(1.1 + 0.24 * len(wide), left=1.3, top=0.35)
    axes.axvline(0, color="0.7", linewidth=0.8)
    for band, colour, marker in zip(wide, COLOURS, MARKERS, strict=False):
        axes.plot(wide[band], range(len(wide)), marker, color=colour, markersize=5, label=band)
    axes.set(
        yticks=range(len(wide)),
        yticklabels=[abbreviate(s, 16) for s in wide.index],
        ylim=(len(wide) - 0.5, -0.5),
    )
    axes.set_xlabel(f"Difference from the average site ({metric})")
    axes.locator_params("x", nbins=5)
    legend_above(axes, 6)
    return figure


def localizing_figure(subjects: pd.DataFrame) -> Figure:
    """Draw a histogram of the subjects' percentages of windows with D_RS at or below 0.5."""
    figure, axes = chart(3.0)
    axes.hist(
        subjects["localizing_percent"].dropna(),
        np.arange(0, 101, 10),
        color=BLUE,
        edgecolor="white",
    )
    axes.set(xlabel="Windows with D_RS at or below 0.5 (%)", ylabel="Subjects")
    axes.locator_params("y", integer=True)
    return figure


def periods_figure(subjects: pd.DataFrame) -> Figure:
    """Draw a scatter plot of each subject's median D_RS, peri-ictal against interictal."""
    figure, axes = chart(3.0)
    axes.plot([0, 1], [0, 1], "--", color="0.7", linewidth=0.8)
    axes.plot(
        subjects["median_drs_interictal"],
        subjects["median_drs_periictal"],
        "o",
        color=BLUE,
        alpha=0.7,
    )
    axes.set(aspect="equal", xlabel="Median D_RS, interictal", ylabel="Median D_RS, peri-ictal")
    return figure


def runs_figure(aucs: pd.DataFrame, choices: pd.DataFrame, count: int) -> Figure:
    """Draw each run's AUC with its interval, above the choices in which the runs differ.

    ``aucs`` has auc, low and high, and ``choices`` a column of text per option; both are by run.
    """
    lines = [(option, value) for option in choices for value in choices[option].unique()]
    lower, places = 0.3 + 0.2 * len(lines), np.arange(len(aucs))
    figure = Figure((max(WIDTH, 3 + 0.45 * len(aucs)), 3.4 + lower), dpi=140, layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=[2.4, lower])
    above.axhline(0.5, color="0.7", linewidth=0.8)
    above.vlines(places, aucs["low"].astype(float), aucs["high"].astype(float), BLUE)
    above.plot(places, aucs["auc"].astype(float), "o", color=BLUE)
    above.set(ylim=(-0.02, 1.02), xlim=(-0.6, len(aucs) - 0.4), ylabel="AUC, with 95% interval")
    above.set_title(f"In the {count} subjects that all runs share", size=9)
    for line, (option, value) in enumerate(lines):
        below.axhline(line, color="0.9", linewidth=0.8, zorder=0)
        chosen = places[choices[option] == value]
        below.plot(
            chosen, [line] * len(chosen), "s", color=COLOURS[choices.columns.get_loc(option) % 6]
        )
    below.set_yticks(
        range(len(lines)), [f"{option}: {abbreviate(value, 24)}" for option, value in lines], size=8
    )
    below.set_xticks(places, [abbreviate(name, 16) for name in aucs.index], rotation=45, ha="right")
    below.set_ylim(max(len(lines), 1) - 0.4, -0.6)
    return figure


def symmetry_figure(means: pd.DataFrame, metric: str) -> Figure:
    """Draw a scatter plot of each right region's mean against its left homologue's, per band."""
    figure, axes = chart(3.6, top=0.35)
    left, right = split_homologues(means)
    axes.axline((left.min().min(),) * 2, slope=1, color="0.7", linewidth=0.8)
    for band, colour, marker in zip(means, COLOURS, MARKERS, strict=False):
        axes.plot(
            left[band], right[band], marker, color=colour, markersize=3.5, alpha=0.7, label=band
        )
    axes.set(xlabel=f"Left region's mean ({metric})", ylabel=f"Right region's mean ({metric})")
    legend_above(axes, 6)
    return figure


def lateralisation_figure(tests: pd.DataFrame) -> Figure:
    """Draw bars of the 30 largest paired t values, the epilepsy's side against the other."""
    figure, axes = chart(0.8 + 0.22 * min(len(tests), 30), left=1.6)
    tests = tests.nlargest(30, "t")[::-1]
    axes.barh([abbreviate(name, 22) for name in tests["region"]], tests["t"], color=BLUE)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set_xlabel("Paired t, epilepsy's side against the other")
    return figure
