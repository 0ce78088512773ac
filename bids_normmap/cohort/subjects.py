"""Tables of each exam's status and of each subject's results."""

import pandas as pd

from bids_normmap.abnormality.cohort_outcome import with_outcomes
from bids_normmap.abnormality.finding import ExamKey, Finding, of_representative_exams
from bids_normmap.cohort.gather import Cohort
from bids_normmap.dataset.index import ExamId
from bids_normmap.derivatives.findings import exam_table
from bids_normmap.derivatives.records import Record
from bids_normmap.norms.own_median import TOO_FEW_TO_RANK
from bids_normmap.terms.columns import EXAM
from bids_normmap.terms.regions import lobe

NO_REGIONS = "no channel has a region, so there are spikes and band power, but no scores"


def statuses(records: dict[ExamId, Record]) -> pd.DataFrame:
    rows = [(exam.participant_id, exam.session, r.status, r.reason) for exam, r in records.items()]
    return pd.DataFrame(
        rows, columns=["participant_id", "session", "status", "reason"], dtype=object
    )


def subject_table(
    cohort: Cohort, findings: list[Finding], segments: pd.DataFrame, *of_exams: pd.DataFrame
) -> pd.DataFrame:
    """Build a row per subject from their representative exam, or the first if none is usable.

    ``segments`` is the table of ``drs.tsv``, and ``of_exams`` are further ones with a row per exam.
    """
    standing = exam_table(of_representative_exams(findings))
    first = segments.filter([*EXAM, "dice", "map_kind", "map_adaptation"]).drop_duplicates(EXAM)
    subjects = statuses(cohort.records).merge(standing, "left", EXAM)
    is_shown = subjects["verdict"].notna() | ~subjects["participant_id"].isin(standing[EXAM[0]])
    subjects = subjects[is_shown].drop_duplicates("participant_id")
    for table in (first, *of_exams):
        subjects = subjects.merge(table, "left", EXAM)

    has_no_score = subjects["n_regions"] == 0
    is_ranked = subjects["map_adaptation"] == "own median"
    subjects.loc[has_no_score, "reason"] = "the map covers none of their regions"
    subjects.loc[has_no_score & is_ranked, "reason"] = TOO_FEW_TO_RANK
    has_no_segment = subjects["map_kind"].isna() & (subjects["status"] == "ok")
    reasons = why_no_segment_scores(cohort)
    exams = subjects.loc[has_no_segment, EXAM].itertuples(index=False, name=None)
    subjects.loc[has_no_segment, "reason"] = pd.array([reasons[exam] for exam in exams], object)
    has_no_row = has_no_segment | (subjects["status"] != "ok")
    subjects["drs_reason"] = (
        subjects["drs_reason"].astype(object).mask(has_no_row, subjects["reason"])
    )
    return with_outcomes(subjects, cohort.people)


def why_no_segment_scores(cohort: Cohort) -> dict[ExamKey, str]:
    """Give the reason to report for each usable exam, in time order, if no segment is scored."""
    usual = "no segment passes --score-filter" if cohort.settings.score_filter else "no segment"
    reasons = {(exam.participant_id, exam.session): usual for exam in cohort.usable}
    if cohort.tables and cohort.settings.datatype == "ieeg":
        placed = cohort.tables["channels"].groupby(EXAM)["region"].count()
        reasons |= dict.fromkeys(placed.index[placed == 0], NO_REGIONS)
    return reasons


def with_implantations(cohort: Cohort, subjects: pd.DataFrame) -> pd.DataFrame:
    """Add n_contacts and temporal_share to the subjects, from each one's representative exam."""
    if not cohort.tables:  # monitored exams alone
        return cohort.people
    channels = cohort.tables["channels"].merge(subjects[EXAM], on=EXAM)
    poles = channels.assign(anode=channels["anode"].astype(object).fillna(channels["name"]))
    contacts = poles.melt("participant_id", ["anode", "cathode"]).groupby("participant_id")["value"]
    resected = channels[channels["resected"] == 1].dropna(subset="region")
    is_temporal = resected["region"].map(lobe) == "temporal"
    return cohort.people.assign(
        n_contacts=contacts.nunique(),
        temporal_share=is_temporal.groupby(resected["participant_id"]).mean(),
    )
