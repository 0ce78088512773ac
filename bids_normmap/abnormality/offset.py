"""A shift of the whole recording, which says more about its making than about any region."""

import math
from collections.abc import Sequence

import pandas as pd

OFFSET_LIMIT = 3


def whole_recording_offset(
    scores: pd.DataFrame, features: Sequence[str]
) -> tuple[float, str | None]:
    """The largest |median z| over one segment's regions, and its feature; NaN if none is scored."""
    z = scores[[f"z_{name}" for name in features]].astype(float).dropna(axis=1, how="all")
    if z.empty:
        return math.nan, None
    medians = z.median().abs()
    return float(medians.max()), medians.idxmax().removeprefix("z_")


def offset_warning(value: float, band: str | None) -> str:
    return (
        f"the whole recording is offset from the map (median z of size {value:.1f} in {band}). "
        "Gain, units, state or medication may be the cause; check them before trusting the scores."
    )
