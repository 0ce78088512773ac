"""Signal files, opened without loading them."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from bids_normmap.dataset.text import require_content
from bids_normmap.errors import BadInput


@dataclass(frozen=True)
class SignalFile:
    raw: Any
    names: list[str]
    rate: float
    duration: float
    start: datetime | None
    annotations: list[tuple[float, float, str]]

    def read(self, channels: list[int], onset: float, duration: float) -> np.ndarray:
        """(channels, samples) in µV."""
        first = round(onset * self.rate)
        last = min(first + round(duration * self.rate), self.raw.n_times)
        return self.raw.get_data(channels, first, last, verbose="error") * 1e6


def open_signal(path: Path) -> SignalFile:
    import mne

    require_content(path)
    try:
        raw = mne.io.read_raw(path, verbose="error")
    except Exception as error:
        raise BadInput(f"Cannot read {path.name}: {error}. Export the recording again.") from error
    start = raw.info["meas_date"]
    return SignalFile(
        raw=raw,
        names=raw.ch_names,
        rate=raw.info["sfreq"],
        duration=raw.n_times / raw.info["sfreq"],
        start=start and start.replace(tzinfo=None),
        annotations=[(a["onset"], a["duration"], a["description"]) for a in raw.annotations],
    )
