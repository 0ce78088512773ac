"""Running an exam safely: skip it when up to date, replace its results whole, record the end."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

from bids_normmap import notes
from bids_normmap.dataset.fingerprint import input_files
from bids_normmap.dataset.images import find_images
from bids_normmap.dataset.index import ExamFiles, ExamId
from bids_normmap.derivatives.chunks import ChunkStore
from bids_normmap.derivatives.exam import write_exam
from bids_normmap.derivatives.folders import recover_drafts
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.derivatives.records import Record, locked_exam, with_outputs, write_record
from bids_normmap.derivatives.reruns import (
    dropped_inputs,
    is_up_to_date,
    planned_record,
    stored_record,
)
from bids_normmap.derivatives.review import write_review
from bids_normmap.derivatives.stale import mark_stale
from bids_normmap.errors import CannotWrite, Excluded
from bids_normmap.execution.parallel import OUT_OF_MEMORY, describe_failure
from bids_normmap.segments.monitoring import MonitoringPlan
from bids_normmap.settings import Settings
from bids_normmap.settings.declared import BUNDLED, FILES
from bids_normmap.workflows.changed_options import changed_options
from bids_normmap.workflows.exam import process_exam
from bids_normmap.workflows.monitoring import plan_again, start_survey
from bids_normmap.workflows.scalp import process_scalp


@dataclass(frozen=True)
class Attempt:
    """How an exam ended: what a worker sends back."""

    record: Record
    up_to_date: bool = False
    trace: str = ""  # for the log alone
    monitoring: MonitoringPlan | None = None  # what is still to be computed
    changed_options: tuple[str, ...] = ()  # since the results that it replaced

    def log(self, exam: ExamId) -> None:
        for kind, text in self.record.notes:
            level = logging.WARNING if kind == "warning" else logging.DEBUG
            prefix = "repair: " if kind == "repair" else ""
            notes.log.log(level, "%s: %s%s", exam, prefix, text)
        notes.log.debug(
            "%s: %s %s %s", exam, self.record.status, self.record.reason or "", self.trace
        )


@dataclass(frozen=True)
class ExamRunner:
    bids_dir: Path
    output: Path
    settings: Settings

    def run(self, files: ExamFiles) -> Attempt:
        """Process an exam under its lock, reusing up-to-date results unless forced."""
        folder, settings = self.folder(files), self.settings
        with locked_exam(folder):
            recover_drafts(folder.path)
            planned = planned_record(self.bids_dir, files, folder, settings)
            stored = stored_record(folder)
            if stored and not settings.force and is_up_to_date(folder, stored, planned):
                return _resumed(files, folder, stored, planned, settings)
            if stored and (reason := _why_not_redone(files, stored, planned)):
                return Attempt(planned.failed(reason))
            changed = changed_options(stored, planned) if stored else ()
            with folder.replacing() as draft:
                write_review(draft, files.review)
                attempt = _attempt(files, draft, planned, settings)
                write_record(draft, with_outputs(attempt.record, draft.path.glob("sub-*")))
                mark_stale(self.output, folder.datatype, files.id.participant_id)
            return replace(attempt, changed_options=changed)

    def inputs(self, files: ExamFiles) -> list[Path]:
        """List the paths that a worker must see, or it would replace results with a failure."""
        named = [getattr(self.settings, name) for name in FILES]
        named += [self.settings.atlas] * (self.settings.atlas not in BUNDLED)
        with notes.collecting():  # the exam's record gets these notes
            paths = input_files(self.bids_dir, files.id, self.settings.datatype)
            if self.settings.imaging_dir or self.settings.freesurfer_dir:  # scans kept elsewhere
                paths += find_images(self.bids_dir, files.id, self.settings).paths()
        return [self.bids_dir, *paths, *map(Path, filter(None, named))]

    def record_death(self, files: ExamFiles) -> Attempt:
        """Record that the exam failed because its worker process died twice."""
        folder = self.folder(files)
        planned = planned_record(self.bids_dir, files, folder, self.settings)
        record = planned.failed(f"Its worker process died, twice. {OUT_OF_MEMORY}")
        with locked_exam(folder), folder.replacing() as draft:
            write_review(draft, files.review)
            write_record(draft, with_outputs(record, draft.path.glob("sub-*")))
            mark_stale(self.output, folder.datatype, files.id.participant_id)
        return Attempt(record)

    def folder(self, files: ExamFiles) -> ExamFolder:
        return ExamFolder.of(self.output, files.id, self.settings.datatype)


def _resumed(
    files: ExamFiles, folder: ExamFolder, stored: Record, planned: Record, settings: Settings
) -> Attempt:
    """Work out what is left to do for an exam whose stored results are up to date."""
    gone = dropped_inputs(stored, planned)
    if stored.release_warning:
        return Attempt(
            _with_missing_files_warning(gone, stored.release_warning, stored), up_to_date=True
        )
    if not stored.survey_pending:
        ChunkStore.of(folder, stored).discard()  # a kill may have left it
        return Attempt(stored, up_to_date=True)
    if gone:
        unfinished = _with_missing_files_warning(gone, "Its survey is unfinished.", stored)
        return Attempt(replace(unfinished, unreadable=True))
    return Attempt(stored, monitoring=plan_again(files, folder, stored, settings))


def _with_missing_files_warning(gone: list[str], why: str, record: Record) -> Record:
    text = f"{why} Put back {notes.listed(gone, 3)}, and run again."
    return replace(record, notes=[*record.notes, notes.Note("warning", text)])


def _why_not_redone(files: ExamFiles, stored: Record, planned: Record) -> str | None:
    """Give the reason to keep outdated results whose signal files are all gone, or else None.

    A rerun could only fail, and the results could not be made again.
    """
    gone = dropped_inputs(stored, planned)
    has_signal = any(run.signal.exists() for run in files.runs if run.selected)
    if stored.status != "ok" or has_signal or not gone:
        return None
    reason = (
        f"It cannot be redone without {notes.listed(gone, 3)}, so its earlier results stay as they "
        "were. Put the files back."
    )
    if changed := changed_options(stored, planned):
        reason += f" Options now against before: {'; '.join(changed)}."
    return reason


def _attempt(files: ExamFiles, draft: ExamFolder, planned: Record, settings: Settings) -> Attempt:
    """Process an exam and record any failure, so the rest go on. Only a write error is raised."""
    recipe = process_scalp if settings.datatype == "eeg" else process_exam
    with notes.collecting() as noted:
        record = replace(planned, notes=noted)
        try:
            result = recipe(files, draft, settings)
            write_exam(draft, result, settings)
            record = replace(
                record, reference=result.reference(settings), regions_from=result.regions_from
            )
            if result.error is not None:
                raise result.error
            if result.monitoring:
                start_survey(ChunkStore.of(draft, record), result)
        except CannotWrite:
            raise
        except Excluded as error:
            return Attempt(replace(record, status="excluded", reason=str(error)))
        except Exception as error:
            reason, trace = describe_failure(error)
            return Attempt(record.failed(reason), trace=trace)
    record = replace(record, unreadable=result.unreadable, survey_pending=bool(result.monitoring))
    return Attempt(record, monitoring=result.monitoring)
