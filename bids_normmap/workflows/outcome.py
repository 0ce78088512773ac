"""``normmap outcome``, on a plain table of scores, or of channels that are scored first."""

from pathlib import Path

import pandas as pd

from bids_normmap import notes
from bids_normmap.abnormality.cohort_outcome import with_outcomes
from bids_normmap.abnormality.localisation import localisation
from bids_normmap.abnormality.summary import first_and_spread
from bids_normmap.cohort.plain_table import (
    holds_unscored_channels,
    read_scores,
    segments_of,
    with_stored_outcome_limits,
)
from bids_normmap.dataset.tables.participants import people_in
from bids_normmap.derivatives.files import remove_table, write_table
from bids_normmap.derivatives.statistics import write_localisation, write_statistics
from bids_normmap.errors import BadInput, NoUsableInput, UsageError
from bids_normmap.settings import Settings
from bids_normmap.terms.columns import EXAM, SEGMENT
from bids_normmap.workflows.scoring import assess_outcome
from bids_normmap.workflows.table import score_table


def outcome_table(path: Path, folder: Path, settings: Settings) -> None:
    if path.resolve() == (folder / "subjects.tsv").resolve() or (folder / "normmap.tsv").exists():
        raise UsageError(f"{folder} holds results that this would replace. Choose another folder.")
    settings = with_stored_outcome_limits(path, settings)
    if holds_unscored_channels(path):
        score_table(path, folder / "scores.tsv", settings)
        path = folder / "scores.tsv"
    table = read_scores(path, settings)
    people = people_in(
        table.rows.drop(columns=["hemisphere", "side"], errors="ignore"), path.name, settings
    )
    segments = segments_of(table, path.name)
    exams = first_and_spread(segments, list(segments.columns.intersection(EXAM)))
    if exams["participant_id"].duplicated().any():
        notes.warn("Of a subject's sessions, the one that comes first in the table is used.")
    subjects = with_outcomes(exams.drop_duplicates("participant_id"), people)
    markers = localisation(table.rows.merge(subjects.filter(SEGMENT)), people["outcome"])
    has_outcomes = people["outcome"].notna().any() and subjects["drs"].notna().any()
    if not has_outcomes and "soz" not in set(markers["target"]):
        _refuse(path, people)

    about = {"Sources": [path.name]}
    write_table(folder / "subjects.tsv", subjects, about)
    _write_localisation(folder, markers, about)
    if has_outcomes:
        found = assess_outcome(subjects, segments, people, settings)
        write_statistics(folder / "outcome.json", found)
    else:
        remove_table(folder / "outcome.json")
        notes.warn(f"Nobody in {path.name} has both a D_RS and an outcome (ilae or engel).")
    notes.info(f"Wrote the results to {folder}.")


def _refuse(path: Path, people: pd.DataFrame) -> None:
    if people["outcome"].isna().all():
        raise BadInput(f"{path.name} gives no outcome. Add a column ilae or engel.")
    raise NoUsableInput(f"Nobody in {path.name} has both resected and spared regions with scores.")


def _write_localisation(folder: Path, table: pd.DataFrame, about: dict[str, list[str]]) -> None:
    if table.empty:
        remove_table(folder / "localisation.tsv")
        (folder / "localisation.png").unlink(missing_ok=True)
        return
    from bids_normmap.report.localisation import localisation_figure  # matplotlib is slow to import
    from bids_normmap.report.style import Gallery

    write_localisation(folder, table, about)
    Gallery(folder).add("localisation", "", lambda: localisation_figure(table))
