"""Calls to Greedy, the registration library, on RAS-aligned volumes. Its matrices are in RAS."""

import ctypes
import io
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from bids_normmap.anatomy.volume import Volume
from bids_normmap.errors import BadInput
from bids_normmap.extras import import_extra

_TO_LPS = np.array([-1.0, -1.0, 1.0])  # ITK's axes


class RegistrationFailed(BadInput):
    """Two scans could not be aligned."""


def linear(
    fixed: Volume, moving: Volume, start: np.ndarray, options: str, mask: Volume | None = None
) -> np.ndarray:
    """Register linearly, and return the affine from points of ``fixed`` to those of ``moving``."""
    return np.array(_run(f"-a {options} -ia", fixed, moving, start, mask), float)


def deformable(
    fixed: Volume, moving: Volume, start: np.ndarray, options: str, mask: Volume
) -> np.ndarray:
    """Register non-linearly, and return the displacement field, (x, y, z, 3) in mm.

    Point p of ``fixed`` is ``start @ (p + shift)`` in ``moving``.
    """
    field = _run(f"-wp 0 {options} -it", fixed, moving, start, mask)
    shifts = _library("SimpleITK").GetArrayFromImage(field).transpose(2, 1, 0, 3) * _TO_LPS
    return shifts.astype(np.float32)


def _run(
    options: str, fixed: Volume, moving: Volume, start: np.ndarray, mask: Volume | None
) -> Any:
    greedy = _library("picsl_greedy").Greedy3D()
    images = {"fixed": fixed, "moving": moving} | ({"mask": mask} if mask else {})
    given = {name: _as_itk(volume) for name, volume in images.items()}
    command = f"-threads 1 -seed 1 -V 0 -i fixed moving {'-gm mask' if mask else ''} {options}"
    said = io.StringIO()
    try:
        with _silenced(), tempfile.TemporaryDirectory() as folder:
            # It takes no starting matrix from memory.
            np.savetxt(path := Path(folder, "start.mat"), start)
            greedy.execute(f'{command} "{path}" -o found', out=said, err=said, found=None, **given)
    except RuntimeError as error:
        raise RegistrationFailed(
            f"The registration failed ({str(error)[:200]}). Check that both scans show the head."
        ) from error
    return greedy["found"]


@contextmanager
def _silenced() -> Iterator[None]:
    """Silence file descriptors 1 and 2, where Greedy reports a harmless stop as a failure."""
    kept = {stream: os.dup(stream) for stream in (1, 2)}
    with Path(os.devnull).open("w") as nowhere:
        try:
            for stream in kept:
                os.dup2(nowhere.fileno(), stream)
            yield
        finally:
            with suppress(OSError, TypeError):
                ctypes.CDLL(None).fflush(None)
            for stream, copy in kept.items():
                os.dup2(copy, stream)
                os.close(copy)


def _as_itk(volume: Volume) -> Any:
    """Convert a volume to a SimpleITK image in LPS; its axes must already be aligned to RAS."""
    image = _library("SimpleITK").GetImageFromArray(volume.data.T.astype(np.float32))
    image.SetSpacing(volume.spacing.tolist())
    image.SetOrigin((volume.affine[:3, 3] * _TO_LPS).tolist())
    image.SetDirection(np.diag(_TO_LPS).ravel().tolist())
    return image


def _library(name: str) -> Any:
    return import_extra(name, "imaging", "Registering scans")
