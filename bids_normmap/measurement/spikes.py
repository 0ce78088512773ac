"""Each channel's spike rate in the segments, and the mark ``spiking`` that follows from it."""

import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.tables.marks import union
from bids_normmap.detectors.spikes import LEAST_SPIKES
from bids_normmap.measurement.spike_tally import SET_ASIDE

_WORDS = {
    "jump": "pops, steps or lost packets",
    "stimulation": "stimulation",
    "heartbeat": "a heartbeat",
}


def set_aside_warning(rates: pd.DataFrame) -> str | None:
    """Say which channels have frequent artefacts, from the table of ``SpikeTally.rates``."""
    parts = []
    for kind, column in SET_ASIDE.items():
        counts = rates[column][rates[column] >= rates["spike_minutes"].clip(lower=LEAST_SPIKES)]
        if len(counts):
            parts.append(
                f"{_WORDS[kind]} in {notes.listed(counts.index)} ({counts.sum():.0f} events)"
            )
    if not parts:
        return None
    return (
        f"Set aside as no spikes: {'; '.join(parts)}. Where such events outnumber a channel's "
        "spikes, its band power is left out too, unless most channels have them."
    )


def with_detected_spikes(
    channels: pd.DataFrame, spikes: pd.Series, minutes: pd.Series, least_rate: float
) -> pd.DataFrame:
    """Add ``spike_rate_segments`` to the channel table, and set ``spiking`` where it is high."""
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
