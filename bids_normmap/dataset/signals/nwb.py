"""NWB, through pynwb (the extra ``nwb``)."""

import warnings
from collections.abc import Iterator, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from bids_normmap import notes
from bids_normmap.dataset.runs.events import Label
from bids_normmap.dataset.signals.base import Header, Piece, SignalFile, pieces_from
from bids_normmap.dataset.tables.text import decode
from bids_normmap.errors import BadInput
from bids_normmap.extras import import_extra

_NAME_COLUMNS = ("label", "channel_name", "name", "electrode_name", "origchannel_name")
_LABEL_COLUMNS = ("trial_type", "label", "tags", "description", "annotation")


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
                annotations=[one._replace(onset=one.onset - lag) for one in self._labels(file)],
                filters=_filters(series),
                free_text=_free_text(file),
            )

    def _series(self, file: Any, kind: Any) -> Any:
        """Pick the ElectricalSeries asked for by name or path; of several, the acquired one."""
        found = {_path_in_file(item): item for item in file.objects.values() if type(item) is kind}
        wanted = (self._wanted or "").strip("/")
        named = [place for place in found if not wanted or f"/{place}".endswith(f"/{wanted}")]
        candidates = [place for place in named if found[place].parent is file] or named
        if len(candidates) != 1:
            names = [series.name for series in found.values()]
            offered = names if len(set(names)) == len(names) else list(found)
            raise BadInput(
                f"{self.path.name} must offer one ElectricalSeries, and has: "
                f"{', '.join(sorted(offered)) or 'none'}. "
                "Name the intracranial one with --nwb-series."
            )
        return found[candidates[0]]

    def _labels(self, file: Any) -> list[Label]:
        """Read the events of all interval tables, event tables and annotation series."""
        labels: list[Label] = []
        for item in file.objects.values():
            try:
                labels += _table_labels(item) if hasattr(item, "colnames") else _series_labels(item)
            except (ValueError, TypeError, IndexError) as error:
                notes.warn(f"{self.path.name}: the events in '{item.name}' are skipped: {error}.")
        return labels

    def _read_samples(self, channels: Sequence[int], first: int, count: int) -> np.ndarray:
        with h5py.File(self.path, "r", locking=False) as file:
            stored = file[self._dataset][first : first + count].T[list(channels)]
        return (stored * self._gains[list(channels), None] + self._offset).astype(np.float32)


def _free_text(file: Any) -> list[str]:
    """List the texts that describe the session and its subject."""
    values = [*file.fields.values(), *(file.subject.fields.values() if file.subject else ())]
    parts = (part for one in values for part in (one if isinstance(one, list | tuple) else [one]))
    return [part for part in parts if isinstance(part, str)]


def _timing(series: Any, length: int) -> tuple[float, float, list[Piece]]:
    """Return the sampling rate, the first sample's time, and the continuous pieces."""
    if series.timestamps is None:
        return series.rate, series.starting_time, [Piece(0.0, 0.0, length / series.rate)]
    times = series.timestamps[:]
    steps = np.diff(times[:100_000])
    step = float(steps[steps < 1.5 * np.median(steps)].mean())
    return 1 / step, float(times[0]), pieces_from(times, step, step)


def _names(series: Any) -> list[str]:
    """Name the channels from the first of _NAME_COLUMNS in the electrodes table, else as ""."""
    table, rows = series.electrodes.table, series.electrodes.data[:]
    column = next((name for name in _NAME_COLUMNS if name in table.colnames), None)
    return [str(table[column][row]) if column else "" for row in rows]


def _path_in_file(series: Any) -> str:
    """Return a series' path in the file, such as ``acquisition/ElectricalSeries``."""
    if series.parent.parent is None:
        return f"acquisition/{series.name}"
    parts = []
    while series.parent is not None:
        parts.append(series.name)
        series = series.parent
    return "/".join(reversed(parts))


def _filters(series: Any) -> list[str]:
    table, rows = series.electrodes.table, series.electrodes.data[:]
    own = [table["filtering"][row] if "filtering" in table.colnames else "" for row in rows]
    return ["; ".join(filter(None, [str(text), series.filtering])) for text in own]


def _texts(cell: Any) -> list[str]:
    values = np.ravel(cell).tolist() if isinstance(cell, str | bytes | list | np.ndarray) else []
    texts = [decode(value) if isinstance(value, bytes) else value for value in values]
    return [text for text in texts if isinstance(text, str) and text]


def _table_labels(table: Any) -> Iterator[Label]:
    """Yield a label for each row, carrying all its texts and its table's name."""
    onset = next((name for name in ("start_time", "timestamp") if name in table.colnames), None)
    if onset is None:
        return
    starts = np.asarray(table[onset][:], float)
    lengths = (
        np.asarray(table["duration"][:], float) if "duration" in table.colnames else 0 * starts
    )
    if "stop_time" in table.colnames:
        lengths = np.asarray(table["stop_time"][:], float) - starts
    names = [name for name in _LABEL_COLUMNS if name in table.colnames]
    names += [name for name in table.colnames if name not in (*names, "timeseries")]
    columns = [table[name][:] for name in names]
    columns = [column for column in columns if isinstance(column, list | np.ndarray)]
    title = "artefact" if table.name == "invalid_times" else table.name
    for row, (start, length) in enumerate(zip(starts, np.nan_to_num(lengths), strict=True)):
        text, *also = [*(text for column in columns for text in _texts(column[row])), title]
        yield Label(float(start), float(length), text, also=tuple(also))


def _series_labels(series: Any) -> Iterator[Label]:
    """Yield an AnnotationSeries' texts, or an IntervalSeries' spans (> 0 starts, < 0 ends)."""
    kind = getattr(series, "neurodata_type", None)
    if kind not in ("AnnotationSeries", "IntervalSeries"):
        return
    began: dict[int, float] = {}
    for time, value in zip(series.get_timestamps()[:], series.data[:], strict=True):
        if kind == "AnnotationSeries":
            yield Label(float(time), 0.0, "".join(_texts(value)), also=(series.name,))
        elif value > 0:
            began.setdefault(int(value), float(time))
        else:
            start = began.pop(-int(value), float(time))
            yield Label(start, float(time) - start, series.name)
    yield from (Label(start, 0.0, series.name) for start in began.values())
