"""Writing into a dataset, so that an import is there either whole or not at all."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from bids_normmap.derivatives.files import as_tsv, atomic, write_text
from bids_normmap.derivatives.locks import locked_by
from bids_normmap.errors import NotBids, writing
from bids_normmap.version import __version__

DRAFT, LOCK = ".normmap-draft", ".normmap-import.lock"
_README = """\
Recordings imported with bids-normmap, through MNE-BIDS (Appelhoff et al. 2019,
doi:10.21105/joss.01896).

Each subject's dates are shifted by a secret number of whole days. Intervals and the time of day
are true. Free text in events and faces in scans have not been checked.
"""


def write_tsv(path: Path, table: pd.DataFrame) -> None:
    write_text(path, as_tsv(table))


def write_fields(path: Path, fields: dict[str, Any]) -> None:
    write_text(path, json.dumps(fields, indent=2, ensure_ascii=False) + "\n")


def replace_content(path: Path, content: bytes) -> None:
    """Replace a file's content atomically, keeping its permissions, as others may share it."""
    with atomic(path) as draft:
        draft.write_bytes(content)
        if path.exists() and not path.is_symlink():
            shutil.copymode(path, draft)


def require_dataset_or_nothing(root: Path) -> None:
    """Raise unless ``root`` is a BIDS dataset, an empty folder or absent.

    A mistyped command must not make a dataset among the hospital's own files.
    """
    with writing(root):
        if not root.exists() or (root / "dataset_description.json").exists():
            return
        if not root.is_dir() or any(not path.name.startswith(".") for path in root.iterdir()):
            raise NotBids(
                f"{root} exists, and has no dataset_description.json. As the first argument, give "
                "a BIDS dataset, or a new or empty folder."
            )


@contextmanager
def drafting(root: Path) -> Iterator[Path]:
    """Lock the dataset against other imports, and yield an empty hidden folder in it."""
    draft = root / DRAFT
    with locked_by(root / LOCK), writing(root):
        try:
            shutil.rmtree(draft, ignore_errors=True)  # of an import that was killed
            draft.mkdir()
            yield draft
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def flush(draft: Path) -> None:
    """Sync the draft to disk, so that a power cut cannot leave a subject with empty files."""
    for path in filter(Path.is_file, draft.rglob("*")):
        with path.open("rb+") as file:
            os.fsync(file.fileno())


@contextmanager
def publishing(draft: Path, root: Path, folder: Path) -> Iterator[None]:
    """Move a folder into the dataset in one step, and take it back if the block fails."""
    if not (root / folder).parent.exists():
        folder = folder.parent
    (draft / folder).rename(root / folder)
    try:
        yield
    except BaseException:
        (root / folder).rename(draft / folder)
        raise


def start_dataset(draft: Path, root: Path) -> None:
    """Write dataset_description.json and README, unless the dataset exists already."""
    from mne_bids import make_dataset_description

    name = "dataset_description.json"
    if not (root / name).exists():
        make_dataset_description(
            path=draft,
            name="Imported recordings",  # the folder may be named after a patient
            generated_by=[{"Name": "bids-normmap", "Version": __version__}],
            verbose="error",
        )
        (draft / name).rename(root / name)
        write_text(root / "README", _README)


def ignore_in_validation(root: Path, patterns: list[str]) -> None:
    path = root / ".bidsignore"
    lines = path.read_bytes().splitlines() if path.exists() else []
    if new := [pattern.encode() for pattern in patterns if pattern.encode() not in lines]:
        replace_content(path, b"\n".join([*lines, *new, b""]))
