"""The participant level: every exam, and then every monitoring window, side by side."""

from contextlib import suppress
from pathlib import Path

from bids_normmap import notes
from bids_normmap.anatomy.catalogue import open_atlas, surface_atlas
from bids_normmap.dataset.index import ExamFiles, find_exams
from bids_normmap.dataset.tables.clinical import read_clinical
from bids_normmap.derivatives.clinical import write_clinical
from bids_normmap.derivatives.layout import check_output, report_file, start_output
from bids_normmap.errors import BadInput, UsageError
from bids_normmap.execution.parallel import run_tasks
from bids_normmap.settings import Settings
from bids_normmap.settings.declared import flag
from bids_normmap.spectra.metrics import feature_names
from bids_normmap.terminal import track
from bids_normmap.workflows.exam import monitoring_of, process_exam
from bids_normmap.workflows.per_exam.monitor import Chunk
from bids_normmap.workflows.reports import own_exams, write_reports
from bids_normmap.workflows.running.attempts import OUT_OF_MEMORY, Attempt, ExamRunner
from bids_normmap.workflows.scalp import process_scalp
from bids_normmap.workflows.summary import Summary, statuses


def run_participant(bids_dir: Path, output: Path, settings: Settings) -> Summary:
    check_output(bids_dir, output)
    settings = _checked(settings).anywhere()
    exams = find_exams(bids_dir, settings)
    start_output(output)
    with notes.collecting(), suppress(BadInput):  # the group level reports on these tables
        subjects = {exam.id.participant_id for exam in exams}
        write_clinical(output, read_clinical(bids_dir, subjects, settings), subjects)
    process = process_scalp if settings.datatype == "eeg" else process_exam
    run = ExamRunner(bids_dir.absolute(), output.absolute(), settings, process, monitoring_of)

    attempts: dict[ExamFiles, Attempt] = {}
    for exam, attempt in track(run_tasks(run, exams, settings), len(exams), "Exams"):
        attempts[exam] = attempt or run.record_death(exam)
        attempts[exam].log(exam.id)
    if skipped := sum(one.skipped and not one.monitoring for one in attempts.values()):
        notes.info(f"{skipped} exam(s) were up to date, and were left as they are.")
    records = {exam.id: attempts[exam].record for exam in exams}

    monitored = {exam: one.monitoring for exam, one in attempts.items() if one.monitoring}
    problems = _compute([chunk for plan in monitored.values() for chunk in plan.chunks], settings)
    for exam, plan in monitored.items():
        problem = next((problems[chunk] for chunk in plan.chunks if chunk in problems), None)
        records[exam.id] = run.finish_monitoring(exam, attempts[exam], problem)

    due = {
        exam.id.participant_id
        for exam, one in attempts.items()
        if not (one.skipped and report_file(output, exam.id.participant_id).exists())
    }
    write_reports(
        output,
        {subject: own_exams(output, subject) for subject in sorted(due)},
        settings,
    )
    outputs = {"Channel tables, band power": output / "sub-*"}
    outputs |= {} if settings.skip_reports else {"Quality checks": report_file(output, "sub-*")}
    return Summary(
        statuses(records), outputs, any(record.unreadable for record in records.values())
    )


def _checked(settings: Settings) -> Settings:
    """What would fail for every subject stops the run at once."""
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


def _compute(chunks: list[Chunk], settings: Settings) -> dict[Chunk, str]:
    """Compute the chunks that an earlier run has not; returns why each failure failed."""
    due = [chunk for chunk in chunks if not chunk.path.exists()]
    if len(due) < len(chunks):
        notes.info(f"Monitoring resumes with {len(chunks) - len(due)} of {len(chunks)} parts done.")
    results = track(run_tasks(_try_chunk, due, settings), len(due), "Monitoring")
    died = f"Its worker process died. {OUT_OF_MEMORY}"
    return {chunk: problem or died for chunk, problem in results if problem != ""}


def _try_chunk(chunk: Chunk) -> str:
    try:
        chunk.compute()
    except BadInput as error:
        return str(error)
    return ""
