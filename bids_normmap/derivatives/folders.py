"""Folders that are replaced whole, by one process at a time."""

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bids_normmap.errors import CannotWrite, writing

_SEAL = ".seal"  # marks a draft as unfinished


@contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """Yield a draft folder, which replaces ``folder`` only when it is complete.

    Call it with the folder's lock: it settles the drafts that a killed run left.
    """
    prefix = f".draft-{folder.name}-"
    draft, old = (folder.with_name(prefix + uuid.uuid4().hex[:8]) for _ in range(2))
    try:
        with writing(folder):
            draft.mkdir(parents=True)
            (seal := draft / _SEAL).touch()
        yield draft
        if not seal.exists():  # another run deleted the draft, so it is incomplete
            raise CannotWrite(
                f"Another run took over {folder} while this one was suspended, and its results "
                "are kept. Run again if they are not the ones you want."
            )
        with writing(folder):
            seal.unlink()
            if folder.exists():
                folder.rename(old)
            draft.rename(folder)
    finally:
        recover_drafts(folder)


def finished_drafts(folder: Path) -> list[Path]:
    """List a folder's finished drafts, and its previous version if that was moved aside."""
    drafts = folder.parent.glob(f".draft-{folder.name}-*")
    return [path for path in drafts if not (path / _SEAL).exists() and any(path.glob("*"))]


def recover_drafts(folder: Path) -> None:
    """Put back a folder that was lost between two renames, and remove the other drafts."""
    if not folder.exists() and (whole := finished_drafts(folder)):
        with writing(folder):
            max(whole, key=lambda path: path.stat().st_mtime_ns).rename(folder)
    for path in folder.parent.glob(f".draft-{folder.name}-*"):
        shutil.rmtree(path, ignore_errors=True)
    for path in folder.glob(".draft-*"):
        with suppress(OSError):
            path.unlink()
