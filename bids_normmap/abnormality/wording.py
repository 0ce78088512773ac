"""Findings and cohort statistics in words, alike for the terminal and the reports."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from bids_normmap.abnormality.finding import GIVEN, MEDIAN, MEDIAN_DRS, SPIKE_RATE, Finding, Verdict
from bids_normmap.abnormality.summary import LEAST_RATE
from bids_normmap.detectors.spikes import LEAST_SPIKES
from bids_normmap.norms.map import GOOD_COVERAGE
from bids_normmap.norms.multiplicity import p_statement
from bids_normmap.terms.states import ANY
from bids_normmap.terms.wording import region_in_words

FREQUENT = (
    f"Spikes are frequent from {LEAST_RATE:g} a minute, if that comes to {LEAST_SPIKES} a "
    "channel in the time searched."
)
_BASES = {MEDIAN: "the median map", MEDIAN_DRS: "the median over time", GIVEN: "the table"}


def basis_name(basis: str) -> str:
    """Name a basis within a sentence.

    >>> basis_name("median"), basis_name("segment-2")
    ('the median map', 'segment 2')
    """
    return _BASES.get(basis, basis.replace("-", " ", 1))


def state_name(state: str | None) -> str:
    names = {"wake": "awake", "sleep": "asleep", ANY: "over all the time"}
    return names.get(state or ANY, f"in {state}")


def exam_name(finding: Finding) -> str:
    return finding.participant_id + (f"_ses-{finding.session}" if finding.session else "")


def verdict_items(finding: Finding) -> list[str]:
    """List the regions that stand out, with their sides; or say what is shown instead."""
    if finding.verdict == Verdict.STANDS_OUT:
        return [region_in_words(region) for region in finding.regions] or ["an unnamed region"]
    if finding.verdict == Verdict.RANK_ONLY:
        return [f"{region_in_words(finding.highest)} (rank only)" if finding.highest else "n/a"]
    if finding.verdict == Verdict.NOTHING:
        return ["none" if finding.marker == SPIKE_RATE else "no region"]
    return ["whole recording" if finding.verdict == Verdict.OFFSET else "not scored"]


def drs_caveat(finding: Finding) -> str | None:
    """Say how much of the resection D_RS leaves out, if it leaves out any."""
    if not (finding.has_drs and finding.resected_unscored):
        return None
    count = finding.resected_unscored
    return f"leaves out {count} unscored resected {finding.unit.removesuffix('s' * (count == 1))}"


def offset_warning(finding: Finding) -> str:
    return (
        f"the whole recording is offset from the map (median z of size {finding.offset:.1f} in "
        f"{finding.offset_band}). Gain, units, state or medication may be the cause; check them "
        "before trusting the scores."
    )


def caveats(
    finding: Finding, map_n: pd.Series, used: Mapping[str, Any], age: float | None
) -> list[str]:
    """List a finding's caveats. ``map_n`` is by scored region, and ``used`` describes the map."""
    found, is_ranked = [], used.get("adaptation") == "own median"
    if is_ranked:
        found.append(
            "No map knows normal values for this state, so the regions are only ranked against the "
            "subject's own median. Some region is always the highest, also in a normal brain."
        )
    if finding.participant_id in used["scored_members"]:
        found.append("The map holds this subject's own data, so the scores and D_RS are biased.")
    if finding.verdict == Verdict.OFFSET:
        found.append(_capital(offset_warning(finding)))
    if (thin := int((map_n < GOOD_COVERAGE).sum())) and not is_ranked:
        found.append(
            f"{thin} of {len(map_n)} regions are compared with under {GOOD_COVERAGE} subjects, "
            "so a large |z| is common there by chance. The p allows for that."
        )
    if used["scored_by_parent_region"]:
        found.append(
            "Each region is scored against its larger parent region, so scores can run high."
        )
    if (ages := used["ages"]) and not (age is not None and ages[0] <= age <= ages[1]):
        found.append(f"The age is unknown, or outside the map's {ages[0]:g} to {ages[1]:g} years.")
    return found


def drs_name(basis: str) -> str:
    return {MEDIAN_DRS: "the median D_RS", GIVEN: "D_RS"}.get(basis, f"D_RS of {basis_name(basis)}")


def headline(found: Mapping[str, Any], measure: str) -> str:
    """Put a result of ``outcome.auc_with_interval`` into one sentence."""
    groups = f"{found['n_good']} good and {found['n_poor']} poor outcomes"
    if not (found["n_good"] and found["n_poor"]):
        return f"There is no AUC, with {groups}."
    auc = f"AUC {found['auc']:.2f}"
    if not found["against_chance"]:
        return f"{groups} are too few to tell whether {measure} separates them ({auc})."
    low, high = found["auc_interval"]
    figures = f"{auc} (95% interval {low:.2f} to {high:.2f}; {p_statement(found['auc_p'])})"
    sentences = {
        "better": f"{measure} separates {groups} with {figures}.",
        "worse": (
            f"{measure} runs the wrong way round, higher in good outcomes, in {groups}: {figures}."
        ),
        "undecided": f"there is no evidence that {measure} separates {groups}: {figures}.",
    }
    return _capital(sentences[found["against_chance"]])


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]
