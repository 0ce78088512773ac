"""The findings of a cohort's exams: of each segment, of the median map, and of the spikes."""

from dataclasses import replace

import pandas as pd

from bids_normmap.abnormality.finding import (
    ABNORMALITY,
    MEDIAN,
    SPIKE_RATE,
    ExamKey,
    Finding,
    leading,
    segment_basis,
    with_leads,
)
from bids_normmap.abnormality.localisation import localisation
from bids_normmap.abnormality.median_map import median_findings
from bids_normmap.abnormality.resection import resected_regions
from bids_normmap.abnormality.scores import Scores
from bids_normmap.abnormality.summary import agreeing, by_exam, segment_findings, spike_finding
from bids_normmap.cohort.evidence import every_channel, surveyed_regions
from bids_normmap.cohort.gather import Cohort
from bids_normmap.cohort.subjects import why_no_segment_scores
from bids_normmap.derivatives.group import Evidence
from bids_normmap.terms.columns import EXAM, SEGMENT


def gather_findings(cohort: Cohort, scores: Scores) -> Evidence:
    """Compute every finding of the run. Each usable exam has one of abnormality, if unscored."""
    settings, features = cohort.settings, scores.reference.features
    medians = unplaced = pd.DataFrame(columns=EXAM)
    resected = pd.DataFrame(columns=[*EXAM, "region"])
    if settings.datatype == "ieeg":
        channels = every_channel(cohort)
        marks = resected_regions(channels, settings, EXAM)  # by the bad channels too
        resected = marks.index[marks.fillna(False)].to_frame(index=False)
        medians, unplaced = surveyed_regions(cohort, channels, scores)
        medians = _with_unmeasured(medians, resected, EXAM)
    rows = _with_unmeasured(scores.regions, resected, SEGMENT)
    found = segment_findings(
        rows, features, settings.state, scores.channels, settings.region_average
    )
    if len(medians):
        found += _with_minutes(median_findings(medians, features, settings.state, found), cohort)
        found += [spike_finding(exam, "any", own) for exam, own in by_exam(medians)]
    if len(unplaced):
        found += [spike_finding(exam, "any", own, "channels") for exam, own in by_exam(unplaced)]

    reasons = why_no_segment_scores(cohort)
    basis = MEDIAN if settings.datatype == "ieeg" else segment_basis(1)
    for exam in reasons.keys() - {one.exam for one in found if one.marker == ABNORMALITY}:
        found.append(Finding(*exam, settings.state, ABNORMALITY, basis, drs_reason=reasons[exam]))
    found = with_leads(found, list(reasons))
    return Evidence(found, _with_agreement(medians, found), unplaced)


def cohort_localisation(evidence: Evidence, subjects: pd.DataFrame) -> pd.DataFrame:
    """Measure it in the exam that stands for each subject; without regions, over channels."""
    outcomes = subjects.set_index("participant_id")["outcome"]
    units = {"regions": evidence.medians, "channels": evidence.unplaced}
    tables = [
        localisation(rows.merge(subjects[EXAM], on=EXAM), outcomes, unit)
        for unit, rows in units.items()
        if len(rows)
    ]
    found = [table for table in tables if len(table)]
    return pd.concat(found, ignore_index=True) if found else pd.DataFrame()


def _with_unmeasured(rows: pd.DataFrame, resected: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Add a row without a score for each resected region that has no usable channel."""
    if rows.empty or resected.empty:
        return rows
    wanted = rows[keys].drop_duplicates().merge(resected, on=EXAM)
    known = wanted.merge(rows[[*keys, "region"]], "left", indicator=True)["_merge"] == "both"
    lost = wanted[~known].assign(resected=pd.array([True] * (~known).sum(), "boolean"))
    return pd.concat([rows, lost], ignore_index=True) if len(lost) else rows


def _with_minutes(findings: list[Finding], cohort: Cohort) -> list[Finding]:
    usual = cohort.settings.monitor_window
    window = {
        (exam.participant_id, exam.session): record.settings.get("monitor_window", usual)
        for exam, record in cohort.usable.items()
    }
    return [
        replace(one, minutes=one.n_windows * window[one.exam] / 60) if one.n_windows else one
        for one in findings
    ]


def _with_agreement(medians: pd.DataFrame, findings: list[Finding]) -> pd.DataFrame:
    """Add ``agrees``, which is NA where a region lacks either marker."""
    if medians.empty:
        return medians
    spikes: dict[ExamKey, Finding] = {one.exam: one for one in leading(findings, SPIKE_RATE)}
    both = {
        (*one.exam, region)
        for one in leading(findings)
        if one.exam in spikes
        for region in agreeing(one, spikes[one.exam])
    }
    places = medians[[*EXAM, "region"]].itertuples(index=False, name=None)
    agrees = pd.Series([place in both for place in places], medians.index, "boolean")
    return medians.assign(
        agrees=agrees.where(medians[[ABNORMALITY, SPIKE_RATE]].notna().all(axis=1))
    )
