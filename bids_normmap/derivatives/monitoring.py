"""The surveyed windows, as one compressed HDF5 file.

Datasets have a row per window: ``source`` (an index into ``sources``), ``onset`` (s), ``elapsed``
(s since the exam began), ``period`` (an index into ``periods``), ``state`` (into ``states``),
``night``, ``for_map`` (it counts in the median map of ``--state``), ``for_state`` (it could in
that of its own state), ``usable`` (s), ``power`` (regions, features), ``retained`` (channels),
``seconds`` (searched for spikes; 0 in a seizure) and ``spikes`` (channels). The lists that name
them are JSON in the attribute ``about``. Version 0.2.0 wrote no night, for_state or usable, and
0.1.0 no state, for_map, seconds or spikes either.
"""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from bids_normmap.derivatives.files import FORMAT_VERSION, atomic, check_version, reading
from bids_normmap.derivatives.layout import ExamFolder

Arrays = dict[str, np.ndarray]


def write_monitoring(path: Path, chunks: Iterable[Arrays], about: Mapping[str, Any]) -> None:
    """Write the windows to one HDF5 file, with only one chunk in memory at a time."""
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
    """Create an empty, growable HDF5 dataset for rows with the shape and dtype of ``like``'s."""
    each = like.shape[1:]
    options = {
        "maxshape": (None, *(size or None for size in each)),  # there may be no region
        "chunks": (256, *(size or 1 for size in each)),
        "track_times": False,
    }
    file.create_dataset(name, (0, *each), like.dtype, compression="gzip", shuffle=True, **options)


def read_monitoring(path: Path) -> tuple[Arrays, dict[str, Any]]:
    with reading(path), h5py.File(path, "r", locking=False) as file:
        about = json.loads(file.attrs["about"])
        check_version(path, about)
        return {name: file[name][:] for name in file}, about


def read_survey(folder: ExamFolder) -> tuple[Arrays, dict[str, Any]] | None:
    """Read an exam's surveyed windows (all, under ``--continuous``); None without a survey."""
    paths = filter(Path.exists, map(folder.file, ("monitoring", "survey")))
    return next(map(read_monitoring, paths), None)
