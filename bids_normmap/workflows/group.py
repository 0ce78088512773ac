"""The group level: from everyone's band power to the map, the scores and D_RS."""

from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from bids_normmap import notes
from bids_normmap.abnormality.summary import PLAIN, first_and_spread
from bids_normmap.cohort.gather import EXAM, Cohort, gather
from bids_normmap.cohort.selection import select_cohort
from bids_normmap.derivatives.files import write_table
from bids_normmap.derivatives.folders import locked, replacing
from bids_normmap.derivatives.layout import check_output, group_folder, report_file, start_output
from bids_normmap.derivatives.maps import write_map
from bids_normmap.derivatives.statistics import write_lifespan, write_statistics
from bids_normmap.errors import NoUsableInput, UsageError
from bids_normmap.norms.choice import choose_map, describe_map
from bids_normmap.norms.lifespan import LEAST_SUBJECTS, lifespan_tables
from bids_normmap.norms.map import Fit, fit_map
from bids_normmap.norms.reference import Reference, cohort_of, portable
from bids_normmap.norms.samples import labels, people_of
from bids_normmap.settings import Settings
from bids_normmap.spectra.metrics import feature_names, feature_unit
from bids_normmap.workflows.per_cohort.outcomes import cohort_outcome, headline
from bids_normmap.workflows.per_cohort.scalp_findings import add_scalp_findings
from bids_normmap.workflows.per_cohort.scoring import (
    SCORES,
    score_cohort,
    summarise_segments,
    write_scores,
)
from bids_normmap.workflows.per_cohort.timecourses import follow_cohort, monitoring_statistics
from bids_normmap.workflows.reports import Exams, own_exams, write_reports
from bids_normmap.workflows.summary import Summary, statuses


def run_group(bids_dir: Path, output: Path, settings: Settings) -> Summary:
    check_output(bids_dir, output)
    with locked(output, f"group_{settings.datatype}"), threadpool_limits(1):
        cohort = gather(bids_dir, output, settings)
        start_output(output)
        with replacing(folder := group_folder(output, settings.datatype)) as draft:
            if any(record.status == "ok" for record in cohort.records.values()):
                with notes.collecting(also_log=True) as noted:
                    subjects, dead_end = _run(cohort, output, draft, noted)
            else:
                subjects, dead_end = statuses(cohort.records), None
                write_table(draft / "subjects.tsv", subjects, {})
                write_scores(output, cohort, dict.fromkeys(SCORES, pd.DataFrame(columns=EXAM)), {})
        write_reports(output, _reported(output, cohort), settings, group=True)
    outputs = {
        "Each subject's results": folder / "subjects.tsv",
        "The cohort's map": folder / "normmap.tsv",
        "Start with the report": report_file(output, "group"),
    }
    return Summary(
        subjects, {k: v for k, v in outputs.items() if v.exists()}, cohort.unreadable, dead_end
    )


def _reported(output: Path, cohort: Cohort) -> dict[str, Exams]:
    pooled = defaultdict(list)
    for exam, source in cohort.sources.items():
        if source.root != output and source.file("record").exists():
            pooled[exam.participant_id].append((source, cohort.target(output, exam)))
    subjects = dict.fromkeys(exam.participant_id for exam in cohort.sources)
    return {subject: pooled.get(subject) or own_exams(output, subject) for subject in subjects}


def _run(
    cohort: Cohort, output: Path, draft: Path, noted: list[notes.Note]
) -> tuple[pd.DataFrame, str | None]:
    """The protocol's pipelines C, D and E."""
    settings, features = cohort.settings, feature_names(cohort.settings)
    normative, cohort = select_cohort(output, cohort)

    fit = fit_map(normative, features, settings, people_of(cohort.people.reset_index()))
    against = choose_map(fit, settings)
    _check_replaced(group_folder(output, settings.datatype), cohort, against)
    scores = score_cohort(cohort, against)
    segments = summarise_segments(scores["region_scores"], features)

    about = _about(cohort) | {"NormativeMap": describe_map(against)}
    write_scores(output, cohort, scores, about)
    followed = follow_cohort(output, cohort, against, about)
    subjects = _subjects(cohort, segments, followed)
    if settings.datatype == "eeg":
        subjects = add_scalp_findings(draft, subjects, scores["region_scores"], cohort, fit, about)

    about["Sources"] = ["sub-*/**/*_bandpower.tsv"]
    _write_lifespan(draft, fit, about)
    dead_end = _dead_end(segments, fit)
    warnings = [note.text for note in noted if note.kind == "warning"]
    about["Warnings"] = [*warnings, dead_end] if dead_end else warnings
    is_in_map = fit.table["normative"] & ~labels(fit.table).isin(settings.hold_out)
    write_map(draft / "normmap.tsv", portable(fit, settings), sources=["normative_table.tsv"])
    for name, table in {
        "normative_table": fit.table.assign(normative=is_in_map),
        "drs": segments,
        "subjects": subjects,
    }.items():
        write_table(draft / f"{name}.tsv", table.replace({"session": {"": None}}), about)
    if subjects[["drs", "outcome"]].notna().all(axis=1).any():
        write_statistics(
            draft / "outcome.json",
            found := cohort_outcome(subjects, segments, cohort.people, settings),
        )
        notes.info(headline(found))
    if len(followed):
        write_statistics(draft / "monitoring.json", monitoring_statistics(subjects))
    return subjects, dead_end


def _check_replaced(folder: Path, cohort: Cohort, against: Reference) -> None:
    """The run is about to replace the earlier one's results in ``folder``."""
    settings = cohort.settings
    if Path(settings.normative_map).resolve().parent == folder.resolve() and not cohort_of(against):
        raise UsageError(
            f"This run would replace the map that it scores against, in {folder}. Copy "
            "normmap.tsv and normmap.json elsewhere, and give the copy in --normative-map."
        )
    if (settings.participant_label or settings.session_label) and (
        folder / "subjects.tsv"
    ).exists():
        notes.warn("The group's earlier tables and map are replaced by those of this selection.")


def _subjects(cohort: Cohort, segments: pd.DataFrame, followed: pd.DataFrame) -> pd.DataFrame:
    """A row per subject: the first segment of their first exam with a D_RS, or else a score."""
    plain = [PLAIN + name for name in feature_names(cohort.settings)]
    first = first_and_spread(segments.drop(columns=plain, errors="ignore"), EXAM)
    exams = (
        statuses(cohort.records)
        .merge(first, how="left", on=EXAM)
        .merge(followed, how="left", on=EXAM)
    )
    lacking = (exams["status"] != "ok").astype(int) + exams[["n_regions", "drs"]].isna().sum(axis=1)
    subjects = (
        exams.loc[lacking.sort_values(kind="stable").index]
        .drop_duplicates("participant_id")
        .sort_index()
    )
    subjects.loc[subjects["n_regions"] == 0, "reason"] = "the map covers none of their regions"
    is_unscored = subjects["n_regions"].isna() & (subjects["status"] == "ok")
    subjects.loc[is_unscored, "reason"] = "no segment" + " passes --score-filter" * bool(
        cohort.settings.score_filter
    )
    return subjects.join(cohort.people[["outcome", "ilae", "engel"]], on="participant_id")


def _write_lifespan(folder: Path, fit: Fit, about: dict[str, Any]) -> None:
    """Where the cohort allows: it takes enough subjects, and age, sex or site to vary."""
    rows = fit.table[fit.table["used"]]
    if fit.map.n_subjects >= LEAST_SUBJECTS and rows[["age", "sex", "site"]].nunique().max() > 1:
        with suppress(NoUsableInput):
            write_lifespan(folder, lifespan_tables(rows, fit.features), about)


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
