"""Results that take long to compute, kept between runs. Deleting them costs only time."""

import hashlib
import zipfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from bids_normmap.derivatives.files import atomic
from bids_normmap.derivatives.locks import locked
from bids_normmap.version import __version__


def cached_arrays(
    output: Path, key: object, compute: Callable[[], Sequence[Any]]
) -> list[np.ndarray]:
    """Load the cached arrays for ``key``, or compute and cache them, in one process at a time."""
    name = hashlib.sha256(repr((key, __version__)).encode()).hexdigest()[:24]
    path = output / ".cache" / f"{name}.npz"
    with locked(output, name):
        with suppress(OSError, ValueError, EOFError, zipfile.BadZipFile), path.open("rb") as file:
            return list(np.load(file).values())
        arrays = [np.asarray(one) for one in compute()]
        with atomic(path) as draft:
            np.savez(draft, *arrays)
    return arrays
