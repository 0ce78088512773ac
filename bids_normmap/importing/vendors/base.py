"""What the vendors' readers share."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from bids_normmap.dataset.signals import SignalFile
from bids_normmap.dataset.tables import cells
from bids_normmap.errors import BadInput
from bids_normmap.importing.person import Person


class VendorFile(SignalFile):
    manufacturer = "n/a"
    person = Person()
    types: Sequence[str] = ()  # BIDS's, where the file knows one; else ""
    bad: Sequence[str] = ()  # the channels that the file marks so
    may_be_utc = False  # whether a start without a zone could be in UTC all the same
    events_from: Sequence[str] = ()  # the extensions of companion files whose events are read


def find_sibling(path: Path, extension: str) -> Path | None:
    """Find the sibling file with the same stem and this extension, in any letter case."""
    wanted = (path.stem + extension).lower()
    return next((one for one in sorted(path.parent.iterdir()) if one.name.lower() == wanted), None)


def require_sibling(path: Path, extension: str, holds: str) -> Path:
    if found := find_sibling(path, extension):
        return found
    raise BadInput(
        f"{path.name} needs {path.stem}{extension}, which holds {holds}. Put it in the same folder."
    )


def gain(text: str) -> float:
    """Parse a gain in µV per digital unit. A damaged header may give zero or a huge value."""
    if not 1e-9 < abs(value := cells.number(text)) < 1e9:
        raise ValueError(f"its scale of '{text}' is impossible")
    return value


def read_frames(
    path: Path, kind: str, offset: int, width: int, first: int, count: int
) -> np.ndarray:
    """Read multiplexed samples that start at byte ``offset``, as (count, width)."""
    offset += first * width * np.dtype(kind).itemsize
    return np.fromfile(path, kind, count * width, offset=offset).reshape(count, width)


def records_of(path: Path, record: np.dtype, offset: int) -> Iterator[np.ndarray]:
    """Yield a file's whole records from ``offset`` on, a few megabytes at a time."""
    count, step = (path.stat().st_size - offset) // record.itemsize, 1 + 2**22 // record.itemsize
    for first in range(0, count, step):
        start = offset + first * record.itemsize
        yield np.fromfile(path, record, min(step, count - first), offset=start)


def scaled(frames: np.ndarray, channels: Sequence[int], steps: np.ndarray) -> np.ndarray:
    """Pick and scale channels of (samples, channels) frames, as float32 (channels, samples)."""
    picks = list(channels)
    return (frames[:, picks].astype(np.float32) * steps[picks]).T
