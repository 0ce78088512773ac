"""The windows of a whole exam, in chunks that can be measured apart from each other."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.runs.recording import Recording
from bids_normmap.errors import Excluded
from bids_normmap.measurement.sets import SetAnalyser, WrongGain, check_amplitude, reference_of
from bids_normmap.segments.rules import can_be_analysed
from bids_normmap.segments.timeline import Timeline
from bids_normmap.segments.windows import periods, window_onsets
from bids_normmap.settings import Settings
from bids_normmap.spectra.metrics import feature_names

WINDOWS_PER_CHUNK = 40


@dataclass(frozen=True, eq=False)
class Chunk:
    """Consecutive windows of one run: a task for one worker."""

    analyser: SetAnalyser
    windows: dict[str, np.ndarray]  # source, onset, elapsed and period
    channels: list[str]
    region_of: np.ndarray  # each channel's index among the regions


@dataclass(frozen=True)
class MonitoringPlan:
    chunks: list[Chunk]
    sources: list[str]
    regions: list[str]
    channels: list[str]
    features: list[str]
    reference: str
    n_windows: int  # in the whole exam, those left out included


@dataclass(frozen=True)
class MeasuredWindows:
    features: np.ndarray  # (windows, channels, features); NaN for what was left out
    rejections: list[str]  # a reason for each window that was left out


def plan_monitoring(
    timeline: Timeline, channels: pd.DataFrame, settings: Settings
) -> MonitoringPlan:
    """No signal is read. Raises `Excluded` when the exam has no window."""
    length = settings.monitor_window
    settings = settings.changed(segment_duration=length, min_duration=length)
    runs, reference = _runs(timeline, settings)
    localised = channels["region"].dropna()
    names = list(localised.index)
    region_of, regions = pd.factorize(localised, sort=True)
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
            chunks.append(Chunk(analyser, part, names, region_of))
    if not chunks:
        raise Excluded(f"no recording holds an unbroken monitoring window of {length:g} s")
    return MonitoringPlan(
        chunks,
        sources=[run.files.source for run in runs],
        regions=list(regions),
        channels=names,
        features=feature_names(settings),
        reference=reference,
        n_windows=sum(int(run.duration / length + 1e-6) for run in runs),
    )


def measure_windows(chunk: Chunk) -> MeasuredWindows:
    """Windows that have missing data, too few channels or a wrong gain are left out."""
    analyser, onsets = chunk.analyser, chunk.windows["onset"]
    settings = analyser.settings
    row_of = {name: row for row, name in enumerate(chunk.channels)}
    shape = (len(onsets), len(chunk.channels), len(feature_names(settings)))
    features = np.full(shape, np.nan, np.float32)
    rejections = []
    with notes.collecting():  # every window would repeat them
        for window, onset in zip(features, onsets, strict=True):
            try:
                analysis = analyser(onset, settings.monitor_window, thorough=False)
                check_amplitude(analysis, analyser.file_name, settings)
            except (Excluded, WrongGain) as reason:
                rejections.append(str(reason))
            else:
                window[[row_of[name] for name in analysis.names]] = analysis.features
    return MeasuredWindows(features, rejections)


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
