"""Running an exam safely: skip it when up to date, replace its results whole, record the end."""

import logging
import traceback
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bids_normmap import notes
from bids_normmap.dataset.fingerprint import changed, fingerprints, imaging_inputs, touched
from bids_normmap.dataset.images import find_images
from bids_normmap.dataset.index import ExamFiles, ExamId
from bids_normmap.dataset.runs.times import stem
from bids_normmap.dataset.tables.segment_table import listed_segments
from bids_normmap.derivatives.folders import locked, remove_drafts
from bids_normmap.derivatives.imaging import correction
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.derivatives.records import Record, damaged_outputs, read_record, write_record
from bids_normmap.errors import BadInput, CannotWrite, Excluded, NormmapError
from bids_normmap.settings import Settings
from bids_normmap.workflows.per_exam.monitor import Monitoring

OUT_OF_MEMORY = "It probably ran out of memory. Lower --nprocs, or ask for more memory."


@dataclass(frozen=True)
class Attempt:
    record: Record
    skipped: bool = False
    trace: str = ""  # for the log alone
    monitoring: Monitoring | None = None  # what is still to be computed

    def log(self, exam: ExamId) -> None:
        for kind, text in self.record.notes:
            level = logging.WARNING if kind == "warning" else logging.DEBUG
            notes.log.log(level, "%s: %s%s", exam, "repair: " * (kind == "repair"), text)
        notes.log.debug(
            "%s: %s %s %s", exam, self.record.status, self.record.reason or "", self.trace
        )


@dataclass(frozen=True)
class ExamRunner:
    bids_dir: Path
    output: Path
    settings: Settings
    process: Callable[[ExamFiles, ExamFolder, Settings], bool]
    plan_monitoring: Callable[[ExamFiles, ExamFolder, Settings], Monitoring]

    def __call__(self, files: ExamFiles) -> Attempt:
        folder = self._folder(files)
        with self._lock(files):
            remove_drafts(folder.path)
            plan = self._plan(files)
            if not self.settings.force and (done := _finished(folder, plan)):
                return self._with_monitoring(files, Attempt(done, skipped=True))
            with folder.replacing() as draft:
                attempt = self._attempt(files, draft, plan)
                write_record(draft, attempt.record)
            return self._with_monitoring(files, attempt)

    def finish_monitoring(self, files: ExamFiles, attempt: Attempt, problem: str | None) -> Record:
        """Join an exam's chunks, unless some failed or another run has replaced its results."""
        folder, record = self._folder(files), attempt.record
        assert attempt.monitoring
        with self._lock(files):
            if problem or not _is_plan_of(read_record(folder), record):
                notes.warn(f"{files.id} is not monitored: {problem or 'another run replaced it.'}")
                return replace(record, unreadable=True)
            if folder.file("monitoring").exists():
                attempt.monitoring.discard_chunks()
            elif remark := attempt.monitoring.assemble(folder.file("monitoring")):
                notes.info(f"{files.id}: {remark}")
        return record

    def _with_monitoring(self, files: ExamFiles, attempt: Attempt) -> Attempt:
        folder, record = self._folder(files), attempt.record
        is_due = self.settings.continuous and not folder.file("monitoring").exists()
        if not is_due or record.status != "ok":
            return attempt
        with notes.collecting():  # the exam's record has these notes already
            try:
                plan = self.plan_monitoring(files, folder, self.settings)
            except Excluded:
                return attempt
        return replace(attempt, monitoring=plan.stored_in(folder, record))

    def record_death(self, files: ExamFiles) -> Attempt:
        record = _failed(self._plan(files), f"Its worker process died, twice. {OUT_OF_MEMORY}")
        with self._lock(files), self._folder(files).replacing() as draft:
            write_record(draft, record)
        return Attempt(record)

    def _lock(self, files: ExamFiles) -> AbstractContextManager:
        return locked(self.output, f"{files.id}_{self.settings.datatype}")

    def _folder(self, files: ExamFiles) -> ExamFolder:
        return ExamFolder.of(self.output, files.id, self.settings.datatype)

    def _plan(self, files: ExamFiles) -> Record:
        """All that decides the results."""
        settings = recorded_settings(self.settings)
        if self.settings.segment_table:
            with suppress(BadInput):  # reported when the exam is processed
                settings["listed_segments"] = list(map(list, listed_segments(files, self.settings)))
        images = find_images(self.bids_dir, files.id, self.settings)
        settings |= imaging_inputs(files, images, self.settings)
        if corrected := correction(self._folder(files).file("electrodes")):
            settings["correction"] = corrected
        return Record(
            "ok",
            settings=settings,
            images=images.within(self.bids_dir),
            continuous=self.settings.continuous,
            sources=[run.source for run in files.runs if run.selected],
            inputs=fingerprints(self.bids_dir, files.id, self.settings.datatype),
        )

    def _attempt(self, files: ExamFiles, draft: ExamFolder, plan: Record) -> Attempt:
        """One bad exam never stops the rest; a disk that cannot be written does."""
        with notes.collecting() as noted:
            plan = replace(plan, notes=noted)
            try:
                return Attempt(replace(plan, unreadable=self.process(files, draft, self.settings)))
            except CannotWrite:
                raise
            except Excluded as reason:
                return Attempt(replace(plan, status="excluded", reason=str(reason)))
            except NormmapError as error:
                return Attempt(_failed(plan, str(error)))
            except MemoryError:
                return Attempt(_failed(plan, OUT_OF_MEMORY))
            except Exception as error:
                fault = f"A fault in bids-normmap ({type(error).__name__}). Report it with the log."
                return Attempt(_failed(plan, fault), trace=traceback.format_exc())


def recorded_settings(settings: Settings) -> dict[str, Any]:
    return settings.values("input", "signal") | {"preset": settings.preset}


def _failed(plan: Record, reason: str) -> Record:
    return replace(plan, status="failed", reason=reason, unreadable=True)


def _finished(folder: ExamFolder, plan: Record) -> Record | None:
    """The earlier record, if it stands for this very plan. A failure is always tried again."""
    with suppress(BadInput):
        old = read_record(folder)
        covers = old.continuous or not plan.continuous
        if (
            _is_plan_of(old, plan)
            and covers
            and not (old.unreadable or damaged_outputs(folder, old))
        ):
            return old
    return None


def _is_plan_of(record: Record, plan: Record) -> bool:
    """Signals that have been dropped since change nothing."""
    then, now = ((one.settings, one.version, [*map(stem, one.sources)]) for one in (record, plan))
    return then == now and not any(new(record.inputs, plan.inputs) for new in (changed, touched))
