"""Each channel's spike rate, and the mark ``spiking`` that follows from it."""

from collections.abc import Sequence

import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.tables.marks import union
from bids_normmap.detectors.spikes import LEAST_SPIKES, find_spikes
from bids_normmap.measurement.analysis import Analysis
from bids_normmap.settings import Settings


def with_detected_spikes(
    channels: pd.DataFrame, analyses: Sequence[Analysis], settings: Settings
) -> pd.DataFrame:
    """The channel table with each channel's spike rate, and the finds added to ``spiking``."""
    if settings.skip_spike_detection:
        return channels
    counts = pd.concat([count_spikes(analysis, settings) for analysis in analyses])
    total = counts.groupby(level=0).sum().reindex(channels.index)
    rate = total["spikes"] / total["minutes"]
    detected = (rate >= settings.spike_rate - 1e-9) & (total["spikes"] >= LEAST_SPIKES)
    if detected.any():
        notes.info(f"Spikes were detected in {notes.listed(channels.index[detected], 20)}.")
    origin = channels["spiking_origin"].astype(object)
    origin_if_detected = origin.notna().map({True: "both", False: "detected"})
    return channels.assign(
        spiking=union([channels["spiking"], detected[rate.notna()]], channels.index),
        spike_rate=rate,
        spiking_origin=origin.mask(detected, origin_if_detected),
    )


def count_spikes(analysis: Analysis, settings: Settings) -> pd.DataFrame:
    """By channel: the ``spikes`` found, and the ``minutes`` searched."""
    found = find_spikes(analysis.signal, analysis.usable, settings.resample)
    columns = {"spikes": [len(times) for times in found], "minutes": analysis.usable_duration / 60}
    return pd.DataFrame(columns, analysis.names)
