"""From the sensors of one epoch to the band power of each cortical region."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.anatomy.catalogue import surface_atlas
from bids_normmap.measurement.analysis import Analysis, recompute_features
from bids_normmap.scalp.head import LeadField
from bids_normmap.scalp.heartbeat import find_beats, heartbeat_pattern
from bids_normmap.scalp.inverse import projector, regional_inverse
from bids_normmap.segments.measure import MeasuredSegment
from bids_normmap.settings import Settings
from bids_normmap.spectra.spectrum import window_starts


@dataclass(frozen=True)
class SourceEstimate:
    regions: Analysis  # its channels are the regions
    halves: dict[int, pd.DataFrame]  # the features of half 1 and 2; empty if either is too short


def estimate_sources(
    measured: MeasuredSegment, field: LeadField, settings: Settings
) -> SourceEstimate:
    """Estimate each cortical region's signal and features from one epoch of scalp EEG.

    ``field`` has a row for each sensor that the epoch retained.
    """
    sensors = measured.sets["all"]
    projection = projector(len(sensors.names), _heartbeat(measured, settings))
    inverse = regional_inverse(field, projection, surface_atlas(settings.atlas))
    signal = inverse.to_numpy(np.float32) @ sensors.signal
    regions = recompute_features(
        replace(sensors, names=list(inverse.index), signal=signal), settings
    )
    return SourceEstimate(regions, _halves(regions, settings))


def _heartbeat(measured: MeasuredSegment, settings: Settings) -> np.ndarray | None:
    """Find the heartbeat's scalp pattern from the first ECG lead; None if absent or unseen."""
    segment, sensors = measured.segment, measured.sets["all"]
    run = segment.recording
    leads = run.channels.index[(run.channels["type"] == "ECG") & run.channels["position"].notna()]
    if leads.empty:
        notes.info("There is no ECG, so the heartbeat is not removed.")
        return None
    beats = find_beats(run.read([leads[0]], segment.onset, segment.duration)[0], run.rate)
    pattern = heartbeat_pattern(sensors.signal, sensors.usable, settings.resample, beats)
    if pattern is None:
        notes.info("The heartbeat does not show in the EEG.")
    else:
        notes.info("The heartbeat is projected out.")
    return pattern


def _halves(analysis: Analysis, settings: Settings) -> dict[int, pd.DataFrame]:
    """Compute the features of each half in time, keyed 1 and 2; empty if either has no window."""
    is_first = np.arange(len(analysis.usable)) < len(analysis.usable) // 2
    parts = {1: analysis.usable & is_first, 2: analysis.usable & ~is_first}
    if not all(len(window_starts(usable, settings)) for usable in parts.values()):
        return {}
    return {
        half: recompute_features(replace(analysis, usable=usable), settings).features
        for half, usable in parts.items()
    }
