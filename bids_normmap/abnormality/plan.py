"""What a planned resection would come to, and would leave."""

from typing import Any

import numpy as np
import pandas as pd

from bids_normmap.abnormality.finding import Finding
from bids_normmap.abnormality.summary import abnormality_finding, agreeing, spike_finding


def assess_plan(
    regions: pd.DataFrame, removed: pd.Series, basis: str, features: list[str]
) -> tuple[Finding, Finding, dict[str, Any]]:
    """Give both markers' findings if the ``removed`` rows were resected, and what is left."""
    exam, planned = ("", ""), regions.assign(resected=removed)
    abnormality = abnormality_finding(exam, None, basis, planned, features)
    spikes = spike_finding(exam, None, planned)
    gone = list(regions["region"][removed])
    left = {
        "share_spared": _share_left(regions["abnormality"], removed),
        "regions": ", ".join(gone) or None,
        "spike_share_spared": _share_left(regions["spike_rate"], removed),
        "agreeing_spared": ", ".join(r for r in agreeing(abnormality, spikes) if r not in gone)
        or None,
    }
    return abnormality, spikes, left


def _share_left(values: pd.Series, removed: pd.Series) -> float:
    return values[~removed].sum() / values.sum() if values.sum() else np.nan
