"""What the vendors' readers share."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bids_normmap.dataset.signals import SignalFile
from bids_normmap.errors import BadInput
from bids_normmap.importing.person import Person


class VendorFile(SignalFile):
    manufacturer = "n/a"
    person = Person()
    types: Sequence[str] = ()  # BIDS's, where the file knows one; else ""
    bad: Sequence[str] = ()  # the channels that the file marks so


def beside(path: Path, extension: str) -> Path | None:
    """The file of the same name with this extension, in any letter case."""
    wanted = (path.stem + extension).lower()
    return next((one for one in sorted(path.parent.iterdir()) if one.name.lower() == wanted), None)


def required_beside(path: Path, extension: str, holds: str) -> Path:
    if found := beside(path, extension):
        return found
    raise BadInput(
        f"{path.name} needs {path.stem}{extension}, which holds {holds}. Put it in the same folder."
    )


def read_frames(
    path: Path, kind: str, offset: int, width: int, first: int, count: int
) -> np.ndarray:
    """(count, width), of samples that are stored one moment after another from ``offset``."""
    offset += first * width * np.dtype(kind).itemsize
    return np.fromfile(path, kind, count * width, offset=offset).reshape(count, width)


def scaled(frames: np.ndarray, channels: Sequence[int], steps: np.ndarray) -> np.ndarray:
    """(channels, samples) of float32."""
    picks = list(channels)
    return (frames[:, picks].astype(np.float32) * steps[picks]).T
