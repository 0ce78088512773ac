"""``normmap outcome``, on a plain table of scores."""

from pathlib import Path

import pandas as pd

from bids_normmap import notes
from bids_normmap.abnormality.cohort_outcome import cohort_outcome, headline
from bids_normmap.abnormality.summary import first_and_spread, summarise_segments
from bids_normmap.cohort.plain_table import read_scores, with_stored_outcome_limits
from bids_normmap.dataset.tables import cells
from bids_normmap.dataset.tables.participants import people_in
from bids_normmap.derivatives.files import write_table
from bids_normmap.derivatives.statistics import write_statistics
from bids_normmap.errors import BadInput, NoUsableInput, UsageError
from bids_normmap.norms.table import EXAM, SEGMENT
from bids_normmap.settings import Settings


def outcome_table(path: Path, folder: Path, settings: Settings) -> None:
    if path.resolve() == (folder / "subjects.tsv").resolve() or (folder / "normmap.tsv").exists():
        raise UsageError(f"{folder} holds results that this would replace. Choose another folder.")
    settings = with_stored_outcome_limits(path, settings)
    _, rows, features, _ = read_scores(path, settings)
    people = people_in(
        rows.drop(columns=["hemisphere", "side"], errors="ignore"), path.name, settings
    )
    if people["outcome"].isna().all():
        raise BadInput(f"{path.name} gives no outcome. Add a column ilae or engel.")
    segments = _segments(rows, features, path.name)
    exam = list(segments.columns.intersection(EXAM))
    firsts = first_and_spread(segments, exam)
    subjects = firsts.drop_duplicates("participant_id")
    if len(subjects) < len(firsts):
        notes.warn("Of a subject's sessions, the one that comes first in the table is used.")
    subjects = subjects.join(people[["outcome", "ilae", "engel"]], on="participant_id")
    if subjects["drs"].isna().all():
        raise NoUsableInput(
            f"Nobody in {path.name} has both resected and spared regions with scores."
        )
    found = cohort_outcome(subjects, segments, people, settings)
    write_table(folder / "subjects.tsv", subjects, {"Sources": [path.name]})
    write_statistics(folder / "outcome.json", found)
    notes.info(f"{headline(found)} Wrote subjects.tsv and outcome.json to {folder}.")


def _segments(rows: pd.DataFrame, features: list[str], name: str) -> pd.DataFrame:
    keys = [key for key in SEGMENT if key in rows]
    exams = rows.groupby([key for key in EXAM if key in rows], dropna=False, sort=False)
    rows = rows.assign(exam_order=exams.ngroup()).sort_values(["exam_order", *keys], kind="stable")
    if "abnormality" in rows and "resected" in rows:
        return summarise_segments(rows, features)
    if given := next((column for column in ("drs", "median_drs") if column in rows), None):
        return rows[keys].assign(drs=cells.numbers(rows[given], name))
    raise BadInput(f"{name} needs resected with z_<band> or abnormality; or else drs. Add them.")
