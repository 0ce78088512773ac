"""Nicolet's .data with its .head.

Read here because MNE drops the start's fraction of a second, fails on a field that it does not
know, and trusts the header's count of samples.
"""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from bids_normmap import notes
from bids_normmap.dataset.runs import times
from bids_normmap.dataset.signals.base import Header, Piece
from bids_normmap.dataset.tables import cells
from bids_normmap.dataset.tables.text import read_text
from bids_normmap.importing.person import Person
from bids_normmap.importing.vendors import base

_NEEDED = ("elec_names", "sample_freq", "conversion_factor", "num_samples")
_TECHNICAL = (*_NEEDED, "num_channels", "sample_bytes", "duration_in_sec", "start_ts")


class Nicolet(base.VendorFile):
    manufacturer = "Nicolet"

    def _read_header(self) -> Header:
        lines = read_text(base.require_sibling(self.path, ".head", "its header")).splitlines()
        fields = {k.strip(): v.strip() for k, _, v in (line.partition("=") for line in lines)}
        if absent := [name for name in _NEEDED if not fields.get(name)]:
            raise ValueError(f"its .head file lacks {notes.listed(absent)}")
        names = [name.strip() for name in fields["elec_names"].strip("[]").split(",")]
        if int(fields.get("num_channels", len(names))) != len(names):
            raise ValueError("its .head file counts other channels than it names")
        rate, start = cells.number(fields["sample_freq"]), fields.get("start_ts")
        self._gains = np.full(len(names), base.gain(fields["conversion_factor"]), np.float32)
        if (width := fields.get("sample_bytes", "2")) not in ("2", "4"):
            raise ValueError(f"its samples have {width} bytes, and only 2 or 4 are read")
        self._type = f"<i{width}"
        self.steps = self._gains if width == "2" else None
        self.person = Person(tuple(text for name, text in fields.items() if name not in _TECHNICAL))
        return Header(
            names=names,
            units=["µV"] * len(names),
            rates=[rate] * len(names),
            pieces=[Piece(0.0, 0.0, self._count_samples(int(fields["num_samples"])) / rate)],
            start=times.unless_placeholder(datetime.fromisoformat(start) if start else None),
        )

    def _count_samples(self, claimed: int) -> int:
        """Count the samples to read: the fewer of those claimed and those whole on disk."""
        present = self.path.stat().st_size // (np.dtype(self._type).itemsize * len(self._gains))
        if present != claimed:
            notes.warn(
                f"{self.path.name}: the header counts {claimed} samples and the file holds "
                f"{present}; {min(claimed, present)} are used."
            )
        return min(claimed, present)

    def _read_samples(self, channels: Sequence[int], first: int, count: int) -> np.ndarray:
        frames = base.read_frames(self.path, self._type, 0, len(self._gains), first, count)
        return base.scaled(frames, channels, self._gains)
