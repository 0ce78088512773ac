"""Each channel's spike rate in the segments, and the mark ``spiking`` that follows from it."""

import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.tables.marks import union
from bids_normmap.detectors.spikes import LEAST_SPIKES


def with_detected_spikes(
    channels: pd.DataFrame, spikes: pd.Series, minutes: pd.Series, least_rate: float
) -> pd.DataFrame:
    """The channel table with ``spike_rate_segments``, and the finds added to ``spiking``."""
    spikes = spikes.reindex(channels.index)
    rate = spikes / minutes.reindex(channels.index)
    detected = (rate >= least_rate - 1e-9) & (spikes >= LEAST_SPIKES)
    if detected.any():
        notes.info(f"Spikes were detected in {notes.listed(channels.index[detected], 20)}.")
    origin = channels["spiking_origin"].astype(object)
    is_open = origin != "review"
    origin_if_detected = origin.notna().map({True: "both", False: "detected"})
    return channels.assign(
        spiking=union([channels["spiking"], detected[rate.notna() & is_open]], channels.index),
        spike_rate_segments=rate,
        spiking_origin=origin.mask(detected & is_open, origin_if_detected),
    )
