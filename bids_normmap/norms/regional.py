"""From channels to regions (D5)."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bids_normmap.settings import Settings


def average_regions(
    channels: pd.DataFrame, features: Sequence[str], settings: Settings, within: Sequence[str] = ()
) -> pd.DataFrame:
    """Average channels (region, features) by ``within`` and region, and count n_channels.

    A channel that lacks a region or a feature is left out, so all features share their channels.
    """
    by_region = channels.dropna(subset=["region", *features]).groupby([*within, "region"])
    regions = by_region[list(features)].agg(settings.region_average)
    return pd.concat([by_region.size().rename("n_channels"), regions], axis=1).reset_index()


def average_by_index(values: np.ndarray, region_of: np.ndarray, settings: Settings) -> np.ndarray:
    """Average (windows, channels, features) into regions, skipping dropped channels (NaN)."""
    combine = np.nanmedian if settings.region_average == "median" else np.nanmean
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a region with none
        regions = [combine(values[:, region_of == i], axis=1) for i in range(region_of.max() + 1)]
    return np.stack(regions, axis=1)
