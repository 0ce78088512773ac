"""The participant level: every exam, and then every surveyed window, side by side."""

from contextlib import suppress
from pathlib import Path

from bids_normmap import notes
from bids_normmap.anatomy.catalogue import open_atlas, surface_atlas
from bids_normmap.cohort.subjects import statuses
from bids_normmap.dataset.index import ExamFiles, ExamId, find_exams
from bids_normmap.dataset.tables.clinical import read_clinical
from bids_normmap.derivatives.clinical import write_clinical
from bids_normmap.derivatives.layout import check_output, group_folder, report_file, start_output
from bids_normmap.derivatives.records import Record
from bids_normmap.derivatives.recovery import recover
from bids_normmap.derivatives.simulated import is_simulated
from bids_normmap.derivatives.stale import warn_if_stale
from bids_normmap.derivatives.study import read_study
from bids_normmap.errors import BadInput, UsageError
from bids_normmap.execution.machine import is_lost_with_container
from bids_normmap.execution.parallel import run_tasks
from bids_normmap.execution.shared_files import SharedFiles
from bids_normmap.settings import Settings
from bids_normmap.settings.declared import flag
from bids_normmap.spectra.metrics import feature_names
from bids_normmap.terminal import track
from bids_normmap.workflows.attempt import Attempt, ExamRunner
from bids_normmap.workflows.changed_options import warn_of_changed_options
from bids_normmap.workflows.expected_map import adopt_map_settings
from bids_normmap.workflows.monitoring import MonitoringJob, run_monitoring
from bids_normmap.workflows.reports import own_exams, write_reports
from bids_normmap.workflows.review import with_reviews
from bids_normmap.workflows.same_options import Batch, exams_by_stored_options
from bids_normmap.workflows.summary import Summary


def run_participant(bids_dir: Path, output: Path, settings: Settings) -> Summary:
    check_output(bids_dir, output)
    if is_lost_with_container(output):
        notes.warn(
            f"{output} is not mounted, so the results will go with the container. "
            "Mount it with -v or --bind; in Boutiques, list it in Mounts."
        )
    recover(output)
    batches, held = exams_to_run(bids_dir, output, settings)
    start_output(output, is_simulated(bids_dir))
    attempts: dict[ExamFiles, Attempt] = {}
    records = {exam: Record("failed", reason, unreadable=True) for exam, reason in held.items()}
    for own, exams in batches:
        with notes.collecting(), suppress(BadInput):  # the group level reports on these tables
            subjects = {exam.id.participant_id for exam in exams}
            write_clinical(
                output,
                read_clinical(bids_dir, subjects, _with_group_mapping(output, own)),
                subjects,
            )
        runner = ExamRunner(bids_dir.absolute(), output.absolute(), own)
        attempts |= (done := _run_exams(runner, exams, own))
        records |= {exam.id: attempt.record for exam, attempt in done.items()}
        jobs = [
            MonitoringJob(runner.folder(exam), attempt.record, attempt.monitoring)
            for exam, attempt in done.items()
            if attempt.monitoring
        ]
        records |= run_monitoring(jobs, own)
    _log_reruns(attempts)
    warn_if_stale(group_folder(output, settings.datatype))

    due = _reports_due(output, attempts, settings.figure_format != "png")
    write_reports(
        bids_dir, output, {subject: own_exams(output, subject) for subject in due}, settings
    )
    outputs = {"Channel tables, band power": output / "sub-*"}
    if not settings.skip_reports:
        outputs["Quality checks"] = report_file(output, "sub-*")
    unreadable = any(record.unreadable for record in records.values())
    return Summary(statuses(dict(sorted(records.items()))), outputs, unreadable)


def exams_to_run(
    bids_dir: Path, output: Path, settings: Settings
) -> tuple[list[Batch], dict[ExamId, str]]:
    """Return the exams with their reviews, batched by settings, and the reasons to skip any."""
    if settings.same_options:
        found = [
            (_checked(own), exams)
            for own, exams in exams_by_stored_options(bids_dir, output, settings)
        ]
    else:
        settings = _checked(adopt_map_settings(bids_dir, settings))
        found = [(settings, find_exams(bids_dir, settings))]
    batches: list[Batch] = []
    held: dict[ExamId, str] = {}
    for own, exams in found:
        reviewed, reasons = with_reviews(exams, bids_dir, output, own)
        batches.append((own.anywhere(), reviewed))
        held |= reasons
    return batches, held


def _with_group_mapping(output: Path, settings: Settings) -> Settings:
    """Adopt a mapping of clinical columns that was given at the group level alone."""
    study = read_study(group_folder(output, settings.datatype))
    mapping = study and study.options.get("mapping")
    is_own = settings.mapping != Settings().mapping
    return settings.changed(mapping=mapping) if mapping and not is_own else settings


def _run_exams(
    runner: ExamRunner, exams: list[ExamFiles], settings: Settings
) -> dict[ExamFiles, Attempt]:
    attempts, files = {}, SharedFiles(runner.output, runner.inputs)
    for exam, attempt in track(run_tasks(runner.run, exams, settings, files), len(exams), "Exams"):
        attempts[exam] = attempt or runner.record_death(exam)
        attempts[exam].log(exam.id)
    return {exam: attempts[exam] for exam in exams}


def _log_reruns(attempts: dict[ExamFiles, Attempt]) -> None:
    skipped = sum(one.up_to_date and not one.record.release_warning for one in attempts.values())
    if skipped:
        notes.info(f"{skipped} exam(s) were up to date, and were left as they are.")
    warn_of_changed_options({exam.id: one.changed_options for exam, one in attempts.items()})


def _reports_due(output: Path, attempts: dict[ExamFiles, Attempt], all_are: bool) -> list[str]:
    """List the subjects with new results or without a report; with ``all_are``, every subject."""
    subjects = {
        exam.id.participant_id
        for exam, attempt in attempts.items()
        if all_are
        or not (attempt.up_to_date and report_file(output, exam.id.participant_id).exists())
    }
    return sorted(subjects)


def _checked(settings: Settings) -> Settings:
    """Check the settings up front, so that what would fail for every subject stops the run."""
    feature_names(settings)
    for name in ("freesurfer_dir", "imaging_dir"):
        if (folder := getattr(settings, name)) and not Path(folder).is_dir():
            raise UsageError(f"{flag(name)}: {folder} is not a folder. Check its path.")
    if settings.datatype == "ieeg":
        open_atlas(settings.atlas)
        return settings
    surface_atlas(settings.atlas)
    if settings.continuous:
        notes.warn("--continuous follows intracranial EEG only.")
    return settings.changed(continuous=False)
