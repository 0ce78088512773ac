"""D_RS over time for the cohort's continuously monitored exams."""

from functools import partial

import pandas as pd

from bids_normmap import notes
from bids_normmap.abnormality.timecourse import TimeCourse, score_windows
from bids_normmap.cohort.gather import Cohort
from bids_normmap.dataset.index import ExamId
from bids_normmap.derivatives.exam import read_channels
from bids_normmap.derivatives.group import MonitoredExams
from bids_normmap.derivatives.monitoring import read_monitoring
from bids_normmap.errors import BadInput
from bids_normmap.norms.reference import Reference
from bids_normmap.terms.columns import EXAM


def cohort_timecourses(cohort: Cohort, reference: Reference) -> MonitoredExams:
    """Compute D_RS over time for each monitored exam, and summarise it."""
    rows, courses = [], {}
    for exam in _monitored(cohort):
        follow = partial(_follow, cohort, exam, reference)
        try:
            statistics = follow().summary
        except BadInput as error:
            notes.warn(f"{exam} has no time course: {error}")
            continue
        courses[exam] = follow
        rows.append({"participant_id": exam.participant_id, "session": exam.session} | statistics)
    exams = pd.DataFrame(rows) if rows else pd.DataFrame(columns=EXAM, dtype=object)
    return MonitoredExams(exams, courses)


def _monitored(cohort: Cohort) -> list[ExamId]:
    exams = [exam for exam, record in cohort.usable.items() if record.continuous]
    if not cohort.settings.score_filter:
        return exams
    scored = set(cohort.rows("region_power", "all")[EXAM].itertuples(False, None))
    return [exam for exam in exams if (exam.participant_id, exam.session) in scored]


def _follow(cohort: Cohort, exam: ExamId, reference: Reference) -> TimeCourse:
    """Score an exam's monitoring windows; raise if unfinished or of another reference."""
    source, settings = cohort.sources[exam], cohort.settings
    if not source.file("monitoring").exists():
        raise BadInput("its monitoring is unfinished. Run the participant level with --continuous.")
    windows, names = read_monitoring(source.file("monitoring"))
    if names["reference"] != settings.reference:
        raise BadInput(f"it has the {names['reference']} reference, unlike the map.")
    channels = read_channels(source)
    person = {
        "participant_id": exam.participant_id,
        "session": exam.session,
        "age": cohort.ages[exam.participant_id, exam.session],
    }
    course = score_windows(person, windows, names, channels, reference, settings)
    return course._replace(source=source.file("monitoring").name)
