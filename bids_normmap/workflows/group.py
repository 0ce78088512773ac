"""The group level: from everyone's band power to the map, the scores and D_RS."""

from pathlib import Path
from typing import Any

import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.participants import read_participants
from bids_normmap.derivatives.files import remove_table, write_json, write_table
from bids_normmap.derivatives.folders import locked, replacing
from bids_normmap.derivatives.layout import ExamFolder, check_output, group_folder
from bids_normmap.derivatives.maps import write_map
from bids_normmap.errors import UsageError
from bids_normmap.norms.map import Fit, fit_map
from bids_normmap.settings import Settings
from bids_normmap.spectra.metrics import feature_names, feature_unit
from bids_normmap.terminal import track
from bids_normmap.workflows.gather import EXAM, Cohort, gather
from bids_normmap.workflows.map_choice import choose_map, describe_map
from bids_normmap.workflows.scoring import score_cohort, summarise_segments
from bids_normmap.workflows.summary import Summary, statuses
from bids_normmap.workflows.timecourses import follow_cohort, monitoring_statistics


def run_group(bids_dir: Path, output: Path, settings: Settings) -> Summary:
    check_output(bids_dir, output)
    with locked(output, f"group_{settings.datatype}"):
        return _run(bids_dir, output, settings)


def _run(bids_dir: Path, output: Path, settings: Settings) -> Summary:
    """The protocol's pipelines D and E."""
    cohort = gather(bids_dir, output, settings)
    if not any(record.status == "ok" for record in cohort.records.values()):
        with replacing(group_folder(output, settings.datatype)) as draft:
            write_table(draft / "subjects.tsv", statuses(cohort.records), {})
        return Summary(statuses(cohort.records))
    settings, features = cohort.settings, feature_names(cohort.settings)
    people = read_participants(bids_dir, settings)

    fit = fit_map(_normative_rows(cohort, people), features, settings)
    against = choose_map(fit, settings)
    scores = score_cohort(cohort, against)
    segments = summarise_segments(scores["region_scores"], features)

    about = _about(cohort) | {"NormativeMap": describe_map(against)}
    _write_scores(output, cohort, scores, about)
    followed = follow_cohort(output, cohort, against, about)
    subjects = _subjects(cohort, segments, followed, people)

    about["Sources"] = ["sub-*/**/*_bandpower.tsv"]
    tables = {"normative_table": fit.table, "drs": segments, "subjects": subjects}
    with replacing(folder := group_folder(output, settings.datatype)) as draft:
        write_map(draft / "normmap.tsv", fit.map, sources=["normative_table.tsv"])
        if len(followed):
            write_json(draft / "monitoring.json", monitoring_statistics(subjects))
        for name, table in tables.items():
            write_table(draft / f"{name}.tsv", table.replace({"session": {"": None}}), about)
    outputs = {
        "D_RS for each subject": folder / "subjects.tsv",
        "The cohort's map": folder / "normmap.tsv",
        "Abnormality maps": output / "sub-*" / "**" / "*_abnormality.tsv",
    }
    return Summary(subjects, outputs, cohort.unreadable, _dead_end(segments, fit))


def _normative_rows(cohort: Cohort, people: pd.DataFrame) -> pd.DataFrame:
    known = {exam.subject for exam in cohort.records} | {label[4:] for label in people.index}
    unknown = set(cohort.settings.hold_out) - known
    if unknown and not cohort.settings.participant_label:
        raise UsageError(f"--hold-out names no subject here: {notes.listed(sorted(unknown))}.")
    rows = cohort.rows("region_power", "normative")
    rows = rows.join(people[["age", "sex", "site", "normative"]], on="participant_id")
    return rows.assign(normative=rows["normative"].astype("boolean").fillna(True))


def _subjects(
    cohort: Cohort, segments: pd.DataFrame, followed: pd.DataFrame, people: pd.DataFrame
) -> pd.DataFrame:
    """A row per subject, from the first segment of their first usable exam."""
    exams = statuses(cohort.records).merge(segments.drop_duplicates(EXAM), how="left", on=EXAM)
    exams = exams.merge(followed, how="left", on=EXAM)
    exams = exams.sort_values("status", key=lambda status: status != "ok", kind="stable")
    subjects = exams.drop_duplicates("participant_id").sort_values("participant_id")
    subjects.loc[subjects["n_regions"] == 0, "reason"] = "the map covers none of their regions"
    subjects.loc[subjects["n_regions"].isna() & (subjects["status"] == "ok"), "reason"] = (
        "no segment"
    )
    return subjects.join(people[["outcome", "ilae", "engel"]], on="participant_id")


def _dead_end(segments: pd.DataFrame, fit: Fit) -> str | None:
    """Why the run has no result. A map without scores is a result, with a warning."""
    if segments["n_regions"].any() or segments.empty:
        return None
    problem = (
        "Nobody could be scored: no region has enough other subjects in the map (--min-subjects). "
        "Add subjects, try --mirror, or name a map made with the same settings in --normative-map."
    )
    if fit.map.table["mean"].isna().all():
        return problem
    notes.warn(problem)
    return None


def _about(cohort: Cohort) -> dict[str, Any]:
    return {
        "Settings": cohort.settings.values("signal", "group"),
        "Features": feature_names(cohort.settings),
        "FeatureUnit": feature_unit(cohort.settings),
    }


def _write_scores(
    output: Path, cohort: Cohort, scores: dict[str, pd.DataFrame], about: dict[str, Any]
) -> None:
    by_exam = {kind: dict(iter(table.groupby(EXAM))) for kind, table in scores.items()}
    for exam in track(cohort.records, len(cohort.records), "Writing scores"):
        folder = ExamFolder.of(output, exam, cohort.settings.datatype)
        for kind, tables in by_exam.items():
            rows = tables.get((exam.participant_id, exam.session))
            source = folder.file(kind.replace("scores", "power")).name
            if rows is None:
                remove_table(folder.file(kind))
            else:
                write_table(
                    folder.file(kind), rows.drop(columns=EXAM), about | {"Sources": [source]}
                )
