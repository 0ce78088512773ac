"""What the group level finds, and the files that hold it."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bids_normmap.abnormality.finding import ExamKey, Finding, leading
from bids_normmap.abnormality.scores import Scores
from bids_normmap.abnormality.timecourse import TimeCourse
from bids_normmap.dataset.index import ExamId
from bids_normmap.derivatives.columns import OF_FINDINGS
from bids_normmap.derivatives.files import write_table
from bids_normmap.derivatives.findings import findings_table
from bids_normmap.derivatives.layout import ExamFolder, group_folder
from bids_normmap.derivatives.maps import describe_map, reference_file, write_map
from bids_normmap.derivatives.scores import (
    POWER_OF,
    ExamScores,
    write_exam_scores,
    write_timecourse,
)
from bids_normmap.derivatives.simulated import SIMULATED
from bids_normmap.derivatives.statistics import (
    as_json,
    write_lifespan,
    write_localisation,
    write_statistics,
)
from bids_normmap.derivatives.statmaps import write_map_images
from bids_normmap.errors import UsageError
from bids_normmap.execution.batches import in_batches, run_batches
from bids_normmap.norms.map import Fit, NormativeMap
from bids_normmap.norms.reference import Reference, cohort_of
from bids_normmap.settings import Settings
from bids_normmap.spectra.metrics import feature_names, feature_unit
from bids_normmap.terminal import track
from bids_normmap.terms.columns import EXAM, labels


class MonitoredExams(NamedTuple):
    """The monitored exams. Time courses are recomputed for writing: all would not fit in memory."""

    exams: pd.DataFrame  # a row of statistics for each
    courses: Mapping[ExamId, Callable[[], TimeCourse]]


class Evidence(NamedTuple):
    findings: list[Finding]  # of every usable exam, in order of time
    medians: pd.DataFrame  # by exam and region: the median map, spike rates and marks
    unplaced: pd.DataFrame  # the channels of exams without regions, each as a region of its own
    other_states: dict[str, Scores]  # the median maps of the states that do not lead
    other_references: dict[str, NormativeMap]  # frozen, for those of them that have one


class ScalpResults(NamedTuple):
    sides: pd.DataFrame  # by exam
    tests: pd.DataFrame | None  # by temporal region; None with under two patients
    statistics: dict[str, Any]


@dataclass(frozen=True)
class GroupResults:
    settings: Settings
    fit: Fit
    map: NormativeMap  # the cohort's own, complete for use elsewhere
    reference: NormativeMap | None  # that of the scores, frozen; None where they only rank
    scores: Scores
    ages: pd.Series  # by subject and session
    followed: MonitoredExams
    evidence: Evidence
    segments: pd.DataFrame
    subjects: pd.DataFrame
    localisation: pd.DataFrame
    scalp: ScalpResults | None
    lifespan: dict[str, pd.DataFrame]
    statistics: dict[str, dict[str, Any]]  # by file name, without .json
    warnings: list[str]
    no_result: str | None  # why there is neither a map nor a score
    unknown_state: float  # the share of segments whose state is unknown
    simulated: bool  # whether any of the exams is
    sources: dict[ExamId, ExamFolder]  # the participant level's results
    atlas: str | None  # to paint images with; None for no images on the template


def check_replaceable(output: Path, reference: Reference, settings: Settings) -> None:
    """Refuse a run that would overwrite the map it scores against, among the earlier results."""
    folder = group_folder(output, settings.datatype)
    holds_the_map = Path(settings.normative_map).resolve().parent == folder.resolve()
    if holds_the_map and not cohort_of(reference):
        raise UsageError(
            f"This run would replace the map that it scores against, in {folder}. Copy "
            "its .tsv and .json elsewhere, and give the copy in --normative-map."
        )


def write_group(stage: Path, results: GroupResults, targets: dict[ExamId, ExamFolder]) -> None:
    """Write the group's folder under ``stage``, and each exam's scores to its target."""
    settings = results.settings
    about: dict[str, Any] = {
        "Settings": settings.values("signal", "group"),
        "Features": feature_names(settings),
        "FeatureUnit": feature_unit(settings),
        "NormativeMap": describe_map(results.scores.reference, results.scores.origin),
    }
    if results.simulated:
        about[SIMULATED] = True
    _write_cohort(group_folder(stage, settings.datatype), results, about)
    _write_exams(targets, results, about)


def _write_cohort(folder: Path, results: GroupResults, about: dict[str, Any]) -> None:
    if results.scalp:
        write_statistics(folder / "scalp.json", results.scalp.statistics)
        if results.scalp.tests is not None:
            write_table(folder / "lateralisation.tsv", results.scalp.tests, about)
    about = about | {"Sources": ["sub-*/**/*_bandpower.tsv"]}
    write_lifespan(folder, results.lifespan, about)
    write_map(folder / "normmap.tsv", results.map, sources=["normative_table.tsv"])
    if results.reference:
        write_map(folder / "reference.tsv", results.reference)
    for state, reference in results.evidence.other_references.items():
        write_map(reference_file(folder / "reference.tsv", state), reference)
    if results.atlas:
        write_map_images(folder, results.map, results.atlas)
    for name, content in results.statistics.items():
        write_statistics(folder / f"{name}.json", content)
    if len(results.localisation):
        write_localisation(folder, results.localisation, about)

    rows = results.fit.table
    is_in_map = rows["normative"] & ~labels(rows).isin(results.settings.hold_out)
    tables = {
        "normative_table": rows.assign(normative=is_in_map),
        "findings": findings_table(results.evidence.findings),
        "drs": results.segments,
        "subjects": results.subjects,
    }
    about |= {"Warnings": results.warnings, "ShareOfUnknownState": results.unknown_state}
    for name, table in tables.items():
        write_cohort_table(folder, name, table, about)


def write_cohort_table(folder: Path, name: str, table: pd.DataFrame, about: dict[str, Any]) -> None:
    """Write a table of exams, in which the lack of a session is n/a."""
    columns = OF_FINDINGS if name == "findings" else {}
    write_table(folder / f"{name}.tsv", table.replace({"session": {"": None}}), columns | about)


def _write_exams(
    targets: dict[ExamId, ExamFolder], results: GroupResults, about: dict[str, Any]
) -> None:
    abouts = dict.fromkeys(POWER_OF, about)
    for state, own in results.evidence.other_states.items():
        settings = about["Settings"] | {"state": state}
        abouts[f"{state}_scores"] = about | {
            "Settings": settings,
            "NormativeMap": describe_map(own.reference, own.origin),
        }
    write, batches = partial(write_exam_scores, abouts), _batches(targets, results)
    run_batches(write, batches, results.settings.nprocs, "Writing scores")
    for exam, folder in track(targets.items(), len(targets), "Writing time courses"):
        if follow := results.followed.courses.get(exam):
            write_timecourse(folder, follow(), about)


def _batches(targets: dict[ExamId, ExamFolder], results: GroupResults) -> list[ExamScores]:
    scores = {
        "region_scores": results.scores.regions,
        "channel_scores": results.scores.channels,
        "median_scores": results.evidence.medians,
        "findings": findings_table(results.evidence.findings),
    }
    scores |= {
        f"{state}_scores": own.regions for state, own in results.evidence.other_states.items()
    }
    tables = {kind: table for kind, table in scores.items() if table is not None}
    rows_of = {kind: table.groupby(EXAM).indices for kind, table in tables.items()}
    leads, facts = {one.exam: one for one in leading(results.evidence.findings)}, _facts(results)
    batches = []
    for exams in in_batches(list(targets)):
        folders = {(exam.participant_id, exam.session): targets[exam] for exam in exams}
        own = {
            kind: table.take([row for exam in folders for row in rows_of[kind].get(exam, ())])
            for kind, table in tables.items()
        }
        own_leads = [leads[exam] for exam in folders if exam in leads]
        own_facts = {exam: facts[exam] for exam in folders if exam in facts}
        painted = () if results.settings.skip_images else exams
        sources = {(exam.participant_id, exam.session): results.sources[exam] for exam in painted}
        batches.append(ExamScores(folders, own, own_leads, own_facts, sources, results.atlas))
    return batches


def _facts(results: GroupResults) -> dict[ExamKey, dict[str, Any]]:
    """Collect what each exam's sidecars add: the age that was scored, and a scalp exam's side."""
    facts: dict[ExamKey, dict[str, Any]] = defaultdict(dict)
    if results.settings.model == "lifespan":
        for exam, age in results.ages.dropna().to_dict().items():
            facts[exam]["Age"] = age
    if results.scalp:
        for exam, side in results.scalp.sides.to_dict("index").items():
            facts[exam]["Lateralisation"] = as_json(side)
    return facts
