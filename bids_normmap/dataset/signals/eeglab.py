"""EEGLAB.

Decoded here because MNE refuses a file of epochs, and one with a fault in any event.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from bids_normmap import notes
from bids_normmap.dataset import limits
from bids_normmap.dataset.runs.events import Label
from bids_normmap.dataset.signals.base import Header, Piece, SignalFile, number_or_nan
from bids_normmap.dataset.tables.text import require_content

_FIELDS = ["EEG", "nbchan", "pnts", "trials", "srate", "chanlocs", "event"]
_FREE_TEXT = ["subject", "setname", "comments", "group"]
_LABEL_FIELDS = ("type", "code", "value", "label", "description", "trial_type")


class Eeglab(SignalFile):
    def _read_header(self) -> Header:
        fields = _load(self.path, _FIELDS + _FREE_TEXT + ["data"] * (not _holds_samples(self.path)))
        self._count, rate = int(fields["nbchan"]), float(fields["srate"])
        limits.check_limits(self.path.name, "channels", self._count)
        epoch = int(fields["pnts"])
        length = epoch * int(fields.get("trials", 1))
        self._data = None
        if isinstance(named := fields.get("data"), str):
            own, other = self.path.with_suffix(".fdt"), self.path.with_name(Path(named).name)
            self._data = own if own.exists() or own.is_symlink() or not other.exists() else other
            require_content(self._data)
            if (present := self._data.stat().st_size // (4 * self._count)) < length:
                length = present
                notes.repair(
                    f"{self._data.name} is shorter than its header says; {length} samples are used."
                )
        names = [_text(row.get("labels")) for row in _rows(fields.get("chanlocs"), "labels")]
        return Header(
            names=(names + [""] * self._count)[: self._count],
            units=["µV"] * self._count,
            rates=[rate] * self._count,
            pieces=[Piece(0.0, 0.0, length / rate)],
            annotations=[_label(row, rate) for row in _rows(fields.get("event"), "latency")],
            joins=[at / rate for at in range(epoch, length, epoch)],
            free_text=[str(text) for name in _FREE_TEXT for text in np.ravel(fields.get(name, []))],
        )

    def _read_samples(self, channels: Sequence[int], first: int, count: int) -> np.ndarray:
        if self._data is None:
            stored = _samples(self.path, self.path.stat().st_mtime_ns, self._count)
            return stored[list(channels), first : first + count].astype(np.float32)
        stored = np.fromfile(self._data, "<f4", count * self._count, offset=4 * first * self._count)
        return stored.reshape(count, self._count).T[list(channels)]


def _load(path: Path, names: list[str]) -> dict[str, Any]:
    from pymatreader import read_mat

    fields = read_mat(path, variable_names=names)
    while "EEG" in fields:  # older files keep everything in one structure
        fields = fields["EEG"]
    if "nbchan" not in fields:
        raise ValueError("it holds no single EEGLAB dataset")
    return dict(fields)


def _holds_samples(path: Path) -> bool:
    """Tell whether ``data`` is known to hold samples, so that reading the header can skip it."""
    from scipy.io import whosmat

    with suppress(NotImplementedError):  # MATLAB 7.3
        return any(name == "data" and kind != "char" for name, _, kind in whosmat(path))
    return False


@lru_cache(maxsize=1)
def _samples(path: Path, _modified: int, channels: int) -> np.ndarray:
    """Load (channels, samples), with the epochs end to end. MATLAB files are read whole."""
    return np.reshape(_load(path, ["EEG", "nbchan", "data"])["data"], (channels, -1), order="F")


def _rows(structure: Any, field: str) -> list[dict[str, Any]]:
    """Convert a MATLAB structure array, loaded as a list per field or as one row, into rows."""
    if isinstance(structure, list):
        return [row for row in structure if isinstance(row, dict)]
    if not isinstance(structure, dict) or field not in structure:
        return []
    if not isinstance(structure[field], list | np.ndarray):
        return [structure]
    return [
        {name: values[at] for name, values in structure.items() if at < len(values)}
        for at in range(len(structure[field]))
    ]


def _text(value: Any) -> str:
    return str(value).strip() if np.isscalar(value) else ""


def _label(event: dict[str, Any], rate: float) -> Label:
    text, *also = (_text(event.get(name)) for name in _LABEL_FIELDS)
    latency, length = (number_or_nan(_text(event.get(name))) for name in ("latency", "duration"))
    lasts = length > 0 and text != "boundary"  # a boundary's duration is of removed data
    return Label(
        (latency - 1) / rate, length / rate if lasts else 0.0, text, also=tuple(filter(None, also))
    )
