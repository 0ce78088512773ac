"""An offset of the whole recording, which points to how it was made and not to any region."""

import math
import statistics
from collections.abc import Sequence

import numpy as np

from bids_normmap.abnormality.arrays import Columns, numbers


def whole_recording_offset(scores: Columns, features: Sequence[str]) -> tuple[float, str | None]:
    """Find the largest |median z| over the regions, and its feature; NaN if none is scored."""
    z = {name: numbers(scores[f"z_{name}"]) for name in features}
    medians = {
        name: abs(statistics.median(known.tolist()))
        for name, values in z.items()
        if len(known := values[~np.isnan(values)])
    }
    band = max(medians, key=medians.__getitem__, default=None)
    return (float(medians[band]), band) if band else (math.nan, None)
