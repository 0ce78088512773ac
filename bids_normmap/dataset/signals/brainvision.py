"""BrainVision.

Decoded here because MNE joins the pieces of a paused recording, and is several times slower.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from bids_normmap import notes
from bids_normmap.dataset import limits
from bids_normmap.dataset.runs.events import Label
from bids_normmap.dataset.signals import filters
from bids_normmap.dataset.signals.base import Header, Piece, SignalFile, number_or_nan
from bids_normmap.dataset.signals.free_text import read_lines
from bids_normmap.dataset.tables import cells
from bids_normmap.dataset.tables.text import read_text, require_content

_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}


class BrainVision(SignalFile):
    def _read_header(self) -> Header:
        entries = _entries(self.path)
        if entries.get("dataformat", "BINARY").upper() != "BINARY":
            raise ValueError("its samples are text, and BIDS requires them to be binary")
        count = int(_entry(entries, "NumberOfChannels"))
        limits.check_limits(self.path.name, "channels", count)
        interval = cells.number(_entry(entries, "SamplingInterval"))
        kind = _TYPES.get(_entry(entries, "BinaryFormat").upper())
        if count < 1 or not interval > 0 or not kind:
            raise ValueError("its NumberOfChannels, SamplingInterval or BinaryFormat is impossible")
        rate = 1e6 / interval
        order = ">" if entries.get("usebigendianorder", "").upper() == "YES" else "<"
        self._type = np.dtype(order + kind)
        self._by_channel = entries.get("dataorientation", "").upper() == "VECTORIZED"

        channels = [f"{_entry(entries, f'Ch{i + 1}')},,,".split(",") for i in range(count)]
        self._gains = np.array([number_or_nan(c[2].strip() or 1) for c in channels], np.float32)
        self._note_uncalibrated([channel[0] for channel in channels], self._gains)
        self.steps = self._gains if kind == "i2" else None
        self._data = self._companion(entries.get("datafile", ""), ".eeg")
        require_content(self._data)
        self._length = self._count_samples(count, int(entries.get("datapoints") or 0))
        header = Header(
            names=[channel[0].replace(r"\1", ",").strip() for channel in channels],
            units=[channel[3].strip() or "µV" for channel in channels],  # the format's default
            references=[channel[1].strip() for channel in channels],
            rates=[rate] * count,
            pieces=[Piece(0.0, 0.0, self._length / rate)],
            filters=filters.from_brainvision(read_text(self.path), count),
            events_skip_gaps=True,
            free_text=_comments(read_text(self.path)),
        )
        markers = self._companion(entries.get("markerfile", ""), ".vmrk")
        if markers.exists() or markers.is_symlink():
            return _with_markers(header, _entries(markers), rate, markers.name)
        notes.repair(f"{markers.name} is absent; the recording is read without markers.")
        return header

    def _companion(self, named: str, extension: str) -> Path:
        """Find the data or marker file: named like the header, as BIDS requires, or as it says."""
        own = self.path.with_suffix(extension)
        named = re.split(r"[/\\]", named.replace("$b", self.path.stem))[-1]
        if named in ("", own.name):
            return own
        if own.exists() or own.is_symlink() or named.startswith("sub-"):
            notes.repair(f"{self.path.name} points at {named}; {own.name} is read instead.")
            return own
        return self.path.with_name(named) if self.path.with_name(named).exists() else own

    def _count_samples(self, channels: int, claimed: int) -> int:
        """Count the whole samples on disk; raise only if a VECTORIZED file has the wrong length."""
        present, rest = divmod(self._data.stat().st_size, channels * self._type.itemsize)
        if rest or claimed not in (0, present):
            if self._by_channel:
                raise ValueError("it stores channel after channel, and its length is wrong")
            notes.repair(
                f"{self._data.name} is not as long as its header implies; its {present} whole "
                "samples are used."
            )
        return present

    def _read_samples(self, channels: Sequence[int], first: int, count: int) -> np.ndarray:
        from bids_normmap.compiled.decoding import from_frames

        gains, width = self._gains[list(channels)], len(self._gains)
        if self._by_channel:
            rows = [self._values(channel * self._length + first, count) for channel in channels]
            return np.array(rows, np.float32).reshape(len(channels), count) * gains[:, None]
        frames = self._values(first * width, count * width).reshape(count, width)
        return from_frames(frames, np.asarray(channels), gains)

    def _values(self, first: int, count: int) -> np.ndarray:
        return np.fromfile(self._data, self._type, count, offset=first * self._type.itemsize)


def _entries(path: Path) -> dict[str, str]:
    """Read ``key=value`` lines by lower-case key, from ``_SECTIONS`` only: others reuse keys."""
    entries: dict[str, str] = {}
    section = ""
    for line in map(str.strip, read_lines(path)):
        name, equals, value = line.partition("=")
        if line.startswith("["):
            section = line.lower()
        elif equals and section in _SECTIONS:
            entries.setdefault(name.strip().lower(), value.strip())
    return entries


def _comments(header: str) -> list[str]:
    """List the lines under [Comment], up to the recorder's own table of its settings."""
    comment = re.search(r"(?is)^\[comment\](.*?)(?:A m p l i f i e r|^\[|\Z)", header, re.M)
    return comment[1].split("\n") if comment else []


_SECTIONS = {f"[{name} infos]" for name in ("common", "binary", "channel", "marker")}


def _entry(entries: dict[str, str], name: str) -> str:
    if name.lower() not in entries:
        raise ValueError(f"it is no whole BrainVision header: {name} is missing")
    return entries[name.lower()]


def _with_markers(header: Header, entries: dict[str, str], rate: float, origin: str) -> Header:
    """Add the markers as annotations, and take the start and gaps from New Segment dates."""
    labels, dated = [], {}
    for name, value in entries.items():
        if not re.fullmatch(r"mk\d+", name):
            continue
        kind, text, position, size, date = _marker(value)
        onset, duration = max(position - 1, 0) / rate, size / rate if size > 1 else 0.0
        if kind == "New Segment":
            if onset < header.duration:
                dated[onset] = _date(date)
            kind, text = "", "boundary" if onset else ""
        also = (kind,) if kind and text else ()
        labels.append(Label(onset, duration, text or kind, also=also, origin=origin))
    header = replace(header, start=dated.get(0.0), pieces=_pieces(dated, header.duration))
    labels = [label._replace(onset=header.true_time(label.onset)) for label in labels if label.text]
    return replace(header, annotations=labels)


def _marker(value: str) -> tuple[str, str, float, float, str]:
    """Split a marker into type, description (which may hold commas), position, size and date."""
    fields = [field.strip() for field in f"{value},,,,,".split(",")]
    numeric = [at for at in range(2, len(fields) - 4) if number_or_nan(fields[at]) >= 0]
    for_all_channels = [at for at in numeric if fields[at + 2] == "0"]
    at = next(iter(for_all_channels or numeric), 2)
    text = ", ".join(fields[1:at]).replace(r"\1", ",")
    return fields[0], text, number_or_nan(fields[at]), number_or_nan(fields[at + 1]), fields[at + 3]


def _pieces(dated: dict[float, datetime | None], length: float) -> list[Piece]:
    """Start a piece at each New Segment marker, whose date tells how long the pause was."""
    firsts, start, lost = sorted({0.0, *dated}), dated.get(0.0), 0.0
    pieces = []
    for first, last in zip(firsts, [*firsts[1:], length], strict=True):
        if start and (date := dated.get(first)):
            lost = max(lost, (date - start).total_seconds() - first)
        pieces.append(Piece(first + lost, first, last - first))
    return pieces


def _date(text: str) -> datetime | None:
    try:
        return datetime.strptime(text, "%Y%m%d%H%M%S%f")
    except ValueError:
        return None
