"""Persyst's .lay with its .dat.

Read here because MNE joins the pauses that [SampleTimes] shows, ignores the channels' numbers and
HeaderLength, and fails when the birth date or the test's date has been removed.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import numpy as np

from bids_normmap import notes
from bids_normmap.dataset.runs import times
from bids_normmap.dataset.runs.events import Label
from bids_normmap.dataset.signals.base import Header, Piece
from bids_normmap.dataset.signals.free_text import read_lines
from bids_normmap.dataset.tables import cells
from bids_normmap.importing.person import Person, birth_date, of_edf_field, parse_datetime
from bids_normmap.importing.vendors import base

SHORTEST_PAUSE = 1.0  # s; less is the clock's rounding or drift
DAY = 86400
_TYPES = {"0": "<i2", "7": "<i4"}
_DAYS = ("%m/%d/%Y", "%m/%d/%y", "%Y.%m.%d", "%d-%m-%Y", "%d-%m-%y", "%Y-%m-%d", "%Y/%m/%d")
_NEEDED = ("samplingrate", "calibration", "waveformcount", "datatype")
_IMPERSONAL = ("sex", "hand", "testdate", "testtime")


class Persyst(base.VendorFile):
    manufacturer = "Persyst"

    def _read_header(self) -> Header:
        sections = _sections(self.path)
        about, patient = (_fields(sections[name]) for name in ("fileinfo", "patient"))
        if absent := [name for name in _NEEDED if not about.get(name)]:
            raise ValueError(f"its [FileInfo] lacks {notes.listed(absent)}")
        is_interleaved = about.get("filetype", "interleaved").lower() == "interleaved"
        if about["datatype"] not in _TYPES or not is_interleaved:
            raise ValueError("its samples are not interleaved integers of 16 or 32 bits")
        count, rate = int(about["waveformcount"]), cells.number(about["samplingrate"])
        names = _names(sections["channelmap"], count)
        self._type, self._offset = _TYPES[about["datatype"]], int(about.get("headerlength") or 0)
        self._data = self._data_file(about.get("file", ""))
        self._gains = np.full(count, base.gain(about["calibration"]), np.float32)
        self.steps = self._gains if self._type == "<i2" else None
        size = self._data.stat().st_size - self._offset
        length = size // (count * np.dtype(self._type).itemsize)
        start = self._start(patient)
        self.person = _person(patient, start)
        pieces = _pieces(_fields(sections["sampletimes"]), length, rate)
        header = Header(names, ["µV"] * count, [rate] * count, pieces, start)
        return replace(header, annotations=self._comments(sections["comments"], header))

    def _data_file(self, named: str) -> Path:
        """Find the .dat, preferring the one named like the .lay.

        A pair that was renamed still names its old file, which may be another recording's.
        """
        elsewhere = self.path.parent / re.split(r"[/\\]", named)[-1]
        if not base.find_sibling(self.path, ".dat") and elsewhere.is_file():
            return elsewhere
        return base.require_sibling(self.path, ".dat", "its samples")

    def _start(self, patient: dict[str, str]) -> datetime | None:
        written = f"{patient.get('testdate', '')} {patient.get('testtime', '')}"
        hours = ("%H:%M:%S", "%H:%M:%S.%f", "%H.%M.%S", "%I:%M:%S %p")
        start = parse_datetime(written, (f"{day} {hour}" for day in _DAYS for hour in hours))
        if not start and re.search(r"[1-9]", written):
            notes.warn(f"{self.path.name}: TestDate and TestTime are not understood, and unused.")
        return times.unless_placeholder(start)

    def _comments(self, lines: list[str], header: Header) -> list[Label]:
        """Parse the comments as events. Their times count stored samples, so pauses are added."""
        labels = []
        for line in lines:
            if found := re.fullmatch(r"(-?[\d.]+), *(-?[\d.]+),[^,]*,[^,]*,(.*)", line):
                onset = header.true_time(float(found[1]))
                labels.append(Label(onset, max(float(found[2]), 0), found[3].strip()))
            else:
                notes.warn(f"{self.path.name}: a comment without a time is lost: '{line[:60]}'.")
        return labels

    def _read_samples(self, channels: Sequence[int], first: int, count: int) -> np.ndarray:
        width = len(self._gains)
        frames = base.read_frames(self._data, self._type, self._offset, width, first, count)
        return base.scaled(frames, channels, self._gains)


def _sections(path: Path) -> dict[str, list[str]]:
    sections, title = defaultdict(list), ""
    for line in filter(None, map(str.strip, read_lines(path))):
        if line.startswith("[") and line.endswith("]"):
            title = line[1:-1].lower()
        else:
            sections[title].append(line)
    return sections


def _fields(lines: list[str]) -> dict[str, str]:
    return {k.strip().lower(): v.strip() for k, _, v in (line.partition("=") for line in lines)}


def _names(lines: list[str], count: int) -> list[str]:
    numbered = {int(at): name.strip() for name, _, at in (line.rpartition("=") for line in lines)}
    if len(lines) != count or sorted(numbered) != list(range(1, count + 1)):
        raise ValueError(f"its [ChannelMap] does not number the channels from 1 to {count}")
    return [numbered[at] for at in sorted(numbered)]


def _person(patient: dict[str, str], start: datetime | None) -> Person:
    born = parse_datetime(patient.get("birthdate", ""), _DAYS)
    if born and start and born > start:  # a year of two digits
        born = born.replace(year=born.year - 100)
    copied = of_edf_field(patient.get("comments1", ""))  # from the EDF that was converted
    identifiers = tuple(text for name, text in patient.items() if name not in _IMPERSONAL)
    return Person(
        identifiers, birth_date(born) or copied.birth, cells.sex(patient.get("sex")) or copied.sex
    )


def _pieces(sample_times: dict[str, str], length: int, rate: float) -> list[Piece]:
    """Split the recording at pauses, by [SampleTimes]: s since midnight at some of the samples."""
    stamps = sorted((int(at), cells.number(clock)) for at, clock in sample_times.items())
    lost = {0: 0.0}  # by the first sample of each piece
    for (before, then), (sample, now) in pairwise(one for one in stamps if one[0] < length):
        pause = now - then - (sample - before) / rate
        if pause < -SHORTEST_PAUSE and now < then:  # the clock passed midnight
            pause = (pause + SHORTEST_PAUSE) % DAY - SHORTEST_PAUSE
        if pause > SHORTEST_PAUSE:
            lost[sample] = max(lost.values()) + pause
    return [
        Piece(first / rate + lost[first], first / rate, (last - first) / rate)
        for first, last in pairwise([*lost, length])
    ]
