"""Nihon Kohden's .EEG, with .21E (names), .LOG (events) and .PNT (the patient).

Read here because MNE joins the blocks whatever time lay between them, misplaces a read that
crosses two, scales a channel by its name, and misses side files whose names are in lower case.
"""

import re
import struct
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import accumulate
from typing import BinaryIO, NamedTuple

import numpy as np

from bids_normmap import notes
from bids_normmap.dataset.runs import times
from bids_normmap.dataset.runs.events import Label
from bids_normmap.dataset.signals.base import Header, Piece
from bids_normmap.dataset.signals.free_text import decode_event, texts_in
from bids_normmap.dataset.tables import cells
from bids_normmap.dataset.tables.text import decode, read_bytes
from bids_normmap.errors import BadInput
from bids_normmap.importing.person import Person, birth_date, parse_datetime
from bids_normmap.importing.vendors import base

EEG_STEP, DC_STEP = 3200 / 32768, 12002.9 / 32768  # µV and mV
DC_CODES = {*range(42, 74), 76, 77}
ROUNDED_CLOCK = 1.0  # s; blocks are stamped in whole seconds
_DEVICES = rb"(EEG-(1100[ABC]|1200A|2100)|QI-403A|DAE-2100D) +V0"
_ENTRY, _LOG_ENTRY, _FIRST_SUB_LOG = 20, 45, 22  # bytes; bytes; a place in the list of blocks


class Block(NamedTuple):
    offset: int  # of its samples
    length: int
    rate: int
    codes: tuple[int, ...]
    start: datetime | None

    @property
    def frame(self) -> int:
        """Return the bytes per time point: two per channel, and two for a trailing marker word."""
        return 2 * (len(self.codes) + 1)


class NihonKohden(base.VendorFile):
    manufacturer = "Nihon Kohden"
    events_from = (".log",)

    def _read_header(self) -> Header:
        with self.path.open("rb") as file:
            if not re.match(_DEVICES, file.read(16)):
                raise ValueError("it is no Nihon Kohden file, and has no BrainVision .vhdr")
            self._blocks = self._checked_blocks(list(_blocks(file)))
        first = self._blocks[0]
        self._firsts = [0, *accumulate(block.length for block in self._blocks)]
        is_dc = [code in DC_CODES for code in first.codes]
        self.steps = self._gains = np.where(is_dc, DC_STEP, EEG_STEP).astype(np.float32)
        self.types = ["MISC" if one else "" for one in is_dc]
        self.person, registered = self._patient()
        names = self._names()
        header = Header(
            names=[names.get(code, "") for code in first.codes],
            units=["mV" if one else "µV" for one in is_dc],
            rates=[float(first.rate)] * len(is_dc),
            pieces=self._pieces(),
            start=times.unless_placeholder(first.start or registered),
        )
        return replace(header, annotations=self._events(header))

    def _checked_blocks(self, blocks: list[Block]) -> list[Block]:
        """Check that the blocks account for the whole file, and trim any that are cut short."""
        size = self.path.stat().st_size
        if len({(block.rate, block.codes) for block in blocks}) != 1:
            raise BadInput(
                f"{self.path.name} has no blocks, or changes its channels or rate between them. "
                "Export each part as EDF+."
            )
        if size - max(b.offset + b.length * b.frame for b in blocks) > max(size / 100, 2**16):
            raise BadInput(
                f"{self.path.name} holds more than its list of blocks shows, as in the EEG-1200's "
                "extended layout, which is not read. Export it as EDF+."
            )
        there = [b._replace(length=min(b.length, (size - b.offset) // b.frame)) for b in blocks]
        if there != blocks:
            notes.warn(f"{self.path.name} is shorter than its header says; what is there is used.")
        return [block for block in there if block.length > 0] or [blocks[0]._replace(length=0)]

    def _pieces(self) -> list[Piece]:
        """Join blocks that follow on within the clock's rounding; the rest start new pieces."""
        began, rate = self._blocks[0].start, self._blocks[0].rate
        pieces = [Piece(0.0, 0.0, self._blocks[0].length / rate)]
        for block, first in zip(self._blocks[1:], self._firsts[1:], strict=False):
            last, duration = pieces[-1], block.length / rate
            end = last.onset + last.duration
            onset = (block.start - began).total_seconds() if began and block.start else -np.inf
            if abs(onset - end) <= ROUNDED_CLOCK:
                pieces[-1] = last._replace(duration=last.duration + duration)
                continue
            if onset < end:
                notes.warn(f"{self.path.name}: a block's time is impossible; no pause is assumed.")
            pieces.append(Piece(max(onset, end), first / rate, duration))
        return pieces

    def _names(self) -> dict[int, str]:
        path = base.require_sibling(self.path, ".21E", "the channels' names")
        names, section = {}, ""
        for line in map(str.strip, decode(read_bytes(path)).splitlines()):
            code, _, name = line.partition("=")
            if line.startswith("["):
                section = line
            elif section in ("[ELECTRODE]", "[REFERENCE]") and code.strip().isdigit():
                names[int(code)] = name.strip()
        return names

    def _patient(self) -> tuple[Person, datetime | None]:
        """Read the patient's details and the recording's start from the .PNT file, if any."""
        path = base.find_sibling(self.path, ".PNT")
        content = read_bytes(path) if path else b""

        def text(at: int, length: int) -> str:
            return decode(content[at : at + length].partition(b"\0")[0]).strip()

        born = birth_date(parse_datetime(text(0x660, 10), ["%Y/%m/%d"]))
        identifiers = tuple(texts_in(content[0x600:]))
        began = parse_datetime(text(0x40, 14), ["%Y%m%d%H%M%S"])
        return Person(identifiers, born, cells.sex(text(0x64A, 6))), began

    def _events(self, header: Header) -> list[Label]:
        if not (path := base.find_sibling(self.path, ".LOG")):
            notes.warn(
                f"{self.path.name} has no {self.path.stem}.LOG beside it, so its events, seizures "
                "among them, are unknown."
            )
            return []
        entries = _log(read_bytes(path))
        return [
            Label(header.true_time(at), 0.0, decode_event(t, path.name).strip())
            for at, t in entries
        ]

    def _read_samples(self, channels: Sequence[int], first: int, count: int) -> np.ndarray:
        parts, stop = [], first + count
        while first < stop:
            at = bisect_right(self._firsts, first) - 1
            block, length = self._blocks[at], min(stop, self._firsts[at + 1]) - first
            within = first - self._firsts[at]
            width = block.frame // 2
            parts.append(base.read_frames(self.path, "<u2", block.offset, width, within, length))
            first += length
        signed = (np.concatenate(parts) ^ 0x8000).view(np.int16)
        return base.scaled(signed, channels, self._gains)


def _blocks(file: BinaryIO) -> Iterator[Block]:
    def value(form: str, at: int) -> int:
        file.seek(at)
        return struct.unpack(form, file.read(struct.calcsize(form)))[0]

    for control in [value("<I", 0x92 + i * _ENTRY) for i in range(value("B", 0x91))]:
        for at in [value("<I", control + 18 + i * _ENTRY) for i in range(value("B", control + 17))]:
            codes = tuple(value("B", at + 0x27 + 10 * i) for i in range(value("B", at + 0x26)))
            rate, tenths = value("<H", at + 0x1A) & 0x3FFF, value("<I", at + 0x1C)
            file.seek(at + 0x14)
            start = parse_datetime(file.read(6).hex(), ["%y%m%d%H%M%S"])  # a digit per half byte
            yield Block(at + 0x27 + 10 * len(codes), tenths * rate // 10, rate, codes, start)


def _log(content: bytes) -> Iterator[tuple[float, bytes]]:
    """Yield each event's onset in s of stored time, and its text.

    A second list, where there is one, adds the fraction of a second and the rest of the text.
    """
    count = content[0x91]
    for block in range(count):
        entries = _log_entries(content, block)
        more = _log_entries(content, block + _FIRST_SUB_LOG) if count < _FIRST_SUB_LOG else []
        for at, entry in enumerate(entries):
            text = entry[:20]
            onset = 3600.0 * int(entry[20:22]) + 60 * int(entry[22:24]) + int(entry[24:26])
            if len(more) == len(entries):
                text, onset = text + more[at][:20], onset + int(more[at][24:30]) / 1e6
            yield onset, text.replace(b"\0", b"")


def _log_entries(content: bytes, block: int) -> list[bytes]:
    place = 0x92 + block * _ENTRY
    at = int.from_bytes(content[place : place + 4], "little")
    if not 0 < at < len(content) - 0x14:
        return []
    starts = (at + 0x14 + i * _LOG_ENTRY for i in range(content[at + 0x12]))
    return [content[start : start + _LOG_ENTRY] for start in starts]
