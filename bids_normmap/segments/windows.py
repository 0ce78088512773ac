"""Consecutive monitoring windows, and the period that each belongs to."""

import numpy as np

from bids_normmap.dataset.runs.recording import Recording
from bids_normmap.segments.timeline import HOUR, Timeline
from bids_normmap.settings import Settings

PERIODS = ("interictal", "peri-ictal", "ictal")


def window_onsets(run: Recording, settings: Settings) -> np.ndarray:
    """Seconds into the run, without the windows that a gap or a marked artefact touches."""
    length = settings.monitor_window
    onsets = np.arange(int(run.duration / length + 1e-6)) * length
    broken = np.zeros(len(onsets), bool)
    for event in run.events:
        if event.kind in ("gap", "artefact"):
            broken |= (onsets < event.stop) & (onsets + length > event.start)
    return onsets[~broken]


def periods(
    run: Recording, onsets: np.ndarray, timeline: Timeline, settings: Settings
) -> np.ndarray:
    """Each window's index in PERIODS."""
    found, ends = np.zeros(len(onsets), np.int8), onsets + settings.monitor_window
    for seizure in timeline.seizures(run):
        stop = max(seizure.stop, seizure.start + 1e-6)  # a seizure marked as an instant
        for period, margin in ((1, settings.periictal * HOUR), (2, 0)):
            near = (onsets < stop + margin) & (ends > seizure.start - margin)
            found[near] = np.maximum(found[near], period)
    return found
