"""``--continuous``: band power in every window, in chunks that run side by side and resume."""

import hashlib
import shutil
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.runs.recording import Recording
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.derivatives.monitoring import Arrays, read_chunk, write_chunk, write_monitoring
from bids_normmap.derivatives.records import Record
from bids_normmap.errors import Excluded
from bids_normmap.norms.regional import average_by_index
from bids_normmap.segments.rules import can_be_analysed
from bids_normmap.segments.timeline import Timeline
from bids_normmap.segments.windows import PERIODS, periods, window_onsets
from bids_normmap.settings import Settings
from bids_normmap.spectra.metrics import feature_names
from bids_normmap.workflows.per_exam.channels import reference_of
from bids_normmap.workflows.per_exam.sets import SetAnalyser, WrongGain, check_amplitude

WINDOWS_PER_CHUNK = 40


@dataclass(frozen=True, eq=False)
class Chunk:
    """Consecutive windows of one run: a task for one worker."""

    analyser: SetAnalyser
    windows: Arrays  # source, onset, elapsed and period
    channels: list[str]
    region_of: np.ndarray  # each channel's index among the regions
    path: Path = Path()

    def compute(self) -> None:
        """Windows that have missing data, or too few channels, are left out."""
        settings, count = self.analyser.settings, len(self.windows["onset"])
        row_of = {name: row for row, name in enumerate(self.channels)}
        values = np.full(
            (count, len(self.channels), len(feature_names(settings))), np.nan, np.float32
        )
        why_not = []
        with notes.collecting():
            for window, onset in zip(values, self.windows["onset"], strict=True):
                try:
                    analysis = self.analyser(onset, settings.monitor_window, thorough=False)
                    check_amplitude(analysis, self.analyser.file_name, settings)
                    window[[row_of[name] for name in analysis.names]] = analysis.features
                except (Excluded, WrongGain) as reason:
                    why_not.append(str(reason))
        retained: Any = np.isfinite(values).all(axis=2)
        arrays = self.windows | {"retained": retained}
        arrays["power"] = average_by_index(values, self.region_of, settings)
        kept = {name: rows[retained.any(axis=1)] for name, rows in arrays.items()}
        write_chunk(self.path, kept | {"why_not": np.array(why_not, str)})


@dataclass(frozen=True)
class Monitoring:
    """The plan for one exam."""

    chunks: list[Chunk]
    about: dict[str, Any]
    windows: int  # in the whole exam, those left out included

    def stored_in(self, folder: ExamFolder, record: Record) -> "Monitoring":
        """Chunks are kept under a name that only this very input and these settings have."""
        key = repr((record.settings, record.sources, record.inputs, record.version))
        place = folder.path / f".chunks-{hashlib.sha256(key.encode()).hexdigest()[:12]}"
        chunks = [replace(one, path=place / f"{i:05}.npz") for i, one in enumerate(self.chunks)]
        return replace(self, chunks=chunks)

    def assemble(self, path: Path) -> str | None:
        """Join the chunks into one file; returns a remark on the windows left out, if any."""
        why_not: Counter[str] = Counter()
        kept = 0

        def chunks() -> Iterator[Arrays]:
            nonlocal kept
            for arrays in (read_chunk(chunk.path) for chunk in self.chunks):
                why_not.update(arrays.pop("why_not").tolist())
                kept += len(arrays["onset"])
                yield arrays

        write_monitoring(path, chunks(), self.about)
        self.discard_chunks()
        cause = why_not.most_common(1)[0][0] if why_not else "a gap or a marked artefact"
        lost = f"{self.windows - kept} of {self.windows} monitoring windows are left out"
        return f"{lost}; for example: {cause}" if kept < self.windows else None

    def discard_chunks(self) -> None:
        shutil.rmtree(self.chunks[0].path.parent, ignore_errors=True)


def plan_monitoring(timeline: Timeline, channels: pd.DataFrame, settings: Settings) -> Monitoring:
    whole = settings.monitor_window
    settings = settings.changed(segment_duration=whole, min_duration=whole)
    runs, reference = _runs(timeline, settings)
    placed = channels["region"].dropna()
    region_of, regions = pd.factorize(placed, sort=True)
    chunks = []
    for index, run in enumerate(runs):
        try:
            analyser = SetAnalyser.of(run, channels, "all", settings)
        except Excluded as reason:
            notes.warn(f"{run.name} is not monitored: {reason}.")
            continue
        onsets = window_onsets(run, settings)
        windows = {
            "source": np.full(len(onsets), index, np.int32),
            "onset": onsets,
            "elapsed": onsets + timeline.elapsed(run),
            "period": periods(run, onsets, timeline, settings),
        }
        for first in range(0, len(onsets), WINDOWS_PER_CHUNK):
            part = {name: rows[first : first + WINDOWS_PER_CHUNK] for name, rows in windows.items()}
            chunks.append(Chunk(analyser, part, list(placed.index), region_of))
    if not chunks:
        raise Excluded(f"no recording holds an unbroken monitoring window of {whole:g} s")
    about = {
        "sources": [run.files.source for run in runs],
        "periods": PERIODS,
        "regions": list(regions),
        "features": feature_names(settings),
        "channels": list(placed.index),
        "reference": reference,
    }
    return Monitoring(chunks, about, sum(int(run.duration / whole + 1e-6) for run in runs))


def _runs(timeline: Timeline, settings: Settings) -> tuple[list[Recording], str]:
    """The runs to follow, in order of time, and the reference that they share."""
    usable = [run for run in timeline.in_order() if can_be_analysed(run, settings)]
    time: Counter[str] = Counter()
    for run in usable:
        time[reference_of(run, settings)] += round(run.duration)
    reference = max(time, key=time.__getitem__, default=settings.reference)
    runs = [run for run in usable if reference_of(run, settings) == reference]
    if skipped := [run.name for run in timeline.runs if run.files.selected and run not in runs]:
        why = "unreadable, too slow or of another reference"
        notes.warn(f"Not monitored, being {why}: {notes.listed(skipped, 3)}.")
    return runs, reference
