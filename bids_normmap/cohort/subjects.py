"""A row for each exam with how it ended, and for each subject with their results."""

import pandas as pd

from bids_normmap.abnormality.cohort_outcome import with_outcomes
from bids_normmap.abnormality.summary import PLAIN, first_and_spread
from bids_normmap.cohort.gather import Cohort
from bids_normmap.dataset.index import ExamId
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


def subject_table(cohort: Cohort, segments: pd.DataFrame, *of_exams: pd.DataFrame) -> pd.DataFrame:
    """Each subject's first segment, of their first exam with a D_RS, or else with a score.

    ``of_exams`` are further tables with a row per exam.
    """
    baselines = [name for name in segments if name.startswith(PLAIN)]
    first = first_and_spread(segments.drop(columns=baselines), EXAM)
    exams = statuses(cohort.records)
    for table in (first, *of_exams):
        exams = exams.merge(table, "left", EXAM)
    lacking = (exams["status"] != "ok").astype(int) + exams[["n_regions", "drs"]].isna().sum(axis=1)
    best_first = exams.loc[lacking.sort_values(kind="stable").index]
    subjects = best_first.drop_duplicates("participant_id").sort_index()

    has_no_score = subjects["n_regions"] == 0
    is_ranked = subjects["map_adaptation"] == "own median"
    subjects.loc[has_no_score, "reason"] = "the map covers none of their regions"
    subjects.loc[has_no_score & is_ranked, "reason"] = TOO_FEW_TO_RANK
    is_unscored = subjects["n_regions"].isna() & (subjects["status"] == "ok")
    if cohort.settings.score_filter:
        subjects.loc[is_unscored, "reason"] = "no segment passes --score-filter"
    else:
        subjects.loc[is_unscored, "reason"] = "no segment"
    subjects.loc[is_unscored & _has_no_regions(cohort, subjects), "reason"] = NO_REGIONS
    has_no_reason = subjects["drs"].isna() & subjects["drs_reason"].isna()
    subjects["drs_reason"] = (
        subjects["drs_reason"].astype(object).mask(has_no_reason, subjects["reason"])
    )
    return with_outcomes(subjects, cohort.people)


def _has_no_regions(cohort: Cohort, subjects: pd.DataFrame) -> pd.Series:
    if not cohort.tables or cohort.settings.datatype == "eeg":
        return pd.Series(False, subjects.index)
    placed = cohort.tables["channels"].groupby(EXAM)["region"].count().rename("placed")
    return subjects.join(placed, on=EXAM)["placed"] == 0


def with_implantations(cohort: Cohort, subjects: pd.DataFrame) -> pd.DataFrame:
    """The people, with n_contacts and temporal_share in the exam that stands for each."""
    channels = cohort.tables["channels"].merge(subjects[EXAM], on=EXAM)
    poles = channels.assign(anode=channels["anode"].astype(object).fillna(channels["name"]))
    contacts = poles.melt("participant_id", ["anode", "cathode"]).groupby("participant_id")["value"]
    resected = channels[channels["resected"] == 1].dropna(subset="region")
    is_temporal = resected["region"].map(lobe) == "temporal"
    return cohort.people.assign(
        n_contacts=contacts.nunique(),
        temporal_share=is_temporal.groupby(resected["participant_id"]).mean(),
    )
