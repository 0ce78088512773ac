"""The D_RS of a planned resection, and what it would spare."""

from typing import Any

import numpy as np
import pandas as pd

from bids_normmap.abnormality.finding import Finding
from bids_normmap.abnormality.summary import abnormality_finding, concordant_regions, spike_finding


def assess_plan(
    regions: pd.DataFrame, removed: list[str], basis: str, features: list[str]
) -> tuple[Finding, Finding, dict[str, Any]]:
    """Return both markers' findings if ``removed`` were resected, and what would be spared."""
    unmeasured = pd.DataFrame({"region": sorted({*removed} - {*regions["region"]})})
    rows = pd.concat([regions, unmeasured], ignore_index=True) if len(unmeasured) else regions
    is_removed = rows["region"].isin(removed)
    exam, planned = ("", ""), rows.assign(resected=is_removed)
    abnormality = abnormality_finding(exam, None, basis, planned, features)
    spikes = spike_finding(exam, None, planned)
    gone = list(rows["region"][is_removed])
    left = {
        "share_spared": _share_left(rows["abnormality"], is_removed),
        "regions": ", ".join(gone) or None,
        "spike_share_spared": _share_left(rows["spike_rate"], is_removed),
        "agreeing_spared": ", ".join(
            r for r in concordant_regions(abnormality, spikes) if r not in gone
        )
        or None,
    }
    return abnormality, spikes, left


def _share_left(values: pd.Series, removed: pd.Series) -> float:
    return values[~removed].sum() / values.sum() if values.sum() else np.nan
