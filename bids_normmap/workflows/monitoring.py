"""``--continuous``: band power in every window, in chunks that run side by side and resume."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.exam import read_exam
from bids_normmap.dataset.index import ExamFiles, ExamId
from bids_normmap.derivatives.exam import read_channels
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.derivatives.monitoring import ChunkStore, WindowCount, join_chunks, write_chunk
from bids_normmap.derivatives.records import Record, locked_exam, read_record
from bids_normmap.derivatives.reruns import same_inputs
from bids_normmap.errors import BadInput, Excluded
from bids_normmap.execution.parallel import OUT_OF_MEMORY, run_tasks
from bids_normmap.norms.regional import average_by_index
from bids_normmap.segments.monitoring import Chunk, MonitoringPlan, measure_windows, plan_monitoring
from bids_normmap.segments.timeline import Timeline
from bids_normmap.settings import Settings
from bids_normmap.terminal import track


@dataclass(frozen=True, eq=False)
class ChunkTask:
    chunk: Chunk
    path: Path  # exists once the chunk is done


@dataclass(frozen=True)
class ChunkResult:
    error: str | None = None


@dataclass(frozen=True)
class MonitoringJob:
    """An exam whose other results are stored, and whose windows are still to be measured."""

    folder: ExamFolder
    record: Record
    plan: MonitoringPlan

    @property
    def store(self) -> ChunkStore:
        return ChunkStore.of(self.folder, self.record)

    def tasks(self) -> list[ChunkTask]:
        store = self.store
        return [ChunkTask(chunk, store.file(index)) for index, chunk in enumerate(self.plan.chunks)]


def plan_if_asked(
    timeline: Timeline, channels: pd.DataFrame, settings: Settings
) -> MonitoringPlan | None:
    if not settings.continuous:
        return None
    try:
        return plan_monitoring(timeline, channels, settings)
    except Excluded as reason:
        notes.warn(f"It is not monitored: {reason}.")
        return None


def plan_if_unfinished(
    files: ExamFiles, folder: ExamFolder, record: Record, settings: Settings
) -> MonitoringPlan | None:
    """The plan of an exam that is otherwise up to date, from its stored channel table."""
    if not settings.continuous or record.status != "ok" or folder.file("monitoring").exists():
        return None
    with notes.collecting():  # the exam's record has these notes already
        try:
            timeline = Timeline.of(read_exam(files, settings), files, settings)
            return plan_monitoring(timeline, read_channels(folder), settings)
        except Excluded:
            return None


def run_monitoring(jobs: list[MonitoringJob], settings: Settings) -> dict[ExamId, Record]:
    """Measure all exams' chunks side by side, then join each exam's. Returns how each ended."""
    tasks = [job.tasks() for job in jobs]
    errors = _run_chunks([task for own in tasks for task in own], settings)
    records = {}
    for job, own in zip(jobs, tasks, strict=True):
        records[job.folder.exam] = _finish(job, [errors[task] for task in own if task in errors])
    return records


def compute_chunk(task: ChunkTask) -> ChunkResult:
    """A worker's task: measure the windows, average them by region, and store those retained."""
    chunk = task.chunk
    try:
        measured = measure_windows(chunk)
    except BadInput as error:
        return ChunkResult(str(error))
    retained = np.all(np.isfinite(measured.features), axis=2)
    power = average_by_index(measured.features, chunk.region_of, chunk.analyser.settings)
    arrays = chunk.windows | {"retained": retained, "power": power}
    kept = np.any(retained, axis=1)
    write_chunk(task.path, {name: rows[kept] for name, rows in arrays.items()}, measured.rejections)
    return ChunkResult()


def _run_chunks(tasks: list[ChunkTask], settings: Settings) -> dict[ChunkTask, str]:
    """Compute the chunks that an earlier run has not. Returns the error of each that failed."""
    due = [task for task in tasks if not task.path.exists()]
    if len(due) < len(tasks):
        notes.info(f"Monitoring resumes with {len(tasks) - len(due)} of {len(tasks)} parts done.")
    errors = {}
    for task, result in track(run_tasks(compute_chunk, due, settings), len(due), "Monitoring"):
        if result is None:
            errors[task] = f"Its worker process died. {OUT_OF_MEMORY}"
        elif result.error:
            errors[task] = result.error
    return errors


def _finish(job: MonitoringJob, errors: list[str]) -> Record:
    """Join an exam's chunks, unless some failed or another run has replaced its results."""
    folder = job.folder
    with locked_exam(folder):
        if errors or not same_inputs(read_record(folder), job.record):
            cause = errors[0] if errors else "another run replaced it."
            notes.warn(f"{folder.exam} is not monitored: {cause}")
            return replace(job.record, unreadable=True)
        if not folder.file("monitoring").exists():  # a concurrent run may have joined them
            count = join_chunks(folder.file("monitoring"), job.store, job.plan)
            _note_left_out(job, count)
        job.store.discard()
    return job.record


def _note_left_out(job: MonitoringJob, count: WindowCount) -> None:
    total = job.plan.n_windows
    if count.kept < total:
        commonest = count.rejections.most_common(1)
        cause = commonest[0][0] if commonest else "a gap or a marked artefact"
        notes.info(
            f"{job.folder.exam}: {total - count.kept} of {total} monitoring windows are left out; "
            f"for example: {cause}"
        )
