"""Neuralynx's .ncs, a file per channel, with the events in the folder's .nev files.

neo reads the headers. The samples are read here, because neo maps whole files into memory, and
refuses a folder that holds more than one recording.
"""

import hashlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from bids_normmap.dataset.runs import meanings, times
from bids_normmap.dataset.runs.events import Label
from bids_normmap.dataset.signals import filters
from bids_normmap.dataset.signals.base import Header, Piece
from bids_normmap.dataset.signals.free_text import decode_event
from bids_normmap.errors import BadInput
from bids_normmap.extras import import_extra
from bids_normmap.importing.person import Person
from bids_normmap.importing.vendors import base

HEADER, BLOCK = 16384, 512  # bytes; samples in a record
JITTER = 2  # samples by which a record's stamp may be off without a pause
_RECORD = np.dtype([("time", "<u8"), ("", "V8"), ("valid", "<u4"), ("samples", "<i2", BLOCK)])
_EVENT = np.dtype([("", "V6"), ("time", "<u8"), ("", "V42"), ("text", "S128")])


def channel_files(path: Path) -> list[Path]:
    """List the .ncs files beside this one that were recorded with it, sample for sample."""
    alike = [
        other
        for other in path.parent.iterdir()
        if other.suffix.lower() == ".ncs" and not other.name.startswith(".") and other.is_file()
    ]
    try:
        own = _timing_digest(path, path.stat().st_mtime_ns)
        files = [other for other in alike if _timing_digest(other, other.stat().st_mtime_ns) == own]
    except OSError as error:
        name = Path(error.filename or path).name
        raise BadInput(f"Cannot read {name}: {error.strerror}. Check its permissions.") from error
    return sorted(
        files or [path], key=lambda one: re.sub(r"\d+", lambda n: n[0].zfill(9), one.name)
    )


class Neuralynx(base.VendorFile):
    manufacturer = "Neuralynx"
    events_from = (".nev",)

    def _read_header(self) -> Header:
        neo = import_extra(
            "neo.rawio.neuralynxrawio.nlxheader", "vendors", f"Reading {self.path.name}"
        )
        self._files = channel_files(self.path)
        about = [neo.NlxHeader(str(path)) for path in self._files]
        stamps, counts = _timing(self.path)
        if not counts.sum() or counts.max() > BLOCK:
            raise ValueError("it holds no sound record")
        self._firsts = np.concatenate([[0], np.cumsum(counts)])
        signs = [-1 if one.get("input_inverted") else 1 for one in about]
        steps = [base.gain(str(one["bit_to_microVolt"][0])) for one in about]
        self.steps = self._gains = np.multiply(signs, steps, dtype=np.float32)
        self.person = Person(tuple(_folders(about[0].get("OriginalFileName", ""))))
        rate = float(about[0]["sampling_rate"])
        onsets = (stamps - stamps[0]) / 1e6
        header = Header(
            names=[one["channel_names"][0] for one in about],
            units=["µV"] * len(about),
            rates=[rate] * len(about),
            pieces=_pieces(onsets, self._firsts, rate),
            start=times.unless_placeholder(_start(about[0], stamps)),
            filters=[filters.as_edf(_cutoff(one, "Low"), _cutoff(one, "High")) for one in about],
        )
        return replace(header, annotations=list(self._events(int(stamps[0]), onsets, header)))

    def _events(self, first_stamp: int, onsets: np.ndarray, header: Header) -> Iterator[Label]:
        """Yield the events of this recording, and any seizure that the folder holds besides.

        The clock drifts against the samples, so each is timed from the record that it falls in.
        """
        for path in sorted(self.path.parent.glob("[!.]*.[nN][eE][vV]")):
            for events in base.records_of(path, _EVENT, HEADER):
                for stamp, content in events[["time", "text"]].tolist():
                    clock = (stamp - first_stamp) / 1e6
                    record = max(np.searchsorted(onsets, clock, "right") - 1, 0)
                    begin = header.true_time(int(self._firsts[record]) / header.rates[0])
                    onset = begin + clock - float(onsets[record])
                    text = decode_event(content.partition(b"\0")[0], path.name).strip()
                    if 0 <= onset <= header.duration or meanings.resemblance(text) == "a seizure":
                        yield Label(onset, 0.0, text)

    def _read_samples(self, channels: Sequence[int], first: int, count: int) -> np.ndarray:
        begin, end = np.searchsorted(self._firsts, [first, first + count - 1], "right") - [1, 0]
        skip, rows = first - self._firsts[begin], []
        for channel in channels:
            offset = HEADER + begin * _RECORD.itemsize
            records = np.fromfile(self._files[channel], _RECORD, end - begin, offset=offset)
            valid = records["samples"][np.arange(BLOCK) < records["valid"][:, None]]
            rows.append(valid[skip : skip + count])
        return np.array(rows, np.float32) * self._gains[list(channels), None]


def _timing(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Read each record's time stamp in µs, and its number of samples."""
    parts = [
        np.array([one["time"], one["valid"]], np.int64)
        for one in base.records_of(path, _RECORD, HEADER)
    ]
    stamps, counts = np.hstack(parts) if parts else np.empty((2, 0), np.int64)
    return stamps, counts


@lru_cache(maxsize=8192)
def _timing_digest(path: Path, _modified: int) -> bytes:
    return hashlib.sha256(np.array(_timing(path)).tobytes()).digest()


def _pieces(onsets: np.ndarray, firsts: np.ndarray, rate: float) -> list[Piece]:
    """Divide the records, by their onsets in s and first samples, wherever samples are missing."""
    missing = np.diff(onsets) * rate - np.diff(firsts)[:-1]
    if (missing < -BLOCK / 2).any():
        raise ValueError("its time stamps run backwards")
    starts = [0, *(np.flatnonzero(missing > JITTER) + 1).tolist(), len(onsets)]
    pieces, end = [], 0
    for start, stop in pairwise(starts):
        first, count = max(round(onsets[start] * rate), end), int(firsts[stop] - firsts[start])
        pieces += [Piece(first / rate, int(firsts[start]) / rate, count / rate)] * (count > 0)
        end = first + count
    return pieces


def _start(about: dict[str, Any], stamps: np.ndarray) -> datetime | None:
    """Give the time of the first sample, which may come long after the opening of the file.

    Newer systems stamp records in UTC. The zone is known if only one puts them between the local
    times of opening and closing; otherwise the time is left in UTC.
    """
    opened, closed = about.get("recording_opened"), about.get("recording_closed")
    first, last = stamps[[0, -1]] / 1e6
    if not opened or first < 1e9:  # older ones count from the program's start
        return opened
    fitting = [
        offset
        for offset in range(-12 * 3600, 14 * 3600 + 1, 1800)
        if closed
        and times.seconds(opened) - 60
        <= first + offset
        <= times.seconds(closed) + 60 - (last - first)
    ]
    start = datetime.fromtimestamp(first, UTC)
    return (
        start.replace(tzinfo=None) + timedelta(seconds=fitting[0]) if len(fitting) == 1 else start
    )


def _cutoff(about: dict[str, Any], kind: str) -> float:
    is_on = about.get(f"DSP{kind}CutFilterEnabled")
    return float(about.get(f"Dsp{kind}CutFrequency", 0)) if is_on else 0.0


def _folders(original_name: str) -> list[str]:
    """List the folders that the file was recorded into, which are often named after the patient."""
    return re.split(r"[/\\]", original_name)[1:-1]
