"""The names of atlases. A user's file is known by its content, as two may share a name."""

import hashlib
import re
from functools import cache
from pathlib import Path

DESIKAN_KILLIANY = "desikan-killiany"
BUNDLED = (DESIKAN_KILLIANY, *(f"lausanne2018-scale{scale}" for scale in range(1, 5)))


def annotation_pair(path: Path) -> tuple[Path, Path]:
    """Return the paths of the left and the right .annot file, given either."""
    rest = re.sub(r"^[lr]h\.", "", path.name)
    return path.with_name(f"lh.{rest}"), path.with_name(f"rh.{rest}")


def label_table(volume: Path) -> Path | None:
    """Find the table beside a volume and of its name: .tsv, else .csv, .txt or .xlsx."""
    stem = re.sub(r"\.(nii(\.gz)?|mg[hz])$", "", volume.name)
    beside = (volume.with_name(stem + ending) for ending in (".tsv", ".csv", ".txt", ".xlsx"))
    return next(filter(Path.is_file, beside), None)


def identity(atlas: str) -> str:
    """Name an atlas for the outputs, with a checksum when it is a file."""
    path = Path(atlas)
    if atlas in BUNDLED or not path.is_file():
        return path.name
    parts = annotation_pair(path) if path.suffix == ".annot" else (path, label_table(path))
    stamps = tuple((part, part.stat().st_mtime_ns) for part in parts if part and part.is_file())
    return f"{parts[0].name}@{_checksum(stamps)}"


@cache
def _checksum(stamps: tuple[tuple[Path, int], ...]) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path, _ in stamps)).hexdigest()[:8]
