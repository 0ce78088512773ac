"""MEF3, through pymef (the extra ``mef``)."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from bids_normmap.dataset.runs.events import Label
from bids_normmap.dataset.signals.base import Header, Piece, SignalFile
from bids_normmap.dataset.tables.text import decode, require_content
from bids_normmap.extras import import_extra

MICROSECONDS = 1e6


class Mef(SignalFile):
    def _read_header(self) -> Header:
        for path in self.path.rglob("*.t???"):
            require_content(path)
        with self._session() as session:
            channels = session.read_ts_channel_basic_info()
            records = session.read_records() if session.session_md.get("records_info") else []
        first = {key: [np.ravel(one[key])[0] for one in channels] for key in channels[0]}
        self._start = int(min(first["start_time"]))
        self._gains = [float(gain) or 1.0 for gain in first["ufact"]]  # 0 is "no entry"
        duration = (int(max(first["end_time"])) - self._start) / MICROSECONDS
        return Header(
            names=[str(name) for name in first["name"]],
            units=[decode(bytes(unit)) for unit in first["unit"]],
            rates=[float(rate) for rate in first["fsamp"]],
            pieces=[Piece(0.0, 0.0, duration)],  # pymef reads by true time, with NaN in gaps
            start=datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=self._start),
            annotations=[self._label(record) for record in records if record],
        )

    def _label(self, record: dict[str, Any]) -> Label:
        text = "seizure" if record["type"] == "Seiz" else record.get("text", "")
        onset = (int(record["time"]) - self._start) / MICROSECONDS
        return Label(onset, max(int(record.get("duration", 0)), 0) / MICROSECONDS, text)

    def _read_samples(self, channels: Sequence[int], first: int, count: int) -> np.ndarray:
        rate = self.header.rates[channels[0]]
        span = [self._start + round(at / rate * MICROSECONDS) for at in (first, first + count)]
        signal = np.full((len(channels), count), np.nan, np.float32)
        with self._session() as session:
            stored = session.read_ts_channels_uutc([self.header.names[c] for c in channels], span)
        for row, channel, values in zip(signal, channels, stored, strict=True):
            if values is not None:
                row[: len(values)] = values[:count] * self._gains[channel]
        return signal

    @contextmanager
    def _session(self) -> Iterator[Any]:
        pymef = import_extra("pymef.mef_session", "mef", f"Reading {self.path.name}")
        with warnings.catch_warnings(action="ignore"):
            session = pymef.MefSession(str(self.path), None)
            try:
                yield session
            finally:
                session.close()
