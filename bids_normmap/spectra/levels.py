"""Each channel's variance, range and chance of a dropout, in one pass over the memory."""

from typing import NamedTuple

import numpy as np

from bids_normmap.spectra.blocks import row_blocks


class Levels(NamedTuple):
    variance: np.ndarray
    span: np.ndarray
    may_be_blank: np.ndarray


def scan(signal: np.ndarray, flat: float = np.inf) -> Levels:
    """A row may be blank if it is not finite, or could hold one value for ``flat`` samples."""
    count, samples = signal.shape
    (squares, sums, span), repeating = np.empty((3, count)), np.empty(count, bool)
    ones, step = np.ones(samples, signal.dtype), int(np.clip(flat / 4, 1, samples))
    with np.errstate(all="ignore"):
        for rows in row_blocks(signal):
            block = signal[rows]
            squares[rows], sums[rows] = np.vecdot(block, block), np.vecdot(block, ones)
            span[rows] = block.max(axis=1) - block.min(axis=1)
            sparse = block[:, ::step].copy()  # a flat stretch has four equal samples here
            same = sparse[:, 1:] == sparse[:, :-1]
            repeating[rows] = (same[:, 2:] & same[:, 1:-1] & same[:, :-2]).any(axis=1)
        variance = squares / samples - (sums / samples) ** 2
        for row in np.flatnonzero(variance < squares / samples / 100):  # an offset took the digits
            centred = signal[row] - signal.dtype.type(sums[row] / samples)
            variance[row] = centred @ centred / samples
    return Levels(variance, span, repeating | ~np.isfinite(squares))
