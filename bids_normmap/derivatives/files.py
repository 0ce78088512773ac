"""Atomic writes, and tables with their JSON sidecars."""

import io
import json
import os
import shutil
import uuid
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from bids_normmap.dataset.tables.formulas import escape_formula, holds_formula, unescape_formula
from bids_normmap.derivatives.columns import describe
from bids_normmap.errors import BadInput, writing
from bids_normmap.version import __version__

FORMAT_VERSION = 1
TEXT_COLUMNS = (
    *("participant_id", "session", "name", "region", "site", "sex", "source", "acq_time"),
    *("band", "reason", "status_description", "hemisphere", "peak_band", "outcome"),
    *("anode", "cathode", "label", "state", "electrode_type", "onset_channels", "review"),
    *("recording", "regions", "highest", "highest_spared"),
)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a temporary path with the same extension, and rename it to ``path`` on success."""
    draft = path.with_name(f".draft-{uuid.uuid4().hex[:8]}-{path.name}")
    try:
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield draft
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text with Unix line ends, replacing the file atomically."""
    with atomic(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


def copy_file(source: Path, target: Path) -> None:
    with atomic(target) as draft:
        shutil.copyfile(source, draft)


def write_json(path: Path, content: Mapping[str, Any], generated_by: object = None) -> None:
    """Write ``content``, stamped with the software and format versions."""
    stamp = {
        "GeneratedBy": generated_by or [{"Name": "bids-normmap", "Version": __version__}],
        "FormatVersion": FORMAT_VERSION,
    }
    text = json.dumps({**content, **stamp}, indent=2, ensure_ascii=False, allow_nan=False)
    write_text(path, text + "\n")


def write_table(path: Path, table: pd.DataFrame, about: Mapping[str, Any]) -> None:
    """Write a TSV, and a sidecar of its columns and ``about`` (Settings, Sources, ...)."""
    text = as_tsv(table)
    write_json(sidecar(path), {**describe(list(table.columns), about), **about})
    write_text(path, text)


def as_tsv(table: pd.DataFrame) -> str:
    """Format a table as TSV, escaping formula-like text; :func:`read_table` undoes that."""
    flags = [name for name, kind in table.dtypes.items() if pd.api.types.is_bool_dtype(kind)]
    if flags:
        table = table.astype(dict.fromkeys(flags, "Int8"))
    text = _joined(table)
    return _joined(_each_text(table, escape_formula)) if holds_formula(text) else text


def _joined(table: pd.DataFrame) -> str:
    return table.to_csv(
        sep="\t", index=False, na_rep="n/a", float_format="%.10g", lineterminator="\n"
    )


def _each_text(table: pd.DataFrame, change: Callable[[Any], Any]) -> pd.DataFrame:
    """Apply ``change`` to the column names and to every cell of the non-numeric columns."""
    table = table.rename(columns=change)
    for place, kind in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            table.isetitem(place, table.iloc[:, place].map(change).astype(kind))
    return table


def remove_table(path: Path) -> None:
    """Delete a table and its JSON sidecar, if they exist."""
    with writing(path):
        path.unlink(missing_ok=True)
        sidecar(path).unlink(missing_ok=True)


def sidecar(path: Path) -> Path:
    return path.with_suffix(".json")


def read_json(path: Path) -> dict[str, Any]:
    """Read back a JSON file of ours, refusing a format newer than this release knows."""
    with reading(path):
        content = json.loads(path.read_text(encoding="utf-8"))
        check_version(path, content)
    return content


def check_version(path: Path, content: Mapping[str, Any]) -> None:
    """Raise BadInput if the file's format is newer than this release reads."""
    if (version := int(content["FormatVersion"])) > FORMAT_VERSION:
        raise BadInput(
            f"{path.name} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade bids-normmap."
        )


def read_table(path: Path, all_as_text: bool = False) -> pd.DataFrame:
    """Read back a TSV of ours. Names such as ``01`` and ``NA`` stay text."""
    with reading(path):
        text = path.read_text(encoding="utf-8")
        table = parse_table(text, all_as_text)
    return _each_text(table, unescape_formula) if "'" in text else table


def parse_table(text: str, all_as_text: bool = False) -> pd.DataFrame:
    """Parse TSV text in which only "n/a" is missing, keeping ``TEXT_COLUMNS`` as strings."""
    return pd.read_csv(
        io.BytesIO(text.encode()),
        sep="\t",
        na_values=["n/a"],
        keep_default_na=False,
        dtype=str if all_as_text else dict.fromkeys(TEXT_COLUMNS, str),
        low_memory=False,
    )


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Report a failure to read or parse ``path`` inside the block as BadInput."""
    try:
        yield
    except (OSError, EOFError, ValueError, KeyError, TypeError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or "not as bids-normmap wrote it"
        raise BadInput(f"Cannot read {path.name}: {cause}. Make the file again.") from error
