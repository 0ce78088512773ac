"""``normmap outcome``: the group level's study, from a table of band power, scores or windows."""

import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bids_normmap import notes
from bids_normmap.abnormality.cohort_outcome import baselines, has_outcomes, with_outcomes
from bids_normmap.abnormality.finding import Finding, of_representative_exams
from bids_normmap.abnormality.localisation import localisation
from bids_normmap.abnormality.summary import exam_key
from bids_normmap.abnormality.timecourse import monitoring_statistics
from bids_normmap.cohort.plain_table import (
    read_scores,
    stored_settings,
    unscored_rows,
    with_stored_outcome_limits,
    with_subject,
)
from bids_normmap.cohort.table_findings import table_findings, window_findings
from bids_normmap.cohort.window_table import (
    Windows,
    is_of_windows,
    parse_windows,
    read_cohort_table,
)
from bids_normmap.dataset.tables.participants import parse_participants
from bids_normmap.dataset.tables.text import read_json
from bids_normmap.derivatives.files import sidecar, write_table
from bids_normmap.derivatives.findings import exam_table, findings_table
from bids_normmap.derivatives.group import write_cohort_table
from bids_normmap.derivatives.locks import locked
from bids_normmap.derivatives.options import only_options
from bids_normmap.derivatives.simulated import SIMULATED
from bids_normmap.derivatives.staging import staging, swap_in
from bids_normmap.derivatives.statistics import write_localisation, write_statistics
from bids_normmap.derivatives.study import Study, write_study
from bids_normmap.derivatives.timecourses import OF_A_STUDY
from bids_normmap.errors import BadInput, NoUsableInput, UsageError, writing
from bids_normmap.settings import Settings
from bids_normmap.settings.declared import flag
from bids_normmap.terms.columns import EXAM
from bids_normmap.workflows.reports import write_table_report
from bids_normmap.workflows.scoring import assess_outcome, warn_of_offsets
from bids_normmap.workflows.summary import Summary
from bids_normmap.workflows.table import score_table

REGIONS = "leading_regions.tsv"
_TABLES = ("subjects", "findings", "localisation", "timecourse", "leading_regions")
_REGION_COLUMNS = [*EXAM, "region", "abnormality", "resected"]
_OUTCOME_SETTINGS = ("good_ilae", "good_engel")
_SCORES = ("scores", "scores_channels")
_FIGURES = ("localisation", "outcome", "roc", "dice", "distributions", "timecourses", "localizing")
_MORE_FIGURES = ("periods", "median-outcome", "median-roc")


class ParsedTable(NamedTuple):
    """The findings and subjects from an input table, whatever its kind."""

    findings: list[Finding]
    regions: pd.DataFrame  # behind the leading findings; empty where the table has none
    people: pd.DataFrame
    plain: pd.DataFrame  # see ``baselines``
    windows: Windows | None = None


def outcome_table(path: Path, folder: Path, settings: Settings) -> Summary:
    """Write the findings of a table, test them against outcome, and report on them."""
    settings = with_stored_outcome_limits(path, settings)
    written = with_subject(read_cohort_table(path), path)
    kind = "windows" if is_of_windows(written) else unscored_rows(written, settings) or "scores"
    is_scored_here = kind in ("channels", "regions")
    earlier = _replaced_files(folder, path, is_scored_here)

    with locked(folder, "group"), staging(folder) as stage:
        scores = stage / "scores.tsv" if is_scored_here else path
        with notes.collecting(also_log=True) as noted:
            if is_scored_here:
                score_table(path, scores, settings)
            else:
                _warn_of_unused(settings)
            if kind == "windows":
                found = _from_windows(written, path.name, settings)
            else:
                found = _from_scores(scores, settings, is_scored_here)
            subjects, markers, statistics = _analyse(found, path.name, settings)
        about = _about(scores, found, settings, is_scored_here) | {
            "Table": kind,
            "Sources": [path.name],
        }
        about["Warnings"] = [note.text for note in noted if note.kind == "warning"]
        _write(stage, found, subjects, markers, statistics, about)
        swap_in(folder, earlier)
        if not settings.skip_reports:
            write_table_report(folder, settings)
            _keep_released_picture(folder)
    report = f" Start with {folder / 'report.html'}." * (folder / "report.html").exists()
    notes.info(f"Wrote the results to {folder}.{report}")
    return Summary(subjects, findings=of_representative_exams(found.findings))


def _warn_of_unused(settings: Settings) -> None:
    usual = Settings(preset=settings.preset).values("signal", "group")
    given = settings.values("signal", "group")
    used = (*_OUTCOME_SETTINGS, "monitor_window", "bands")
    if idle := [flag(name) for name in given if given[name] != usual[name] and name not in used]:
        notes.warn(f"The table is scored already, so {notes.listed(idle)} changes no number.")


def _replaced_files(folder: Path, table: Path, is_scored_here: bool) -> list[Path]:
    """List an earlier study's files in the folder. Raises where they may be the user's own."""

    def present(names: Iterable[str], *endings: str) -> list[Path]:
        paths = (folder / f"{name}.{ending}" for name in names for ending in endings)
        return [path for path in paths if path.is_file()]

    about = folder / "subjects.json"
    earlier_table = read_json(about).get("Table") if about.exists() else None
    figures = [
        f"figures/{start}{name}" for name in (*_FIGURES, *_MORE_FIGURES) for start in ("", ".")
    ]
    recent = [*present(figures, "png", "svg", "pdf", "tsv"), *present(["report"], "html")]
    recent += present(["record", "monitoring"], "json") + present(_TABLES[3:], "tsv", "json")
    scores = present(_SCORES, "tsv", "json")
    is_input = table.resolve() in map(Path.resolve, scores)
    if is_scored_here or (earlier_table in ("channels", "regions") and not is_input):
        recent += scores
    files = [*recent, *present(_TABLES[:3], "tsv", "json"), *present(["outcome"], "json")]
    files += present(["localisation"], "png")
    in_the_way = [path for path in files if path.resolve() == table.resolve()]
    in_the_way += present(["normmap"], "tsv") + recent * (not earlier_table)
    if in_the_way:
        name = in_the_way[0].relative_to(folder).as_posix()
        raise UsageError(f"{folder} holds {name}, which this would replace. Choose another folder.")
    return files


def _from_scores(path: Path, settings: Settings, is_scored_here: bool) -> ParsedTable:
    table = read_scores(path, settings)
    facts = table.rows.drop(columns=["hemisphere", "side"], errors="ignore")
    people = parse_participants(facts, path.name, settings)
    findings, regions = table_findings(table, path.name)
    if not is_scored_here:  # scoring has warned of them
        warn_of_offsets(findings)
    rows = table.rows if {"abnormality", "resected"} <= {*table.rows} else table.rows[:0]
    plain = baselines(rows, table.features)
    return ParsedTable(
        findings, regions, people, plain if "spiking" in rows else plain.drop(columns="dice")
    )


def _from_windows(written: pd.DataFrame, name: str, settings: Settings) -> ParsedTable:
    windows = parse_windows(written, name, settings)
    findings = window_findings(windows.summaries, windows.medians)
    regions = windows.medians.reindex(columns=windows.medians.columns.union(_REGION_COLUMNS, False))
    plain = baselines(regions.assign(segment=1), [])
    people = parse_participants(windows.facts, name, settings)
    return ParsedTable(
        findings,
        regions,
        people,
        plain if "spiking" in regions else plain.drop(columns="dice"),
        windows,
    )


def _analyse(
    found: ParsedTable, name: str, settings: Settings
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, Any]]:
    """Give the tables of subjects and of localisation, and the statistics by file name."""
    standing, people = of_representative_exams(found.findings), found.people
    if len(standing) < len(found.findings):
        notes.info("Of a subject's sessions, the first with a D_RS, or else with a score, is used.")
    is_segmented = any(one.segment is not None for one in found.findings)
    first = found.plain.drop_duplicates(EXAM).drop(columns="segment")
    subjects = with_outcomes(exam_table(standing, is_segmented).merge(first, "left", EXAM), people)
    exams = {one.exam for one in standing}
    is_standing = [exam_key(row) in exams for row in found.regions.filter(EXAM).to_dict("records")]
    markers = localisation(found.regions.loc[is_standing], people["outcome"])
    statistics = {}
    if found.windows:
        subjects = subjects.merge(found.windows.summaries, "left", EXAM)
        statistics["monitoring"] = monitoring_statistics(subjects)
    if has_outcomes(standing, people):
        statistics["outcome"] = assess_outcome(standing, found.plain, people, settings)
    elif "soz" in {*markers["target"]} or (found.windows and subjects["windows"].any()):
        notes.warn(f"Nobody in {name} has both a D_RS and an outcome (ilae or engel).")
    elif people["outcome"].isna().all():
        raise BadInput(f"{name} gives no outcome. Add a column ilae or engel.")
    else:
        raise NoUsableInput(f"Nobody in {name} has both resected and spared regions with scores.")
    return subjects, markers, statistics


def _about(
    scores: Path, found: ParsedTable, settings: Settings, is_scored_here: bool
) -> dict[str, Any]:
    """Build the sidecar from this run's options, overridden by those in the scores' sidecar."""
    stated = read_json(sidecar(scores)) if sidecar(scores).exists() else {}
    made = {
        k: v for k, v in only_options(stored_settings(scores)).items() if not k.startswith("good_")
    }
    used = settings.values("signal", "group") | {"preset": settings.preset} | made
    used |= {"monitor_window": found.windows.length} if found.windows else {}
    applied = {*used} if is_scored_here else {*made, *_OUTCOME_SETTINGS}
    return {"Settings": used, "Unused": sorted(used.keys() - applied)} | {
        k: stated[k] for k in ("NormativeMap", SIMULATED) if k in stated
    }


def _write(
    folder: Path,
    found: ParsedTable,
    subjects: pd.DataFrame,
    markers: pd.DataFrame,
    statistics: dict[str, Any],
    about: dict[str, Any],
) -> None:
    write_cohort_table(folder, "findings", findings_table(found.findings), about)
    write_cohort_table(folder, "subjects", subjects, about)
    write_study(folder, Study(about["Settings"], {}, {}, about.get("NormativeMap")))
    if len(found.regions):
        write_table(folder / REGIONS, found.regions.replace({"session": {"": None}}), about)
    if found.windows:
        courses = found.windows.courses.replace({"session": {"": None}, "period": {"": None}})
        write_table(folder / OF_A_STUDY, courses, about)
    if len(markers):
        write_localisation(folder, markers, about)
    for name, content in statistics.items():
        write_statistics(folder / f"{name}.json", content)


def _keep_released_picture(folder: Path) -> None:
    """Copy the localisation picture beside the tables, where release 0.2.0 put it."""
    for picture in folder.glob("figures/*localisation.png"):
        with writing(folder):
            shutil.copy(picture, folder / "localisation.png")
