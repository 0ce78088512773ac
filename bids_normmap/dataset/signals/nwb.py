"""NWB, through pynwb (the extra ``nwb``)."""

import warnings
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from bids_normmap.dataset.runs.events import Label
from bids_normmap.dataset.signals.base import Header, Piece, SignalFile, pieces_from
from bids_normmap.errors import BadInput
from bids_normmap.extras import import_extra

_NAME_COLUMNS = ("label", "channel_name", "name", "electrode_name", "origchannel_name")
_LABEL_COLUMNS = ("trial_type", "label", "tags", "description")


class Nwb(SignalFile):
    def __init__(self, path: Path, series: str | None = None) -> None:
        self._wanted = series
        super().__init__(path)

    def _read_header(self) -> Header:
        pynwb = import_extra("pynwb", "nwb", f"Reading {self.path.name}")
        with warnings.catch_warnings(action="ignore"), pynwb.NWBHDF5IO(str(self.path), "r") as io:
            file = io.read()
            series = self._series(file, pynwb.ecephys.ElectricalSeries)
            length, count = series.data.shape
            if count != len(series.electrodes):
                raise ValueError("its data do not have one column per electrode")
            self._dataset, self._offset = series.data.name, series.offset
            own = 1 if series.channel_conversion is None else series.channel_conversion[:]
            self._gains = np.full(count, series.conversion) * own
            rate, lag, pieces = _timing(series, length)
            return Header(
                names=_names(series),
                units=[series.unit] * count,
                rates=[rate] * count,
                pieces=pieces,
                start=file.timestamps_reference_time + timedelta(seconds=lag),
                annotations=[one._replace(onset=one.onset - lag) for one in _annotations(file)],
            )

    def _series(self, file: Any, kind: Any) -> Any:
        found: list[Any] = [item for item in file.objects.values() if type(item) is kind]
        named = [series for series in found if series.name == self._wanted]
        acquired = [series for series in found if series.name in file.acquisition]
        candidates = named if self._wanted else acquired or found
        if len(candidates) != 1:
            names = ", ".join(sorted(series.name for series in found)) or "none"
            raise BadInput(
                f"{self.path.name} must offer one ElectricalSeries, and has: {names}. "
                "Name the intracranial one with --nwb-series."
            )
        return candidates[0]

    def _read_samples(self, channels: Sequence[int], first: int, count: int) -> np.ndarray:
        with h5py.File(self.path, "r", locking=False) as file:
            stored = file[self._dataset][first : first + count].T[list(channels)]
        return (stored * self._gains[list(channels), None] + self._offset).astype(np.float32)


def _timing(series: Any, length: int) -> tuple[float, float, list[Piece]]:
    """The rate, the first sample's time, and the pieces."""
    if series.timestamps is None:
        return series.rate, series.starting_time, [Piece(0.0, 0.0, length / series.rate)]
    times = series.timestamps[:]
    steps = np.diff(times[:100_000])
    step = float(steps[steps < 1.5 * np.median(steps)].mean())
    return 1 / step, float(times[0]), pieces_from(times, step, step)


def _names(series: Any) -> list[str]:
    table, rows = series.electrodes.table, series.electrodes.data[:]
    column = next((name for name in _NAME_COLUMNS if name in table.colnames), None)
    return [str(table[column][row]) if column else "" for row in rows]


def _annotations(file: Any) -> list[Label]:
    """Each row of the interval tables, under its label or else its table's name."""
    labels = []
    for name, table in file.intervals.items():
        column = next((column for column in _LABEL_COLUMNS if column in table.colnames), None)
        for row, (start, stop) in enumerate(
            zip(table.start_time[:], table.stop_time[:], strict=True)
        ):
            texts = np.ravel(table[column][row]) if column else [name]
            texts = ["artefact"] if name == "invalid_times" else texts
            labels += [
                Label(start, float(np.nan_to_num(stop - start)), str(text)) for text in texts
            ]
    return labels
