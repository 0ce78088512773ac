"""Non-REM sleep against wakefulness, from the spectrum. REM sleep looks like wakefulness."""

import numpy as np

from bids_normmap.spectra.spectrum import between

SLOW, FAST = (1.0, 4.0), (20.0, 45.0)  # Hz
LEAST_CONTRAST = 0.4  # between the two groups' mean index, for there to be two states
LEAST_GROUP = 3


def sleep_index(psd: np.ndarray, frequencies: np.ndarray) -> float:
    """Compute the median channel's log10 ratio of delta to 20-45 Hz power; higher in deep sleep."""
    slow, fast = (psd[:, between(frequencies, *band)].sum(axis=1) for band in (SLOW, FAST))
    return float(np.median(np.log10(slow / fast)))


def sleep_threshold(indices: np.ndarray) -> float | None:
    """Find the index that best splits an exam's samples in two (Otsu); None if they are alike.

    No level suits every patient, so only the exam's own contrast counts.
    """
    ordered = np.sort(indices)
    counts = np.arange(LEAST_GROUP, len(ordered) - LEAST_GROUP + 1)
    if not len(counts):
        return None
    sums = np.cumsum(ordered)[counts - 1]
    low, high = sums / counts, (ordered.sum() - sums) / (len(ordered) - counts)
    best = np.argmax(counts * (len(ordered) - counts) * (high - low) ** 2)
    contrast = high[best] - low[best]
    return float(low[best] + contrast / 2) if contrast >= LEAST_CONTRAST else None
