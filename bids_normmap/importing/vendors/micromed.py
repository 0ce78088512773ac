"""Micromed's .TRC, through neo.

The notes and the pauses are read here, because neo omits what precedes the first listed pause,
and gives later events the wrong time.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from bids_normmap.dataset.runs import times
from bids_normmap.dataset.runs.events import Label
from bids_normmap.dataset.signals.base import Header, Piece
from bids_normmap.dataset.signals.free_text import decode_event, texts_in
from bids_normmap.extras import import_extra
from bids_normmap.importing.person import Person, birth_date
from bids_normmap.importing.vendors import base

_SPAN = [("code", "<u4"), ("start", "<u4"), ("stop", "<u4")]
_EVENTS = {  # by the place of each list's address in the header
    208: np.dtype([("start", "<u4"), ("text", "S40")]),  # notes
    368: np.dtype(_SPAN),
    384: np.dtype(_SPAN),
    400: np.dtype([("start", "<u4"), ("code", "<u2")]),  # triggers
}
_UNUSED = 0xFFFFFFFF


class Micromed(base.VendorFile):
    manufacturer = "Micromed"

    def _read_header(self) -> Header:
        neo = import_extra("neo.rawio", "vendors", f"Reading {self.path.name}")
        reader = neo.MicromedRawIO(str(self.path))
        reader.parse_header()
        channels = reader.header["signal_channels"]
        about = reader.raw_annotations["blocks"][0]
        grounds = about["segments"][0]["signals"][0]["__array_annotations__"]["ground"]
        with self.path.open("rb") as file:
            top = file.read(416)
        self._type, self._offset = (
            f"<{channels['dtype'][0]}",
            int.from_bytes(top[138:142], "little"),
        )
        self._gains = channels["gain"].astype(np.float32)
        self._zeros = np.rint(-channels["offset"] / channels["gain"]).astype(np.int64)
        is_16_bit = self._type == "<u2" and (self._zeros == 2**15).all()
        self.steps = self._gains if is_16_bit else None
        self.person = _person(top)
        rate, frame = (
            float(channels["sampling_rate"][0]),
            np.dtype(self._type).itemsize * len(channels),
        )
        length = (self.path.stat().st_size - self._offset) // frame
        lag, pieces = _pieces(reader.info_segments, length, rate)
        header = Header(
            names=[name.partition("\0")[0].strip() for name in channels["name"].tolist()],
            units=[
                {"1": "V", "dimensionless": "n/a"}.get(u, u) for u in channels["units"].tolist()
            ],
            rates=[rate] * len(channels),
            pieces=pieces,
            start=times.unless_placeholder(about["rec_datetime"] + timedelta(seconds=lag)),
            references=[name.partition("\0")[0].strip() for name in grounds.tolist()],
        )
        return replace(header, annotations=list(self._events(top, header)))

    def _events(self, top: bytes, header: Header) -> Iterator[Label]:
        """Yield notes, marked spans and triggers, whose times count stored samples."""
        rate = header.rates[0]
        for place, kind in _EVENTS.items():
            offset, size = np.frombuffer(top, "<u4", 2, place + 8).tolist()
            count = min(size, self._offset) // kind.itemsize
            for event in np.fromfile(self.path, kind, count, offset=offset):
                fields = dict(zip(kind.names or (), event.tolist(), strict=True))
                text = decode_event(fields.get("text", b"").partition(b"\0")[0], self.path.name)
                if 0 < (start := fields["start"]) < _UNUSED or text.strip():
                    duration = max(fields.get("stop", start) - start, 0) / rate
                    text = text.strip() or str(fields.get("code", ""))
                    yield Label(header.true_time(start / rate), duration, text)

    def _read_samples(self, channels: Sequence[int], first: int, count: int) -> np.ndarray:
        width = len(self._gains)
        frames = base.read_frames(self.path, self._type, self._offset, width, first, count)
        return base.scaled(frames - self._zeros, channels, self._gains)


def _pieces(parts: list[tuple[int, int]], length: int, rate: float) -> tuple[float, list[Piece]]:
    """Give the first sample's lag behind the header's time, and the pieces of a reduced file.

    ``parts`` are each piece's first sample in the original recording and in this file.
    """
    firsts = {0: 0} | {stored: true for true, stored in parts if stored < length}
    lag, ends = firsts[0], [*firsts, length]
    pieces = [
        Piece((firsts[first] - lag) / rate, first / rate, (last - first) / rate)
        for first, last in pairwise(ends)
    ]
    if any(
        a.duration <= 0 or a.onset + a.duration > b.onset + 1 / rate for a, b in pairwise(pieces)
    ):
        raise ValueError("its pieces overlap in time")
    return lag / rate, pieces


def _person(top: bytes) -> Person:
    month, day, year = top[106:109]
    born = None
    with suppress(ValueError):
        born = birth_date(datetime(1900 + year, month, day))
    laboratory, surname, first_name = top[32:64], top[64:86], top[86:106]
    return Person((*texts_in(laboratory), *texts_in(surname), *texts_in(first_name)), born)
