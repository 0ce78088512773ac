"""The survey: band power and spikes per window, in chunks that run side by side and resume."""

from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.exam import read_exam
from bids_normmap.dataset.index import ExamFiles, ExamId
from bids_normmap.derivatives.chunks import ChunkStore, read_known, write_chunk, write_known
from bids_normmap.derivatives.exam import ExamResult, read_channels
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.derivatives.records import Record, locked_exam, read_record
from bids_normmap.derivatives.reruns import same_inputs
from bids_normmap.derivatives.stale import mark_stale
from bids_normmap.derivatives.survey import finish_survey
from bids_normmap.errors import BadInput, Excluded
from bids_normmap.execution.parallel import OUT_OF_MEMORY, describe_failure, run_tasks
from bids_normmap.execution.shared_files import SharedFiles
from bids_normmap.segments.measure_windows import MeasuredWindows, lies_within, measure_windows
from bids_normmap.segments.monitoring import Chunk, Known, MonitoringPlan, plan_monitoring
from bids_normmap.segments.timeline import Timeline
from bids_normmap.settings import Settings
from bids_normmap.terminal import track

REPLACED = "another run replaced it."


@dataclass(frozen=True, eq=False)
class ChunkTask:
    chunk: Chunk
    folder: ExamFolder
    path: Path  # exists once the chunk is done

    def inputs(self) -> list[Path]:
        """List the files that a worker must see: the recording, and any data file beside it."""
        signal = self.chunk.analyser.read.file.path
        return [signal, *filter(Path.exists, map(signal.with_suffix, (".eeg", ".fdt")))]


@dataclass(frozen=True)
class ChunkResult:
    error: str | None = None
    trace: str = ""  # for the log alone


@dataclass(frozen=True)
class MonitoringJob:
    """An exam whose other results are stored, and whose windows are still to be measured."""

    folder: ExamFolder
    record: Record
    plan: MonitoringPlan

    def tasks(self) -> list[ChunkTask]:
        store = ChunkStore.of(self.folder, self.record)
        chunks = enumerate(self.plan.chunks)
        return [ChunkTask(chunk, self.folder, store.file(index)) for index, chunk in chunks]


def plan_survey(
    timeline: Timeline, channels: pd.DataFrame, known: Known, settings: Settings
) -> MonitoringPlan | None:
    """Plan which windows to measure; None if the survey is turned off, or the exam has none."""
    if not (settings.continuous or settings.survey_duration):
        return None
    try:
        return plan_monitoring(timeline, channels, known, settings)
    except Excluded as reason:
        if settings.continuous:
            notes.warn(f"It is not monitored: {reason}.")
        else:
            notes.info(f"Only its segments are measured: {reason}.")
        return None


def start_survey(store: ChunkStore, result: ExamResult) -> None:
    """Store the segments' measurements, and compute the chunks that lie within the segments."""
    assert result.monitoring and result.observed
    write_known(store.known, result.monitoring.known)
    write_chunk(store.segments, MeasuredWindows({}, result.observed, []))
    for index, chunk in enumerate(result.monitoring.chunks):
        if lies_within(chunk, result.segments):
            write_chunk(store.file(index), measure_windows(chunk, result.segments))


def plan_again(
    files: ExamFiles, folder: ExamFolder, record: Record, settings: Settings
) -> MonitoringPlan:
    """Make the plan of an unfinished survey again, from the exam's stored channel table."""
    channels, known = read_channels(folder), read_known(ChunkStore.of(folder, record).known)
    with notes.collecting():  # the exam's record has these notes already
        timeline = Timeline.of(read_exam(files, settings), files, settings)
        return plan_monitoring(timeline, channels, known, settings)


def run_monitoring(jobs: list[MonitoringJob], settings: Settings) -> dict[ExamId, Record]:
    """Measure all exams' chunks side by side, then join each exam's. Returns how each ended."""
    tasks = [job.tasks() for job in jobs]
    errors = _run_chunks([task for own in tasks for task in own], settings)
    records = {}
    for job, own in zip(jobs, tasks, strict=True):
        try:
            records[job.folder.exam] = _finish(job, [errors[t] for t in own if t in errors])
        except BadInput as error:
            notes.warn(f"The survey of {job.folder.exam} is unfinished: {error}")
            records[job.folder.exam] = replace(job.record, unreadable=True)
    return records


def compute_chunk(task: ChunkTask) -> ChunkResult:
    """Measure a chunk's windows and store them, in a worker."""
    try:
        measured = measure_windows(task.chunk)
    except Exception as error:  # one bad exam never stops the rest
        return ChunkResult(*describe_failure(error))
    with locked_exam(task.folder):
        if task.path.parent.exists():  # a concurrent run may have finished the survey
            write_chunk(task.path, measured)
    return ChunkResult()


def _run_chunks(tasks: list[ChunkTask], settings: Settings) -> dict[ChunkTask, str]:
    """Compute the chunks that an earlier run has not. Returns the error of each that failed."""
    due = [task for task in tasks if not task.path.exists()]
    notes.log.debug("%d of the survey's %d parts are still to do.", len(due), len(tasks))
    if not due:
        return {}
    errors, files = {}, SharedFiles(due[0].folder.root, ChunkTask.inputs)
    for task, result in track(run_tasks(compute_chunk, due, settings, files), len(due), "Survey"):
        if result is None:
            errors[task] = f"Its worker process died. {OUT_OF_MEMORY}"
        elif result.error:
            errors[task] = result.error
            notes.log.debug("%s: %s %s", task.folder.exam, result.error, result.trace)
    return errors


def _finish(job: MonitoringJob, errors: list[str]) -> Record:
    """Join an exam's chunks. Raises when some failed, or another run has replaced its results."""
    folder = job.folder
    with locked_exam(folder):
        stored = read_record(folder)
        if not same_inputs(stored, job.record) or stored.continuous != job.record.continuous:
            raise BadInput(REPLACED)
        if not stored.survey_pending:  # a concurrent run has joined them
            return stored
        if errors or not all(task.path.exists() for task in job.tasks()):
            raise BadInput(errors[0] if errors else REPLACED)
        mark_stale(folder.root, folder.datatype, folder.exam.participant_id)
        try:
            finished = finish_survey(folder, stored, job.plan)
        except BadInput:
            ChunkStore.of(folder, stored).discard()  # a damaged chunk would stop every rerun
            raise
    for note in finished.notes:
        if note.kind == "warning" or stored.continuous:
            notes.add(note._replace(text=f"{folder.exam}: {note.text}"))
    return finished.record
