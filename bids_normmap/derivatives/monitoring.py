"""Band power over time: chunks while it is computed, then one compressed HDF5 file.

Datasets have a row per window: ``source`` (an index into ``sources``), ``onset`` (s), ``elapsed``
(s since the exam began), ``period`` (an index into ``periods``), ``power`` (regions, features)
and ``retained`` (channels). The lists that name them are JSON in the attribute ``about``.
"""

import hashlib
import json
import shutil
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from bids_normmap.derivatives.files import FORMAT_VERSION, atomic, check_version, reading
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.derivatives.records import Record
from bids_normmap.segments.monitoring import MonitoringPlan
from bids_normmap.segments.windows import PERIODS

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class ChunkStore:
    """The hidden folder where an exam's finished chunks wait, so that a run can resume."""

    path: Path

    @classmethod
    def of(cls, folder: ExamFolder, record: Record) -> "ChunkStore":
        """It has a name that only this very input and these settings give."""
        key = repr((record.settings, record.sources, record.inputs, record.version))
        return cls(folder.path / f".chunks-{hashlib.sha256(key.encode()).hexdigest()[:12]}")

    def file(self, index: int) -> Path:
        return self.path / f"{index:05}.npz"

    def discard(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)


@dataclass
class WindowCount:
    kept: int
    rejections: Counter[str]  # windows left out for their signal, by reason


def write_chunk(path: Path, arrays: Mapping[str, Any], rejections: list[str]) -> None:
    with atomic(path) as draft:
        np.savez(draft, **arrays, why_not=np.array(rejections, str))


def join_chunks(path: Path, store: ChunkStore, plan: MonitoringPlan) -> WindowCount:
    """Write all of the plan's chunks as one file."""
    count = WindowCount(0, Counter())

    def chunks() -> Iterator[Arrays]:
        for index in range(len(plan.chunks)):
            arrays = _read_chunk(store.file(index))
            count.rejections.update(arrays.pop("why_not").tolist())
            count.kept += len(arrays["onset"])
            yield arrays

    about = {
        "sources": plan.sources,
        "periods": PERIODS,
        "regions": plan.regions,
        "features": plan.features,
        "channels": plan.channels,
        "reference": plan.reference,
    }
    write_monitoring(path, chunks(), about)
    return count


def _read_chunk(path: Path) -> Arrays:
    with reading(path), np.load(path) as chunk:
        return dict(chunk)


def write_monitoring(path: Path, chunks: Iterable[Arrays], about: Mapping[str, Any]) -> None:
    """Only one chunk is held at a time."""
    # Through a Python file, since HDF5's own writer can crash on a full disk.
    with atomic(path) as draft, draft.open("w+b") as stream, h5py.File(stream, "w") as file:
        file.attrs["about"] = json.dumps({**about, "FormatVersion": FORMAT_VERSION})
        for chunk in chunks:
            for name, rows in chunk.items():
                if name not in file:
                    _create(file, name, rows)
                file[name].resize(len(file[name]) + len(rows), axis=0)
                file[name][len(file[name]) - len(rows) :] = rows


def _create(file: h5py.File, name: str, like: np.ndarray) -> None:
    each = like.shape[1:]
    options = {"maxshape": (None, *each), "chunks": (256, *each), "track_times": False}
    file.create_dataset(name, (0, *each), like.dtype, compression="gzip", shuffle=True, **options)


def read_monitoring(path: Path) -> tuple[Arrays, dict[str, Any]]:
    with reading(path), h5py.File(path, "r", locking=False) as file:
        about = json.loads(file.attrs["about"])
        check_version(path, about)
        return {name: file[name][:] for name in file}, about


def read_survey(folder: ExamFolder) -> tuple[Arrays, dict[str, Any]] | None:
    """The exam's surveyed windows, which under ``--continuous`` are all of them."""
    paths = filter(Path.exists, map(folder.file, ("monitoring", "survey")))
    return next(map(read_monitoring, paths), None)
