"""Consecutive monitoring windows, and the period that each belongs to."""

import numpy as np

from bids_normmap.dataset.runs.recording import Recording
from bids_normmap.intervals import merged
from bids_normmap.segments.timeline import HOUR, Timeline
from bids_normmap.settings import Settings

PERIODS = ("interictal", "peri-ictal", "ictal")
LEAST_USABLE = 1 / 3  # of a window, for it to be measured


def count_windows(run: Recording, settings: Settings) -> int:
    """Count the whole windows that fit in a run, usable or not."""
    return int(run.duration / settings.monitor_window + 1e-6)


def window_onsets(run: Recording, settings: Settings) -> np.ndarray:
    """List the onsets of a run's windows, except those mostly lost to gaps and marked artefacts."""
    length = settings.monitor_window
    edges = np.arange(count_windows(run, settings) + 1) * length
    breaks = merged(event[:2] for event in run.events if event.kind in ("gap", "artefact"))
    if not breaks:
        return edges[:-1]
    lost_before = np.cumsum([(0, stop - start) for start, stop in breaks])
    lost = np.diff(np.interp(edges, np.ravel(breaks), lost_before))
    return edges[:-1][length - lost >= LEAST_USABLE * length]


def periods(
    run: Recording, onsets: np.ndarray, timeline: Timeline, settings: Settings
) -> np.ndarray:
    """Classify each window as interictal, peri-ictal or ictal, as an index into PERIODS."""
    found, ends = np.zeros(len(onsets), np.int8), onsets + settings.monitor_window
    for seizure in timeline.seizures(run):
        stop = max(seizure.stop, seizure.start + 1e-6)  # a seizure marked as an instant
        for period, margin in ((1, settings.periictal * HOUR), (2, 0)):
            near = (onsets < stop + margin) & (ends > seizure.start - margin)
            found[near] = np.maximum(found[near], period)
    return found
