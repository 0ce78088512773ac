"""The group level: from everyone's band power to the map, the scores and D_RS."""

from contextlib import suppress
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from bids_normmap import notes
from bids_normmap.abnormality.cohort_outcome import baselines, has_outcomes
from bids_normmap.abnormality.finding import of_representative_exams
from bids_normmap.abnormality.scores import with_map_columns
from bids_normmap.abnormality.timecourse import monitoring_statistics
from bids_normmap.cohort.findings import cohort_localisation, gather_findings
from bids_normmap.cohort.gather import Cohort, gather_cohort
from bids_normmap.cohort.scalp import scalp_results
from bids_normmap.cohort.selection import rows_to_score, select_cohort
from bids_normmap.cohort.subjects import statuses, subject_table, with_implantations
from bids_normmap.cohort.timecourses import cohort_timecourses
from bids_normmap.dataset.index import ExamId
from bids_normmap.derivatives.clinical import write_clinical
from bids_normmap.derivatives.files import write_table
from bids_normmap.derivatives.findings import segment_table
from bids_normmap.derivatives.group import (
    GroupResults,
    check_replaceable,
    write_group,
)
from bids_normmap.derivatives.layout import (
    check_output,
    exam_folders,
    group_folder,
    report_file,
    start_output,
)
from bids_normmap.derivatives.locks import locked
from bids_normmap.derivatives.maps import describe_map
from bids_normmap.derivatives.recovery import recover
from bids_normmap.derivatives.simulated import is_simulated
from bids_normmap.derivatives.staging import staging, swap_in
from bids_normmap.derivatives.statmaps import atlas_to_paint
from bids_normmap.derivatives.study import group_options, read_study, study_of, write_study
from bids_normmap.errors import BadInput, CannotWrite
from bids_normmap.norms.frozen import export_fit
from bids_normmap.norms.lifespan import cohort_lifespan
from bids_normmap.norms.map import Fit, fit_map
from bids_normmap.norms.reference import portable_map
from bids_normmap.norms.samples import people_of
from bids_normmap.settings import Settings
from bids_normmap.spectra.metrics import feature_names
from bids_normmap.terms.columns import SEGMENT
from bids_normmap.workflows.changed_options import warn_of_changed_study
from bids_normmap.workflows.outdated import outdated_files
from bids_normmap.workflows.reports import cohort_exams, write_reports
from bids_normmap.workflows.review import check_applied
from bids_normmap.workflows.same_options import stored_group_settings
from bids_normmap.workflows.scoring import assess_outcome, score_regions, warn_of_offsets
from bids_normmap.workflows.summary import Summary


def run_group(bids_dir: Path, output: Path, settings: Settings) -> Summary:
    check_output(bids_dir, output)
    with locked(output, "group"), threadpool_limits(1):
        recover(output)
        settings = stored_group_settings(output, settings) if settings.same_options else settings
        folder, stamps = group_folder(output, settings.datatype), _record_stamps(output, settings)
        cohort = gather_cohort(bids_dir, output, settings)
        check_applied(bids_dir, cohort.records, settings)
        start_output(output, is_simulated(bids_dir))
        write_clinical(output, cohort.own_clinical, cohort.processed_here(output))
        with staging(output) as stage:
            if cohort.usable:
                results = analyse_cohort(cohort, output, stage, settings.atlas)
                write_group(stage, results, cohort.targets(output, stage))
                subjects, no_result = results.subjects, results.no_result
                standing = of_representative_exams(results.evidence.findings)
                used_map = describe_map(results.scores.reference, results.scores.origin)
            else:
                subjects, no_result, standing, used_map = statuses(cohort.records), None, [], None
                write_table(group_folder(stage, settings.datatype) / "subjects.tsv", subjects, {})
            study = study_of(
                cohort.usable, group_options(settings, cohort.settings, output), used_map
            )
            write_study(group_folder(stage, settings.datatype), study)
            with suppress(BadInput):  # a damaged record is about to be replaced
                if earlier := read_study(folder):
                    warn_of_changed_study(earlier, study, bids_dir, output)
            _require_unchanged(stamps, _record_stamps(output, settings), cohort)
            swap_in(output, outdated_files(bids_dir, output, stage, cohort, settings))
        exams = cohort_exams(output, cohort)
        due = {name: own for name, own in exams.items() if not report_file(output, name).exists()}
        write_reports(bids_dir, output, due, settings, not report_file(output, "group").exists())
    return Summary(
        subjects, _main_outputs(output, settings), cohort.unreadable, no_result, standing
    )


def _record_stamps(output: Path, settings: Settings) -> dict[ExamId, int]:
    """Return the modification time of each exam's record, in nanoseconds."""
    records = {one.exam: one.file("record") for one in exam_folders(output, settings.datatype)}
    return {exam: path.stat().st_mtime_ns for exam, path in records.items() if path.exists()}


def _require_unchanged(then: dict[ExamId, int], now: dict[ExamId, int], cohort: Cohort) -> None:
    """Raise if an exam was redone meanwhile: its scores would not match its new band power."""
    if redone := [exam for exam in cohort.usable if then.get(exam) != now.get(exam)]:
        raise CannotWrite(
            f"The participant level redid {notes.listed(redone)} meanwhile, so these scores are "
            "not saved. Run the group level again when it has finished."
        )


def analyse_cohort(cohort: Cohort, output: Path, stage: Path, given_atlas: str) -> GroupResults:
    """Select the cohort, fit the map and score everyone: the protocol's pipelines C, D and E.

    Only C writes: its database lies in ``stage``.
    """
    settings = cohort.settings
    with notes.collecting(also_log=True) as noted:
        _warn_of_other_releases(cohort)
        normative, cohort = select_cohort(output, stage, cohort)
        people = people_of(cohort.people.reset_index())
        fit = fit_map(normative, feature_names(settings), settings, people)

        scores = score_regions(fit, *rows_to_score(cohort), settings)
        check_replaceable(output, scores.reference, settings)
        followed = cohort_timecourses(cohort, scores.reference)
        evidence = gather_findings(cohort, scores, fit)
        findings, standing = evidence.findings, of_representative_exams(evidence.findings)
        warn_of_offsets(findings)

        plain = baselines(scores.regions, fit.features)
        segments = segment_table(findings).merge(plain, on=SEGMENT).sort_values(SEGMENT)
        segments = with_map_columns(segments, scores.reference, scores.origin)
        subjects = subject_table(cohort, findings, segments, followed.exams)
        localisation, scalp = cohort_localisation(evidence, subjects), None
        if settings.datatype == "eeg":
            scalp = scalp_results(cohort, findings, scores.regions, fit)
            subjects = subjects.join(cohort.people[["group", "epilepsy_side"]], on="participant_id")
            subjects = subjects.join(scalp.sides, on=scalp.sides.index.names)
        lifespan = cohort_lifespan(fit)
        statistics = {}
        if has_outcomes(standing, cohort.people):
            patients = with_implantations(cohort, subjects)
            statistics["outcome"] = assess_outcome(standing, plain, patients, settings)
        if followed.courses:
            statistics["monitoring"] = monitoring_statistics(subjects)
        no_result = _check_scored(segments, fit)

    warnings = [note.text for note in noted if note.kind == "warning"]
    return GroupResults(
        settings=settings,
        fit=fit,
        map=portable_map(fit, settings),
        reference=export_fit(scores.reference, fit, settings),
        scores=scores,
        ages=cohort.ages,
        followed=followed,
        evidence=evidence,
        segments=segments,
        subjects=subjects,
        localisation=localisation,
        scalp=scalp,
        lifespan=lifespan,
        statistics=statistics,
        warnings=[*warnings, no_result] if no_result else warnings,
        no_result=no_result,
        unknown_state=cohort.unknown_state,
        simulated=cohort.has_simulated,
        sources=cohort.sources,
        atlas=None if settings.skip_images else atlas_to_paint(settings.atlas, given_atlas),
    )


def _check_scored(segments: pd.DataFrame, fit: Fit) -> str | None:
    """Return why the run has no result, or None. A map without scores counts, with a warning."""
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


def _warn_of_other_releases(cohort: Cohort) -> None:
    said = {str(exam): record.release_warning for exam, record in cohort.usable.items()}
    for line in notes.grouped((exam, text) for exam, text in said.items() if text):
        notes.warn(f"{line} Run the participant level again.")


def _main_outputs(output: Path, settings: Settings) -> dict[str, Path]:
    folder = group_folder(output, settings.datatype)
    paths = {
        "Every finding": folder / "findings.tsv",
        "A row per subject": folder / "subjects.tsv",
        "The cohort's map": folder / "normmap.tsv",
        "The reference, for later patients": folder / "reference.tsv",
        "Start with the report": report_file(output, "group"),
    }
    return {what: path for what, path in paths.items() if path.exists()}
