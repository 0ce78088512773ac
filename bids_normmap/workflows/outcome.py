"""``normmap outcome``, on a plain table of scores, or of channels that are scored first."""

from pathlib import Path

import pandas as pd

from bids_normmap import notes
from bids_normmap.abnormality.cohort_outcome import baselines, has_outcomes, with_outcomes
from bids_normmap.abnormality.finding import of_standing_exams
from bids_normmap.abnormality.localisation import localisation
from bids_normmap.abnormality.summary import exam_key
from bids_normmap.cohort.plain_table import (
    ScoreTable,
    holds_unscored_channels,
    read_scores,
    with_stored_outcome_limits,
)
from bids_normmap.cohort.table_findings import table_findings
from bids_normmap.dataset.tables.participants import people_in
from bids_normmap.derivatives.files import remove_table
from bids_normmap.derivatives.findings import exam_table, findings_table
from bids_normmap.derivatives.group import write_cohort_table
from bids_normmap.derivatives.statistics import write_localisation, write_statistics
from bids_normmap.errors import BadInput, NoUsableInput, UsageError
from bids_normmap.settings import Settings
from bids_normmap.terms.columns import EXAM
from bids_normmap.workflows.scoring import assess_outcome, warn_of_offsets
from bids_normmap.workflows.summary import Summary
from bids_normmap.workflows.table import score_table


def outcome_table(path: Path, folder: Path, settings: Settings) -> Summary:
    """Write the findings of a table, and test them against outcome."""
    ours = [(folder / name).resolve() for name in ("subjects.tsv", "findings.tsv")]
    if path.resolve() in ours or (folder / "normmap.tsv").exists():
        raise UsageError(f"{folder} holds results that this would replace. Choose another folder.")
    settings = with_stored_outcome_limits(path, settings)
    if is_scored_here := holds_unscored_channels(path):
        score_table(path, folder / "scores.tsv", settings)
        path = folder / "scores.tsv"
    table = read_scores(path, settings)
    people = people_in(
        table.rows.drop(columns=["hemisphere", "side"], errors="ignore"), path.name, settings
    )
    findings, rows = table_findings(table, path.name)
    if not is_scored_here:
        warn_of_offsets(findings)
    standing = of_standing_exams(findings)
    if len(standing) < len(findings):
        notes.info("Of a subject's sessions, the first with a D_RS, or else with a score, is used.")
    plain = _baselines(table)
    subjects = exam_table(standing, is_segmented=any(one.segment is not None for one in findings))
    subjects = with_outcomes(
        subjects.merge(plain.drop_duplicates(EXAM).drop(columns="segment"), "left", EXAM), people
    )
    exams = {one.exam for one in standing}
    is_standing = [exam_key(row) in exams for row in rows.filter(EXAM).to_dict("records")]
    markers = localisation(rows.loc[is_standing], people["outcome"])
    if not has_outcomes(standing, people) and "soz" not in set(markers["target"]):
        _refuse(path, people)

    about = {"Sources": [path.name]}
    write_cohort_table(folder, "findings", findings_table(findings), about)
    write_cohort_table(folder, "subjects", subjects, about)
    _write_localisation(folder, markers, about)
    if has_outcomes(standing, people):
        write_statistics(folder / "outcome.json", assess_outcome(standing, plain, people, settings))
    else:
        remove_table(folder / "outcome.json")
        notes.warn(f"Nobody in {path.name} has both a D_RS and an outcome (ilae or engel).")
    notes.info(f"Wrote the results to {folder}.")
    return Summary(subjects, findings=standing)


def _baselines(table: ScoreTable) -> pd.DataFrame:
    rows = (
        table.rows if "abnormality" in table.rows and "resected" in table.rows else table.rows[:0]
    )
    plain = baselines(rows, table.features)
    return plain if "spiking" in rows else plain.drop(columns="dice")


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
