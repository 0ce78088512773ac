"""MEF3, through pymef (the extra ``mef``)."""

import platform
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta, timezone
from typing import Any

import numpy as np

from bids_normmap.dataset.runs.events import Label
from bids_normmap.dataset.signals import filters
from bids_normmap.dataset.signals.base import Header, Piece, SignalFile
from bids_normmap.dataset.signals.mef_check import reads_what_it_wrote
from bids_normmap.dataset.tables.text import decode, require_content
from bids_normmap.errors import BadInput
from bids_normmap.extras import import_extra

MICROSECONDS = 1e6
_RECORD_TYPES = {"Seiz": "seizure", "ESti": "electrical stimulation"}


class Mef(SignalFile):
    def _read_header(self) -> Header:
        for path in self.path.rglob("*.t???"):
            require_content(path)
        with self._session() as session:
            channels = session.read_ts_channel_basic_info()
            first = {key: [np.ravel(one[key])[0] for one in channels] for key in channels[0]}
            self._start = int(min(first["start_time"]))
            # The metadata lie in the session's memory, so they are read before it closes.
            about = [session.session_md["time_series_channels"][name] for name in first["name"]]
            labels = {self._label(record) for record in _records(session.session_md)}
            cutoffs, zone = [_filters(channel) for channel in about], _zone(about[0])
            texts = _free_text(about[0])
        self._gains = [float(gain) or 1.0 for gain in first["ufact"]]  # 0 is "no entry"
        duration = (int(max(first["end_time"])) - self._start) / MICROSECONDS
        return Header(
            names=[str(name) for name in first["name"]],
            units=[decode(bytes(unit)) for unit in first["unit"]],
            rates=[float(rate) for rate in first["fsamp"]],
            pieces=[Piece(0.0, 0.0, duration)],  # pymef reads by true time, with NaN in gaps
            start=_time(self._start, zone),
            annotations=sorted(labels),
            filters=cutoffs,
            free_text=texts,
        )

    def _label(self, record: dict[str, Any]) -> Label:
        top, body = record["record_header"], record.get("record_body", np.empty(0))
        fields = {name: body[name][0] for name in getattr(body, "dtype", np.dtype([])).names or ()}
        kind = _RECORD_TYPES.get(decode(top["type_string"][0]))
        text = decode(bytes(fields.get("text", fields.get("annotation", b""))))
        start = int(top["time"][0])
        stop = start + max(int(fields.get("duration", 0)), 0)
        onset, offset = (int(fields.get(name, 0)) for name in ("earliest_onset", "latest_offset"))
        if self._start <= onset <= offset:  # a seizure's record may be written after it
            start, stop = onset, offset
        return Label(
            (start - self._start) / MICROSECONDS,
            (stop - start) / MICROSECONDS,
            kind or text,
            text if kind else "",
        )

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
        """Open a pymef session; off x86, first refuse a build of pymef that reads wrong samples."""
        pymef = import_extra("pymef.mef_session", "mef", f"Reading {self.path.name}")
        with warnings.catch_warnings(action="ignore"):
            if platform.machine() not in ("x86_64", "AMD64") and not reads_what_it_wrote(pymef):
                raise BadInput(
                    f"Cannot read {self.path.name}: this build of pymef reads wrong samples. "
                    'Install it again with: CFLAGS="-fsigned-char -fwrapv" pip install '
                    "--force-reinstall --no-deps --no-cache-dir pymef"
                )
            session = pymef.MefSession(str(self.path), None)
            try:
                yield session
            finally:
                session.close()


def _records(level: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield the records of a session, channel or segment, and of everything within it."""
    yield from filter(None, (level.get("records_info") or {}).get("records", []))
    for part in ("time_series_channels", "video_channels", "segments"):
        for lower in (level.get(part) or {}).values():
            yield from _records(lower)


def _filters(channel: dict[str, Any]) -> str:
    low, high = (channel["section_2"][f"{end}_frequency_filter_setting"] for end in ("low", "high"))
    return filters.as_edf(float(low[0]), float(high[0]))


def _free_text(channel: dict[str, Any]) -> list[str]:
    """List the texts about the patient; none where that section is encrypted."""
    if (section := channel.get("section_3")) is None:
        return []
    names = [name for name in section.dtype.names if section[name].dtype.kind == "S"]
    return [decode(bytes(section[name][0])) for name in names]


def _zone(channel: dict[str, Any]) -> timezone:
    """Return the recording's time zone; UTC where the offset is encrypted or has no entry."""
    section = channel.get("section_3")
    offset = 0 if section is None else int(section["GMT_offset"][0])
    return timezone(timedelta(seconds=offset)) if abs(offset) < 86400 else UTC


def _time(microseconds: int, zone: timezone) -> datetime | None:
    try:
        since = timedelta(microseconds=microseconds)
        return (datetime(1970, 1, 1, tzinfo=UTC) + since).astimezone(zone)
    except OverflowError:
        return None
