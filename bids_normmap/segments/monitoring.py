"""Planning which windows of an exam to measure, in chunks that can be measured independently."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.runs.recording import Recording
from bids_normmap.errors import Excluded
from bids_normmap.intervals import Intervals
from bids_normmap.measurement.sets import SetAnalyser, measured_channels, reference_of
from bids_normmap.segments.rules import can_be_analysed
from bids_normmap.segments.screening import SegmentAnalyser, exam_sleep_threshold
from bids_normmap.segments.survey import Windows, describe_windows, spread_over_exam
from bids_normmap.segments.timeline import Timeline
from bids_normmap.segments.windows import LEAST_USABLE, count_windows
from bids_normmap.settings import Settings
from bids_normmap.spectra.metrics import feature_names
from bids_normmap.terms.soundness import Unsound

WINDOWS_PER_CHUNK = 40
LEAST_FOR_SPIKES = 20.0  # s in a window, for the detector to learn the background


class Known(NamedTuple):
    """What is known before the survey begins."""

    counted: dict[str, Intervals]  # by source, the time whose spikes the segments have given
    unsound: list[Unsound]  # the channels that marks, lasting faults and the segments leave out


@dataclass(frozen=True, eq=False)
class Chunk:
    """Windows of one run, in order of time: a task for one worker."""

    analyser: SetAnalyser
    windows: Windows
    channels: list[str]
    region_of: np.ndarray  # each channel's index among the regions; -1 without regions
    sleep_threshold: float | None
    finds_spikes: bool
    counted: Intervals  # the time whose spikes the segments have given


@dataclass(frozen=True)
class MonitoringPlan:
    chunks: list[Chunk]
    sources: list[str]
    regions: list[str]
    channels: list[str]
    features: list[str]
    reference: str
    window: float  # s
    n_windows: int  # those left out included
    known: Known


def plan_monitoring(
    timeline: Timeline, channels: pd.DataFrame, known: Known, settings: Settings
) -> MonitoringPlan:
    """Plan every window with ``--continuous``, or else an even sample; raise `Excluded` if none.

    Only a long exam's signal is read, to learn how its sleep and wakefulness differ.
    """
    length = settings.monitor_window
    say = notes.warn if settings.continuous else notes.info
    timeline = timeline.with_unsound(known.unsound)
    runs, reference = _runs(timeline, settings, say)
    by_run = describe_windows(runs, timeline, settings)
    if settings.continuous:
        n_windows = sum(count_windows(run, settings) for run in runs)
    else:
        by_run = spread_over_exam(by_run, settings)
        n_windows = sum(len(windows["onset"]) for windows in by_run)
    finds_spikes = not settings.skip_spike_detection and length >= LEAST_FOR_SPIKES
    if not (finds_spikes or settings.skip_spike_detection):
        notes.warn(
            f"Spikes are counted in the segments only: --monitor-window is under "
            f"{LEAST_FOR_SPIKES:g} s."
        )
    measured = measured_channels(channels)
    names, (region_of, regions) = list(measured.index), pd.factorize(measured["region"], sort=True)
    of_window = settings.changed(segment_duration=length, min_duration=LEAST_USABLE * length)
    analyse = SegmentAnalyser(channels, settings)
    thresholds: dict[bool, float | None] = {}
    chunks = []
    for run, windows in zip(runs, by_run, strict=True):
        try:
            analyser = SetAnalyser.of(run, channels, "all", of_window)
        except Excluded as reason:
            say(f"{run.name} is not monitored: {reason}.")
            continue
        if windows["ask_signal"].any() and run.bipolar not in thresholds:
            thresholds[run.bipolar] = exam_sleep_threshold(timeline, run.bipolar, analyse, settings)
        threshold, own = thresholds.get(run.bipolar), known.counted.get(run.files.source, [])
        for first in range(0, len(windows["onset"]), WINDOWS_PER_CHUNK):
            part = {name: rows[first : first + WINDOWS_PER_CHUNK] for name, rows in windows.items()}
            chunks.append(Chunk(analyser, part, names, region_of, threshold, finds_spikes, own))
    if not chunks:
        kind = "monitoring" if settings.continuous else "interictal"
        raise Excluded(f"no recording holds a usable {kind} window of {length:g} s")
    return MonitoringPlan(
        chunks,
        sources=[run.files.source for run in runs],
        regions=list(regions),
        channels=names,
        features=feature_names(settings),
        reference=reference,
        window=length,
        n_windows=n_windows,
        known=known,
    )


def _runs(
    timeline: Timeline, settings: Settings, say: Callable[[str], None]
) -> tuple[list[Recording], str]:
    """Choose the runs to monitor; return them in time order, with the reference that they share."""
    usable = [run for run in timeline.in_order() if can_be_analysed(run, settings)]
    time: Counter[str] = Counter()
    for run in usable:
        time[reference_of(run, settings)] += round(run.duration)
    reference = max(time, key=time.__getitem__, default=settings.reference)
    if settings.reference in time and not settings.continuous:  # as the map will have
        reference = settings.reference
    runs = [run for run in usable if reference_of(run, settings) == reference]
    if skipped := [run.name for run in timeline.runs if run.files.selected and run not in runs]:
        why = "unreadable, too slow or of another reference"
        say(f"Not monitored, being {why}: {notes.listed(skipped, 3)}.")
    return runs, reference
