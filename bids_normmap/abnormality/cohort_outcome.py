"""A cohort's outcome statistics, with their controls."""

from typing import Any

import pandas as pd

from bids_normmap.abnormality.outcome import CHANCE, demographics, outcome_statistics, separation
from bids_normmap.abnormality.summary import PLAIN
from bids_normmap.norms.multiplicity import SIGNIFICANT, p_statement
from bids_normmap.settings import Settings


def with_outcomes(subjects: pd.DataFrame, people: pd.DataFrame) -> pd.DataFrame:
    return subjects.join(people[["outcome", "ilae", "engel"]], on="participant_id")


def cohort_outcome(
    subjects: pd.DataFrame, segments: pd.DataFrame, people: pd.DataFrame, settings: Settings
) -> dict[str, Any]:
    """``subjects`` holds each one's first segment; further ones come from the same exam."""
    exam = list(segments.columns.intersection(["participant_id", "session"]))
    segments = segments.merge(subjects[[*exam, "outcome"]], on=exam)
    by_order = segments.groupby(segments.groupby("participant_id").cumcount() + 1)
    plain = [name for name in segments if name.startswith(PLAIN)]
    first = segments.drop_duplicates("participant_id")
    counted = subjects["participant_id"][subjects["drs"].notna()]
    return outcome_statistics(subjects["drs"], subjects["outcome"]) | {
        "good": {"ilae": settings.good_ilae, "engel": settings.good_engel},
        "segments": {n: outcome_statistics(rows["drs"], rows["outcome"]) for n, rows in by_order},
        "without_the_map": {
            name.removeprefix(PLAIN): separation(first[name], first["outcome"]) for name in plain
        },
        # Here more overlap should mean a better outcome.
        "spiking_dice": separation(-first["dice"].astype(float), first["outcome"])
        if "dice" in first
        else None,
        "demographics": demographics(people.reindex(counted)),
    }


def headline(found: dict[str, Any], measure: str = "D_RS") -> str:
    """What a result of :func:`separation` allows one to say."""
    groups = f"{found['n_good']} good and {found['n_poor']} poor outcomes"
    if not (found["n_good"] and found["n_poor"]):
        return f"There is no AUC, with {groups}."
    auc = f"AUC {found['auc']:.2f}"
    if not found["auc_interval"]:
        return f"{groups} are too few to tell whether {measure} separates them ({auc})."
    low, high = found["auc_interval"]
    figures = f"{auc} (95% interval {low:.2f} to {high:.2f})"
    no_evidence = f"There is no evidence that {measure} separates {groups}: {figures}."
    if low <= CHANCE <= high:
        return no_evidence
    # A bootstrap of few subjects is too sure: three against three can give 1.00 to 1.00.
    if (p := found.get("auc_p", 0)) >= SIGNIFICANT:
        return (
            f"{no_evidence} The rank-sum test does not bear that interval out ({p_statement(p)})."
        )
    name = measure[0].upper() + measure[1:]
    if high < CHANCE:
        return f"{name} runs the wrong way round, higher in good outcomes, in {groups}: {figures}."
    return f"{name} separates {groups} with {figures}."
