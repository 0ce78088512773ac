"""``normmap outcome``, on a plain table of scores."""

from pathlib import Path

from bids_normmap import notes
from bids_normmap.abnormality.cohort_outcome import with_outcomes
from bids_normmap.abnormality.summary import first_and_spread
from bids_normmap.cohort.plain_table import read_scores, segments_of, with_stored_outcome_limits
from bids_normmap.dataset.tables.participants import people_in
from bids_normmap.derivatives.files import write_table
from bids_normmap.derivatives.statistics import write_statistics
from bids_normmap.errors import BadInput, NoUsableInput, UsageError
from bids_normmap.norms.table import EXAM
from bids_normmap.settings import Settings
from bids_normmap.workflows.scoring import assess_outcome


def outcome_table(path: Path, folder: Path, settings: Settings) -> None:
    if path.resolve() == (folder / "subjects.tsv").resolve() or (folder / "normmap.tsv").exists():
        raise UsageError(f"{folder} holds results that this would replace. Choose another folder.")
    settings = with_stored_outcome_limits(path, settings)
    table = read_scores(path, settings)
    people = people_in(
        table.rows.drop(columns=["hemisphere", "side"], errors="ignore"), path.name, settings
    )
    if people["outcome"].isna().all():
        raise BadInput(f"{path.name} gives no outcome. Add a column ilae or engel.")
    segments = segments_of(table, path.name)
    exams = first_and_spread(segments, list(segments.columns.intersection(EXAM)))
    if exams["participant_id"].duplicated().any():
        notes.warn("Of a subject's sessions, the one that comes first in the table is used.")
    subjects = with_outcomes(exams.drop_duplicates("participant_id"), people)
    if subjects["drs"].isna().all():
        raise NoUsableInput(
            f"Nobody in {path.name} has both resected and spared regions with scores."
        )
    found = assess_outcome(subjects, segments, people, settings)
    write_table(folder / "subjects.tsv", subjects, {"Sources": [path.name]})
    write_statistics(folder / "outcome.json", found)
    notes.info(f"Wrote subjects.tsv and outcome.json to {folder}.")
