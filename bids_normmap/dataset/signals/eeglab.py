"""EEGLAB, through MNE."""

from collections.abc import Sequence

import numpy as np

from bids_normmap import notes
from bids_normmap.dataset.runs.events import Label
from bids_normmap.dataset.signals.base import Header, Piece, SignalFile
from bids_normmap.dataset.tables.text import require_content


class Eeglab(SignalFile):
    def _read_header(self) -> Header:
        import mne

        if (data := self.path.with_suffix(".fdt")).is_symlink() or data.exists():
            require_content(data)
        self._raw = raw = mne.io.read_raw_eeglab(self.path, verbose="error")
        rate, count = raw.info["sfreq"], len(raw.ch_names)
        length = (
            min(raw.n_times, data.stat().st_size // (4 * count)) if data.exists() else raw.n_times
        )
        if length < raw.n_times:
            notes.repair(f"{data.name} is shorter than its header says; {length} samples are used.")
        return Header(
            names=self._names(raw.ch_names),
            units=["µV"] * count,
            rates=[rate] * count,
            pieces=[Piece(0.0, 0.0, length / rate)],
            annotations=[
                # A boundary's duration is that of the data which were cut out.
                Label(
                    a["onset"], a["duration"] * (a["description"] != "boundary"), a["description"]
                )
                for a in raw.annotations
            ],
        )

    def _names(self, names: list[str]) -> list[str]:
        """MNE numbers the channels of a file that names none."""
        return [""] * len(names) if names == [f"EEG {i:03}" for i in range(len(names))] else names

    def _read_samples(self, channels: Sequence[int], first: int, count: int) -> np.ndarray:
        volts = self._raw.get_data(list(channels), first, first + count, verbose="error")
        return (volts * 1e6).astype(np.float32)
