"""What every signal format has in common."""

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bids_normmap import notes
from bids_normmap.dataset import limits
from bids_normmap.dataset.runs.events import Label
from bids_normmap.dataset.tables import cells
from bids_normmap.errors import BadInput, NormmapError


class Piece(NamedTuple):
    """A stretch recorded without a break, in seconds."""

    onset: float  # true time since the recording began
    stored: float  # where it starts when the pieces are laid end to end
    duration: float


@dataclass(frozen=True)
class Header:
    names: list[str]  # empty texts where the format has no names
    units: list[str]  # as spelled
    rates: list[float]  # each channel's own
    pieces: list[Piece]
    start: datetime | None = None
    annotations: list[Label] = field(default_factory=list)  # in true time
    references: list[str] = field(default_factory=list)  # where the format names them
    filters: list[str] = field(default_factory=list)  # per channel, as "HP:0.1Hz LP:35Hz"
    joins: list[float] = field(default_factory=list)  # where one epoch follows another, in s
    events_skip_gaps: bool = False  # whether events.tsv counts stored time
    free_text: list[str] = field(default_factory=list)  # of the header; it may name people

    @property
    def duration(self) -> float:
        """Return the time in s from the start to the last sample's end, gaps included."""
        return self.pieces[-1].onset + self.pieces[-1].duration

    def true_time(self, stored: float) -> float:
        """Convert a time in the stored samples to time since the start, gaps included, in s."""
        piece = next((p for p in reversed(self.pieces) if p.stored <= stored), self.pieces[0])
        return stored + piece.onset - piece.stored


class SignalFile(ABC):
    """A recording on disk. It holds no open file, so it can be sent to another process."""

    steps: np.ndarray | None = None  # where samples are 16-bit multiples of each channel's step

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._reading():
            self.header = self._read_header()
        limits.check_limits(path.name, "channels", len(self.header.names))
        if not all(rate >= 0 for rate in self.header.rates):
            raise BadInput(f"{path.name} gives an impossible sampling rate. Export it again.")
        if not self.header.names or not self.header.pieces or not self.header.duration > 0:
            raise BadInput(f"{path.name} holds no samples. Export the recording again.")
        limits.check_limits(path.name, "samples per second", max(self.header.rates))
        limits.check_limits(path.name, "days in one recording", self.header.duration / 86400)

    def read(self, channels: Sequence[int], onset: float, duration: float) -> np.ndarray:
        """Read channels that share one sampling rate, with ``onset`` and ``duration`` in s.

        Returns (channels, samples) of float32 in the file's units, NaN where nothing was recorded.
        """
        rate = self.header.rates[channels[0]]
        first, count = round(onset * rate), round(duration * rate)
        parts = []
        for piece in self.header.pieces:
            begin, stored, length = (round(time * rate) for time in piece)
            low, high = max(first, begin), min(first + count, begin + length)
            if low < high:
                with self._reading():
                    samples = self._read_samples(channels, stored + low - begin, high - low)
                parts.append((low - first, samples))
        if len(parts) == 1 and parts[0][1].shape[1] == count:
            return parts[0][1]
        signal = np.full((len(channels), count), np.nan, np.float32)
        for at, samples in parts:
            signal[:, at : at + samples.shape[1]] = samples
        return signal

    @abstractmethod
    def _read_header(self) -> Header: ...

    @abstractmethod
    def _read_samples(self, channels: Sequence[int], first: int, count: int) -> np.ndarray:
        """Read stored samples, as float32 (channels, count)."""

    def _note_uncalibrated(self, names: Sequence[str], gains: np.ndarray) -> None:
        if faulty := [name for name, gain in zip(names, gains, strict=True) if np.isnan(gain)]:
            notes.repair(
                f"{self.path.name} gives no scale, so no signal, for {notes.listed(faulty)}."
            )

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """Turn whatever a library raises on a damaged file into one clear error."""
        try:
            yield
        except (NormmapError, MemoryError):
            raise
        except Exception as error:
            cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
            cause = cause.replace(f"{self.path.parent}/", "")
            cause = textwrap.shorten(cause, 200, placeholder=" ...").rstrip(". ")
            raise BadInput(
                f"Cannot read {self.path.name}: {cause}. Download or export it again."
            ) from error


def number_or_nan(cell: object) -> float:
    """Parse a number, or return NaN so that one faulty field does not cost the whole file."""
    try:
        return cells.number(cell)
    except ValueError:
        return np.nan


def pieces_from(onsets: np.ndarray, step: float, tolerance: float) -> list[Piece]:
    """Group blocks of ``step`` seconds into continuous pieces, given their true onsets."""
    jumps = np.diff(onsets) - step
    if (jumps < -max(tolerance, step / 2)).any():
        raise ValueError("its time stamps run backwards")
    firsts = [0, *(np.flatnonzero(jumps > tolerance) + 1).tolist()]
    return [
        Piece(float(onsets[first] - onsets[0]), first * step, (last - first) * step)
        for first, last in zip(firsts, [*firsts[1:], len(onsets)], strict=True)
    ]
