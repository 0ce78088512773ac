"""Spike rate beside abnormality: where each points, and where the two agree.

They are never combined into one score, since no data here could validate one.
"""

from typing import Any

import numpy as np
import pandas as pd

from bids_normmap.abnormality.arrays import Columns, numbers
from bids_normmap.abnormality.resection import drs

TOP_SHARE = 0.25  # of an exam's regions, by each marker
LEAST_RATE = 1.0  # spikes a minute; below it, false detections decide the order


def summarise_spikes(rows: Columns) -> dict[str, Any]:
    """From the columns region, spike_rate and resected."""
    rates = numbers(rows["spike_rate"])
    has_spikes = bool((rates > 0).any())
    return {
        "drs_spikes": drs(rates, numbers(rows["resected"])) if has_spikes else np.nan,
        "most_spiking": np.asarray(rows["region"])[np.nanargmax(rates)] if has_spikes else None,
        "spike_rate": np.fmax.reduce(rates, initial=np.nan),
    }


def agreement(regions: pd.DataFrame, within: list[str]) -> pd.Series:
    """Whether each region is in its exam's top quarter by both markers; NA where one is unknown."""
    markers = regions[["abnormality", "spike_rate"]].astype(float)
    exams = markers.groupby([regions[name] for name in within])
    is_top = exams.rank(method="min", ascending=False) <= np.ceil(
        TOP_SHARE * exams.transform("count")
    )
    agrees = is_top.all(axis=1) & (markers["spike_rate"] >= LEAST_RATE)
    return agrees.astype("boolean").where(markers.notna().all(axis=1))


def spikes_left(regions: pd.DataFrame, removed: pd.Series) -> dict[str, Any]:
    """What a resection of the ``removed`` rows would leave of the spikes."""
    spared, total = regions[~removed].assign(resected=False), regions["spike_rate"].sum()
    return {
        "drs_spikes": summarise_spikes(regions.assign(resected=removed))["drs_spikes"],
        "most_spiking_spared": summarise_spikes(spared)["most_spiking"],
        "spike_share_spared": spared["spike_rate"].sum() / total if total else np.nan,
        "agreeing_spared": ", ".join(spared["region"][spared["agrees"].fillna(False)]) or None,
    }
