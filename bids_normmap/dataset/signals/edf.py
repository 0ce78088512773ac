"""EDF, EDF+ and BDF.

Decoded here because MNE silently joins the gaps of EDF+D, upsamples slow channels and
reads an unfamiliar unit as volts; it is also several times slower.
"""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from bids_normmap import notes
from bids_normmap.dataset import limits
from bids_normmap.dataset.runs import times
from bids_normmap.dataset.runs.events import Label
from bids_normmap.dataset.signals.base import Header, Piece, SignalFile, number_or_nan, pieces_from
from bids_normmap.dataset.signals.free_text import decode_event, texts_in
from bids_normmap.dataset.tables.text import decode

BLOCK = 256  # bytes of header for the file, and again for each signal
ROUNDED_STAMPS = 0.99  # s; some writers stamp continuous records in whole seconds
FIELDS = {"label": 16, "transducer": 80, "unit": 8, "physical minimum": 8, "physical maximum": 8}
FIELDS |= {"digital minimum": 8, "digital maximum": 8, "filters": 80, "samples": 8}
# Onset, duration and texts. Nihon Kohden omits the zero byte that should end each such list,
# so a list also ends where another onset with a text begins.
ANNOTATION = re.compile(
    rb"([-+][\d.]+)(?:\x15([\d.]*))?\x14"
    rb"([^\0\x14]*(?:\x14(?![-+]\d[\d.]*(?:\x15[\d.]*)?\x14[^\0\x14])[^\0\x14]*)*)"
)


class Records(NamedTuple):
    """How the usable records lie in the file, in bytes."""

    first: int
    size: int
    number: int
    texts: list[slice]  # the annotations' places in a record


class Edf(SignalFile):
    def _read_header(self) -> Header:
        top, fields = self._read_fields()
        self._width = 3 if top[0] == 0xFF else 2
        samples = _numbers(fields["samples"], "samples per record").astype(int)
        step = _number(top[244:252], "record duration")
        if samples.min() < 0 or not samples.sum() or not step > 0:
            raise ValueError("its header gives records no samples or no duration")
        self._body = BLOCK * (1 + len(samples))
        self._record = int(samples.sum())
        offsets = np.cumsum(samples) - samples

        is_text = np.array([label[1:] == "DF Annotations" for label in fields["label"]])
        signals = {name: np.array(values)[~is_text].tolist() for name, values in fields.items()}
        self._offsets, self._samples = offsets[~is_text], samples[~is_text]
        self._gains, self._zeros = _calibration(signals)
        self._note_uncalibrated(signals["label"], self._gains)

        records = self._count_records(top)
        limits.check_limits(self.path.name, "days in one recording", records * step / 86400)
        places = self._width * np.column_stack([offsets, offsets + samples])[is_text]
        texts = [slice(*place) for place in places.tolist()]
        self.records = Records(self._body, self._record * self._width, records, texts)
        onsets, labels = self._read_annotations(records, offsets[is_text], samples[is_text])
        pieces, lag = self._pieces(onsets, step, top[192:197].endswith(b"+D"))
        start = times.unless_placeholder(_start(top))
        return Header(
            names=signals["label"],
            units=signals["unit"],
            rates=(self._samples / step).tolist(),
            filters=signals["filters"],
            pieces=pieces,
            start=start and start + timedelta(seconds=lag),
            annotations=[label._replace(onset=label.onset - lag) for label in labels],
            free_text=[*texts_in(top[8:88]), *texts_in(top[88:168]), *{*signals["transducer"]}],
        )

    def _read_fields(self) -> tuple[bytes, dict[str, list[str]]]:
        with self.path.open("rb") as file:
            top = file.read(BLOCK)
            if len(top) < BLOCK or top[:8].strip(b" \0") not in (b"0", b"\xffBIOSEMI"):
                raise ValueError("it does not start with an EDF header")
            count = int(_number(top[252:], "number of signals"))
            limits.check_limits(self.path.name, "channels", count)
            if count < 1 or _number(top[184:192], "header size") != BLOCK * (1 + count):
                raise ValueError("its header's size does not fit its number of signals")
            if self.path.stat().st_size < BLOCK * (1 + count):
                raise ValueError("it ends inside its header")
            return top, {
                name: [decode(file.read(width).replace(b"\0", b" ")).strip() for _ in range(count)]
                for name, width in FIELDS.items()
            }

    def _count_records(self, top: bytes) -> int:
        """Count the records to read: the fewer of those claimed and those whole on disk."""
        claimed = int(_number(top[236:244], "number of records"))
        present = (self.path.stat().st_size - self._body) // (self._record * self._width)
        if not present:
            raise ValueError("it holds no whole record")
        if claimed != present:
            used = min(claimed, present) if claimed > 0 else present
            notes.repair(
                f"{self.path.name}: the header counts {claimed} records and the file holds "
                f"{present}; {used} are used."
            )
            return used
        return present

    def _read_annotations(
        self, records: int, offsets: np.ndarray, samples: np.ndarray
    ) -> tuple[np.ndarray, list[Label]]:
        """Read each record's onset (NaN without a time stamp), and the annotations with a text."""
        onsets, labels = np.full(records, np.nan), []
        spans = list(zip(offsets.tolist(), samples.tolist(), strict=True))
        with self.path.open("rb", buffering=0) as file:
            for record in range(records if spans else 0):
                content = b""
                for offset, count in spans:
                    file.seek(self._body + (record * self._record + offset) * self._width)
                    content += file.read(count * self._width) + b"\0"
                for index, (onset, duration, texts) in enumerate(ANNOTATION.findall(content)):
                    at = number_or_nan(onset.decode())
                    if index == 0 and texts[:1] in (b"\x14", b""):
                        onsets[record] = at
                    for text in filter(None, texts.split(b"\x14")):
                        length = float(np.nan_to_num(number_or_nan(duration.decode())))
                        labels.append(Label(at, length, decode_event(text, self.path.name)))
        return onsets, labels

    def _pieces(
        self, onsets: np.ndarray, step: float, discontinuous: bool
    ) -> tuple[list[Piece], float]:
        """Return the continuous pieces and the first one's delay after the header's start, in s."""
        if not discontinuous:
            return self._pieces_of_continuous(onsets, step), float(np.nan_to_num(onsets[0]))
        if np.isnan(onsets).any():
            raise ValueError("it is discontinuous (EDF+D), and some records have no time stamp")
        return pieces_from(onsets, step, max(step / self._samples.max(), 1e-3)), float(onsets[0])

    def _pieces_of_continuous(self, onsets: np.ndarray, step: float) -> list[Piece]:
        """Find gaps in a nominally continuous file, where time stamps jump beyond rounding."""
        stored = np.arange(len(onsets)) * step
        last_stamped = np.maximum.accumulate(np.where(np.isnan(onsets), 0, np.arange(len(onsets))))
        filled = stored + np.nan_to_num((onsets - stored)[last_stamped])
        said = f"{self.path.name} is continuous by its header, but its records' time stamps"
        try:
            pieces = pieces_from(filled, step, ROUNDED_STAMPS)
        except ValueError:
            notes.warn(f"{said} run backwards. They are ignored, so check its events' times.")
            return [Piece(0.0, 0.0, len(onsets) * step)]
        if len(pieces) > 1:
            notes.warn(f"{said} show {len(pieces) - 1} gap(s). The stamps are used.")
        return pieces

    def _read_samples(self, channels: Sequence[int], first: int, count: int) -> np.ndarray:
        from bids_normmap.compiled.decoding import from_records

        each = int(self._samples[channels[0]])
        record, skip = divmod(first, each)
        records = self._read_records(record, -(-(skip + count) // each))
        picks = list(channels)
        signal = from_records(
            records, self._offsets[picks], each, self._gains[picks], self._zeros[picks]
        )
        return signal[:, skip : skip + count]

    def _read_records(self, first: int, count: int) -> np.ndarray:
        size = self._record * self._width
        stored = np.fromfile(self.path, np.uint8, count * size, offset=self._body + first * size)
        if self._width == 2:
            return stored.view("<i2").reshape(count, self._record)
        padded = np.zeros((count * self._record, 4), np.uint8)
        padded[:, 1:] = stored.reshape(-1, 3)
        return (padded.view("<i4") >> 8).reshape(count, self._record)


def _number(field: bytes | str, what: str) -> float:
    text = (field.decode("latin-1") if isinstance(field, bytes) else field).strip(" \0")
    value = number_or_nan(text)
    if np.isnan(value):
        raise ValueError(f"its header gives '{text}' as the {what}")
    return value


def _numbers(fields: list[str], what: str) -> np.ndarray:
    return np.array([_number(field, what) for field in fields])


def _calibration(signals: dict[str, list[str]]) -> tuple[np.ndarray, np.ndarray]:
    """Compute gain and offset from digital to physical units; NaN (no signal) for a bad range."""
    low, high, digit_low, digit_high = (
        np.array([number_or_nan(field) for field in signals[f"{kind} {end}"]])
        for kind in ("physical", "digital")
        for end in ("minimum", "maximum")
    )
    gains = (high - low) / np.where(digit_high != digit_low, digit_high - digit_low, np.nan)
    return gains.astype(np.float32), (low - digit_low * gains).astype(np.float32)


def _start(top: bytes) -> datetime | None:
    """Parse the start, preferring the year of EDF+'s Startdate; None if it is no valid time."""
    try:
        day, month, year, *time = (int(top[at : at + 2]) for at in (168, 171, 174, 176, 179, 182))
        full = re.match(rb"Startdate \d\d-\w{3}-(\d{4})", top[88:168])
        year = int(full[1]) if full else year + (1900 if year >= 85 else 2000)
        return datetime(year, month, day, time[0], time[1], time[2])
    except ValueError:
        return None
