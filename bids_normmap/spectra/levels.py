"""Each channel's variance, range and chance of a dropout, in one pass over the memory."""

from typing import NamedTuple

import numpy as np


class Levels(NamedTuple):
    variance: np.ndarray
    span: np.ndarray
    may_be_blank: np.ndarray


def measure_levels(signal: np.ndarray, flat: float = np.inf) -> Levels:
    """Measure each row's variance and range, and flag those that may have a dropout.

    A row is flagged if it is not finite, or could hold one value for ``flat`` samples.
    """
    from bids_normmap.compiled.levels import row_levels

    # A flat stretch has four equal samples a quarter of its length apart.
    step = int(np.clip(flat / 4, 1, max(signal.shape[1] // 16, 1)))
    variance, span, repeats = row_levels(signal, step)
    return Levels(variance, span, (repeats > 0) | ~np.isfinite(variance))
