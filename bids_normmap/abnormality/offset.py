"""A shift of the whole recording, which says more about its making than about any region."""

import math
import statistics
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.abnormality.arrays import Columns, numbers
from bids_normmap.abnormality.summary import by_segment, segment_name
from bids_normmap.norms.samples import OFFSET_LIMIT


def whole_recording_offset(scores: Columns, features: Sequence[str]) -> tuple[float, str | None]:
    """The largest |median z| over one segment's regions, and its feature; NaN if none is scored."""
    z = np.column_stack([numbers(scores[f"z_{name}"]) for name in features])
    medians = {
        n: abs(statistics.median(known.tolist()))
        for n, one in zip(features, z.T, strict=True)
        if len(known := one[~np.isnan(one)])
    }
    band = max(medians, key=medians.__getitem__, default=None)
    return (float(medians[band]), band) if band else (math.nan, None)


def offset_warning(value: float, band: str | None) -> str:
    return (
        f"the whole recording is offset from the map (median z of size {value:.1f} in {band}). "
        "Gain, units, state or medication may be the cause; check them before trusting the scores."
    )


def segment_offsets(regions: pd.DataFrame, features: Sequence[str]) -> pd.DataFrame:
    """A row of offset and offset_band per segment, with a warning for each large one."""
    rows = []
    for key, own in by_segment(regions):
        offset, band = whole_recording_offset(own, features)
        if offset > OFFSET_LIMIT:
            notes.warn(f"{segment_name(key)}: {offset_warning(offset, band)}")
        rows.append((offset, band))
    return pd.DataFrame(rows, columns=["offset", "offset_band"])
