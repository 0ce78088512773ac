"""From an exam's scored regions to its findings: of abnormality, and of spike rate."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bids_normmap.abnormality.arrays import Columns, column, groups
from bids_normmap.abnormality.finding import (
    ABNORMALITY,
    SPIKE_RATE,
    SURVEY,
    ExamKey,
    Finding,
    Verdict,
    decide_verdict,
    segment_basis,
)
from bids_normmap.abnormality.offset import whole_recording_offset
from bids_normmap.abnormality.resection import drs
from bids_normmap.abnormality.uncertainty import chance_of_segment, drs_interval
from bids_normmap.detectors.spikes import LEAST_SPIKES
from bids_normmap.norms.multiplicity import SIGNIFICANT
from bids_normmap.terms.columns import EXAM, SEGMENT
from bids_normmap.terms.states import (
    ANY,
    STATES_APART,
    broad_state,
    has_time_in,
    other_states,
    rates_in,
)

LEAST_RATE = 1.0  # spikes a minute; false detections seldom reach it


def by_exam(rows: pd.DataFrame) -> Iterator[tuple[ExamKey, Columns]]:
    """Yield each exam's key and rows. A table need not have sessions."""
    for key, own in groups(rows, [name for name in EXAM if name in rows]):
        yield exam_key(key), own


def by_segment(rows: pd.DataFrame) -> Iterator[tuple[ExamKey, float, Columns]]:
    """Yield each segment's exam, number and rows. Without numbers, each exam is segment 1."""
    for key, own in groups(rows, [name for name in SEGMENT if name in rows]):
        yield exam_key(key), key["segment"] if pd.notna(key.get("segment")) else 1, own


def exam_key(row: Mapping[str, Any]) -> ExamKey:
    return row["participant_id"], row["session"] if pd.notna(row.get("session")) else ""


def abnormality_finding(
    exam: ExamKey, state: str | None, basis: str, rows: Columns, features: Sequence[str]
) -> Finding:
    """Build a finding from region, abnormality, z_<feature>, and any p_corrected and resected."""
    scores, p = column(rows, "abnormality"), column(rows, "p_corrected")
    names, marks = np.asarray(rows["region"]), column(rows, "resected")
    notable = [row for row in np.lexsort([-scores, p]) if p[row] < SIGNIFICANT]
    offset, band = whole_recording_offset(rows, features)
    verdict = decide_verdict(
        is_scored=not np.isnan(scores).all(),
        is_tested=not np.isnan(p).all(),
        is_notable=bool(notable),
        offset=offset,
    )
    finding = Finding(
        *exam,
        state,
        ABNORMALITY,
        basis,
        verdict=verdict,
        regions=_named(names[notable]) if verdict == Verdict.STANDS_OUT else (),
        p=np.fmin.reduce(p, initial=np.nan),
        offset=offset,
        offset_band=band,
        **_ranking(names, scores, marks),
    )
    counted = ~np.isnan(scores + marks)
    low, high = drs_interval(finding.drs, names[counted], marks[counted] == 1)
    return replace(finding, drs_low=low, drs_high=high)


def spike_finding(
    exam: ExamKey, state: str | None, rows: Columns, unit: str = "regions"
) -> Finding:
    """Build a finding from region, spike_rate, and any spike_minutes and resected.

    Spike rate has no normal range, so a region stands out by a fixed rate. In a short recording
    that must also come to several spikes, since one false detection would reach it.
    """
    rates, minutes = column(rows, "spike_rate"), column(rows, "spike_minutes")
    names, marks = np.asarray(rows["region"]), column(rows, "resected")
    is_frequent = (rates >= LEAST_RATE) & ~((rates * minutes).round(6) < LEAST_SPIKES)
    notable = [row for row in np.argsort(-rates, kind="stable") if is_frequent[row]]
    verdict = decide_verdict(
        is_scored=not np.isnan(rates).all(), is_tested=True, is_notable=bool(notable), offset=np.nan
    )
    ranking = _ranking(names, rates, marks)
    if not ranking["highest_spared_value"] > 0:
        ranking["highest_spared"] = None
    if ranking["highest_value"] == 0:
        ranking |= {"highest": None, "drs": np.nan, "drs_reason": "no spike was detected"}
    return Finding(
        *exam,
        state,
        SPIKE_RATE,
        SURVEY,
        verdict=verdict,
        regions=_named(names[notable]),
        unit=unit,
        minutes=np.fmax.reduce(minutes, initial=np.nan),
        **ranking,
    )


def spike_findings(
    exam: ExamKey, state: str | None, rows: Columns, unit: str = "regions"
) -> list[Finding]:
    """Build a spike finding for each state that was searched, and for the total if it differs.

    Where no time has a known state, it is taken to be in ``state``, as the segments are.
    """
    found = [
        spike_finding(exam, own, {**rows, **rates_in(rows, own)}, unit)
        for own in STATES_APART
        if has_time_in(rows, own)
    ]
    is_mixed = any(  # an earlier release kept each state's rate, but not its minutes
        np.isfinite(column(rows, f"spike_rate_{other}")).any()
        for other in other_states(state or "wake")
    )
    total = spike_finding(exam, ANY if found or is_mixed else state, rows, unit)
    is_all = len(found) == 1 and np.isclose(found[0].minutes, total.minutes)
    return found if is_all and found[0].state == broad_state(state or "wake") else [*found, total]


def segment_findings(
    regions: pd.DataFrame,
    features: Sequence[str],
    state: str | None,
    channels: pd.DataFrame | None = None,
    average: str = "mean",
) -> list[Finding]:
    """Summarise each segment of a table of scores.

    The chance level of D_RS comes from the scored ``channels``, combined by ``average``; or
    else from the table's own drs_chance.
    """
    channels_of = {}
    if channels is not None and "resected" in regions and (regions["resected"] == 1).any():
        needed = channels.filter([*SEGMENT, "region", *(f"z_{name}" for name in features)])
        channels_of = {(exam, number): own for exam, number, own in by_segment(needed)}
    findings = []
    for exam, number, own in by_segment(regions):
        finding = abnormality_finding(exam, state, segment_basis(number), own, features)
        if finding.has_drs and channels_of:
            chance = chance_of_segment(channels_of[exam, number], own, features, average)
            finding = replace(finding, drs_chance=chance)
        elif finding.has_drs:
            finding = replace(finding, drs_chance=np.fmax.reduce(column(own, "drs_chance")))
        findings.append(finding)
    return findings


def concordant_regions(abnormality: Finding, spikes: Finding) -> list[str]:
    """List the regions that stand out by both abnormality and spike rate."""
    return [region for region in abnormality.regions if region in spikes.regions]


def _named(names: np.ndarray) -> tuple[str, ...]:
    return tuple(name for name in names if pd.notna(name))


def _ranking(names: np.ndarray, values: np.ndarray, marks: np.ndarray) -> dict[str, Any]:
    """Compute the fields of a finding that need only ranks: D_RS, and the highest regions."""
    scored = ~np.isnan(values)
    resected, spared = scored & (marks == 1), scored & (marks == 0)
    highest, highest_value = _highest(names[scored], values[scored])
    highest_spared, highest_spared_value = _highest(names[spared], values[spared])
    return {
        "drs": drs(values, marks),
        "drs_reason": _why_no_drs(scored, marks),
        "resected_unscored": int((~scored & (marks == 1)).sum()),
        "n_regions": int(scored.sum()),
        "n_resected": int(resected.sum()),
        "n_spared": int(spared.sum()),
        "highest": highest,
        "highest_value": highest_value,
        "highest_spared": highest_spared,
        "highest_spared_value": highest_spared_value,
    }


def _why_no_drs(scored: np.ndarray, marks: np.ndarray) -> str | None:
    if not scored.any():
        return "no region has a score"
    if np.isnan(marks).all():
        return "no resection is marked"
    if not (marks == 1).any():
        return "no region has more than --resected-share of its channels marked as resected"
    if not (marks[scored] == 1).any():
        return "no resected region has a score"
    if not (marks[scored] == 0).any():
        return "no region with a score is known to be spared"
    return None


def _highest(names: np.ndarray, values: np.ndarray) -> tuple[str | None, float]:
    return (names[values.argmax()], values.max()) if len(values) else (None, np.nan)
