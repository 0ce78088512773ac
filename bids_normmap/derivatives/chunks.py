"""A survey's finished chunks, which wait in a hidden folder so that a run can resume."""

import hashlib
import json
import shutil
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from bids_normmap.derivatives.files import atomic, read_json, reading, write_json
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.derivatives.records import Record
from bids_normmap.measurement.spike_tally import SpikeTally
from bids_normmap.segments.measure_windows import MeasuredWindows
from bids_normmap.segments.monitoring import Known
from bids_normmap.terms.soundness import Unsound


@dataclass(frozen=True)
class ChunkStore:
    """The chunks' folder, kept from when the other results are stored until the survey ends."""

    path: Path

    @classmethod
    def of(cls, folder: ExamFolder, record: Record) -> "ChunkStore":
        """Locate the store, whose name is a hash of the exact inputs and settings."""
        key = repr(
            (record.settings, record.sources, record.inputs, record.version, record.continuous)
        )
        return cls(folder.path / f".chunks-{hashlib.sha256(key.encode()).hexdigest()[:12]}")

    @property
    def segments(self) -> Path:
        """Return the path of what was found from the marks and in the segments."""
        return self.path / "segments.npz"

    @property
    def known(self) -> Path:
        """Return the path of what is needed from the segments to plan the survey again."""
        return self.path / "known.json"

    def file(self, index: int) -> Path:
        return self.path / f"{index:05}.npz"

    def discard(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)


def write_known(path: Path, known: Known) -> None:
    """Store the time already searched for spikes and the unsound channels, to resume a survey."""
    write_json(path, known._asdict())


def read_known(path: Path) -> Known:
    """Read the time already searched for spikes and the unsound channels, to resume a survey."""
    stored = read_json(path)
    return Known(stored["counted"], [Unsound(*entry) for entry in stored["unsound"]])


def write_chunk(path: Path, measured: MeasuredWindows) -> None:
    observed = measured.observed
    groups = {
        "windows": measured.windows,
        "rejections": {"reasons": np.array(measured.rejections, str)},
        "tally": vars(observed.tally),
        "detections": observed.detections,
        "unsound": {"entries": np.array(json.dumps(observed.unsound))},
    }
    arrays: dict[str, Any] = {
        f"{group}:{name}": rows for group, own in groups.items() for name, rows in own.items()
    }
    with atomic(path) as draft:
        np.savez_compressed(draft, **arrays)


def read_windows(path: Path) -> dict[str, np.ndarray]:
    return _read(path, "windows")


def read_rejections(path: Path) -> list[str]:
    return _read(path, "rejections")["reasons"].tolist()


def read_unsound(path: Path) -> list[Unsound]:
    """Read which channels were left out at which times, and why."""
    return [Unsound(*entry) for entry in json.loads(_read(path, "unsound")["entries"].item())]


def read_tally(path: Path) -> SpikeTally:
    arrays = _read(path, "tally")
    return SpikeTally(*(arrays[field.name] for field in fields(SpikeTally)))


def read_detections(path: Path) -> dict[str, np.ndarray]:
    return _read(path, "detections")


def _read(path: Path, group: str) -> dict[str, np.ndarray]:
    prefix = f"{group}:"
    with reading(path), np.load(path) as chunk:
        return {key.removeprefix(prefix): chunk[key] for key in chunk if key.startswith(prefix)}
