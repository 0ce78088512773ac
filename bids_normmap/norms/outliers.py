"""Outliers among one region's samples (D6), and the sample that each subject keeps (D7)."""

import numpy as np

from bids_normmap.norms.moments import leave_one_out

LEAST_SUBJECTS = 10


def find_outliers(values: np.ndarray, subjects: np.ndarray, threshold: float) -> np.ndarray:
    """Mark the outliers in (samples, features). A subject's rows must be adjacent, in order.

    Each sample is measured against the map as it would be without its subject: the first
    surviving sample of everyone else. The farthest goes, until none is beyond ``threshold``.
    """
    alive = np.arange(len(values))
    while (first := is_first(subjects[alive])).sum() >= LEAST_SUBJECTS:
        surviving = values[alive]
        others = leave_one_out(surviving[first]).take(np.cumsum(first) - 1)
        distance = np.fmax(np.abs(others.z(surviving)), 0)
        if distance.max() <= threshold:
            break
        alive = np.delete(alive, distance.argmax() // values.shape[1])
    return ~np.isin(np.arange(len(values)), alive)


def is_first(subjects: np.ndarray) -> np.ndarray:
    """Mark the first of each subject's adjacent rows."""
    return np.diff(subjects, prepend=-1) != 0
