"""The findings of a cohort's exams: of each segment, of the median map, and of the spikes."""

from dataclasses import replace

import pandas as pd

from bids_normmap import notes
from bids_normmap.abnormality.finding import (
    ABNORMALITY,
    MEDIAN,
    SPIKE_RATE,
    ExamKey,
    Finding,
    leading,
    mark_leading,
    segment_basis,
)
from bids_normmap.abnormality.localisation import localisation
from bids_normmap.abnormality.median_map import median_findings
from bids_normmap.abnormality.resection import resected_regions
from bids_normmap.abnormality.scores import Scores
from bids_normmap.abnormality.summary import (
    by_exam,
    concordant_regions,
    segment_findings,
    spike_findings,
)
from bids_normmap.abnormality.wording import state_name
from bids_normmap.cohort.evidence import every_channel, median_maps, regions_of_channels
from bids_normmap.cohort.gather import Cohort
from bids_normmap.cohort.states import centred_on_median_maps, state_scores
from bids_normmap.cohort.subjects import why_no_segment_scores
from bids_normmap.cohort.surveys import Surveys
from bids_normmap.derivatives.group import Evidence
from bids_normmap.norms.map import Fit, NormativeMap
from bids_normmap.terms.columns import EXAM, SEGMENT


def gather_findings(cohort: Cohort, scores: Scores, fit: Fit) -> Evidence:
    """Compute all findings. Every usable exam gets one of abnormality, even if it is unscored."""
    settings, features = cohort.settings, scores.reference.features
    channels = every_channel(cohort)
    marks = resected_regions(channels, settings, EXAM)  # by the bad channels too
    resected = marks.index[marks.fillna(False)].to_frame(index=False)
    rows = _with_unmeasured(scores.regions, resected, SEGMENT)
    segments = segment_findings(
        rows, features, settings.state, scores.channels, settings.region_average
    )

    channels = channels[channels["is_used"] & (settings.datatype == "ieeg")]
    unplaced = channels[channels.groupby(EXAM)["region"].transform("count") == 0]
    unplaced = unplaced.assign(region=unplaced["name"])
    maps, references = _median_maps(cohort, channels.dropna(subset="region"), scores, fit)
    found = list(segments)
    for state, own in maps.items():
        maps[state] = own = replace(own, regions=_with_unmeasured(own.regions, resected, EXAM))
        found += median_findings(own.regions, features, state, segments)
    medians = maps[settings.state].regions if maps else pd.DataFrame(columns=EXAM)
    for rows, unit in ((medians, "regions"), (unplaced, "channels")):
        for exam, own_rows in by_exam(rows) if len(rows) else ():
            found += spike_findings(exam, settings.state, own_rows, unit)

    reasons = why_no_segment_scores(cohort)
    basis = MEDIAN if settings.datatype == "ieeg" else segment_basis(1)
    for exam in reasons.keys() - {one.exam for one in found if one.marker == ABNORMALITY}:
        found.append(Finding(*exam, settings.state, ABNORMALITY, basis, drs_reason=reasons[exam]))
    found = mark_leading(found, list(reasons), settings.state)
    maps.pop(settings.state, None)
    return Evidence(found, _with_agreement(medians, found), unplaced, maps, references)


def _median_maps(
    cohort: Cohort, channels: pd.DataFrame, scores: Scores, fit: Fit
) -> tuple[dict[str, Scores], dict[str, NormativeMap]]:
    """Make the median maps of ``--state``, and of any other state that an exam has time in.

    The other states' references come with them, frozen.
    """
    if unfinished := [exam for exam, record in cohort.usable.items() if record.survey_pending]:
        notes.warn(
            f"The survey of {notes.listed(unfinished)} is unfinished, so the median map and spike "
            "rates are those of the segments. Run the participant level again."
        )
    if channels.empty:
        return {}, {}
    regions, surveys = (
        regions_of_channels(cohort, channels),
        Surveys(cohort, scores.reference.features),
    )
    reference = centred_on_median_maps(scores.reference, regions, surveys)
    medians = median_maps(regions, surveys, reference, scores.origin, segments=scores.regions)
    maps: dict[str, Scores] = {
        cohort.settings.state: replace(scores, regions=medians, channels=None)
    }
    references: dict[str, NormativeMap] = {}
    for state in (state for state, exams in surveys.exams_in.items() if exams):
        own, saved = state_scores(state, regions, channels, surveys, fit, scores.reference)
        maps[state] = own
        references |= {state: saved} if saved else {}
        notes.info(
            f"{len(surveys.exams_in[state])} exam(s) are also scored {state_name(state)}. "
            f"{own.origin}"
        )
    return maps, references


def cohort_localisation(evidence: Evidence, subjects: pd.DataFrame) -> pd.DataFrame:
    """Compute the localisation ROC areas from one exam per subject; by channel without regions."""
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


def _with_agreement(medians: pd.DataFrame, findings: list[Finding]) -> pd.DataFrame:
    """Add ``agrees``, which is NA where a region lacks either marker."""
    if medians.empty:
        return medians
    spikes: dict[ExamKey, Finding] = {one.exam: one for one in leading(findings, SPIKE_RATE)}
    both = {
        (*one.exam, region)
        for one in leading(findings)
        if one.exam in spikes
        for region in concordant_regions(one, spikes[one.exam])
    }
    places = medians[[*EXAM, "region"]].itertuples(index=False, name=None)
    agrees = pd.Series([place in both for place in places], medians.index, "boolean")
    return medians.assign(
        agrees=agrees.where(medians[[ABNORMALITY, SPIKE_RATE]].notna().all(axis=1))
    )
