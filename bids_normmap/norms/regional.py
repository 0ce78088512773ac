"""From channels to regions (D5)."""

from collections.abc import Sequence

import pandas as pd

from bids_normmap.settings import Settings


def average_regions(
    channels: pd.DataFrame, features: Sequence[str], settings: Settings
) -> pd.DataFrame:
    """One segment's channels (region, features) as a row per region, with ``n_channels``.

    A channel that lacks a region or a feature is left out, so all features share their channels.
    """
    by_region = channels.dropna(subset=["region", *features]).groupby("region")
    regions = by_region[list(features)].agg(settings.region_average)
    return pd.concat([by_region.size().rename("n_channels"), regions], axis=1).reset_index()
