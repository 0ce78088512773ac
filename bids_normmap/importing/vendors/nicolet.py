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
from bids_normmap.importing.vendors.base import VendorFile, read_frames, required_beside, scaled

_NEEDED = ("elec_names", "sample_freq", "conversion_factor", "num_samples")


class Nicolet(VendorFile):
    manufacturer = "Nicolet"

    def _read_header(self) -> Header:
        lines = read_text(required_beside(self.path, ".head", "its header")).splitlines()
        fields = {k.strip(): v.strip() for k, _, v in (line.partition("=") for line in lines)}
        if absent := [name for name in _NEEDED if not fields.get(name)]:
            raise ValueError(f"its .head file lacks {notes.listed(absent)}")
        names = [name.strip() for name in fields["elec_names"].strip("[]").split(",")]
        if int(fields.get("num_channels", len(names))) != len(names):
            raise ValueError("its .head file counts other channels than it names")
        rate, start = cells.number(fields["sample_freq"]), fields.get("start_ts")
        self._gains = np.full(len(names), cells.number(fields["conversion_factor"]), np.float32)
        self.steps = self._gains
        self.person = Person(tuple(fields.get(f"{kind}_id", "") for kind in ("pat", "adm", "rec")))
        return Header(
            names=names,
            units=["µV"] * len(names),
            rates=[rate] * len(names),
            pieces=[Piece(0.0, 0.0, self._count_samples(int(fields["num_samples"])) / rate)],
            start=times.from_header(datetime.fromisoformat(start) if start else None),
        )

    def _count_samples(self, claimed: int) -> int:
        present = self.path.stat().st_size // (2 * len(self._gains))
        if present != claimed:
            notes.warn(
                f"{self.path.name}: the header counts {claimed} samples and the file holds "
                f"{present}; {min(claimed, present)} are used."
            )
        return min(claimed, present)

    def _read_samples(self, channels: Sequence[int], first: int, count: int) -> np.ndarray:
        frames = read_frames(self.path, "<i2", 0, len(self._gains), first, count)
        return scaled(frames, channels, self._gains)
