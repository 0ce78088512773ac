"""Cleaning up after a killed run, before anything else reads the output folder."""

import re
from contextlib import suppress
from pathlib import Path

from bids_normmap import notes
from bids_normmap.dataset.index import ExamId
from bids_normmap.derivatives.folders import finished_drafts, recover_drafts
from bids_normmap.derivatives.layout import DESCRIBING, ExamFolder
from bids_normmap.derivatives.locks import locked
from bids_normmap.derivatives.records import locked_exam
from bids_normmap.derivatives.staging import finish_swap


def recover(output: Path) -> None:
    """Restore the exams' folders that were moved aside, finish a swap, and clear draft files."""
    for pattern in (".draft-*", ".cache/.draft-*", "sub-*/.draft-*", "sub-*/ses-*/.draft-*"):
        for draft in output.glob(pattern):
            if of_exam := re.fullmatch(r"\.draft-(i?eeg)-\w+", draft.name):
                labels = (part[4:] for part in draft.parent.relative_to(output).parts)
                _restore(ExamFolder.of(output, ExamId(*labels), of_exam[1]))
            elif of_file := re.fullmatch(r"\.draft-\w{8}-(.+)", draft.name):
                _remove(output, draft, of_file[1])
    finish_swap(output)


def _restore(folder: ExamFolder) -> None:
    """Restore an exam's folder from a finished draft.

    An unfinished draft may be that of a running job, and is left to the exam's next run.
    """
    if finished_drafts(folder.path):
        with locked_exam(folder):
            if not folder.path.exists():
                notes.info(
                    f"{folder.exam}: its results, moved aside by a killed run, are restored."
                )
            recover_drafts(folder.path)


def _remove(output: Path, draft: Path, name: str) -> None:
    """Remove a file's draft under its writer's lock, so never while it is being written."""
    lock = name.removesuffix(".npz") if name.endswith((".html", ".npz")) else DESCRIBING
    with locked(output, lock), suppress(OSError):
        draft.unlink()
