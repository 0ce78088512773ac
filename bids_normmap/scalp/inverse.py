"""sLORETA and the sign-flipped mean of each region, as one regions-by-channels matrix.

Both are linear, so no source time series is needed. This is written by hand because MNE takes
seconds for each set of good channels; a test holds it to MNE's result.
"""

import numpy as np
import pandas as pd

from bids_normmap.anatomy.parcellation import Parcellation
from bids_normmap.scalp.head import SOURCES_A_SIDE, LeadField

REGULARISATION = 1 / 9  # for a signal-to-noise ratio of 3


def projector(count: int, removed: np.ndarray | None = None) -> np.ndarray:
    """Build the matrix that applies the average reference and projects out ``removed``."""
    patterns = np.column_stack([np.ones(count), *([] if removed is None else [removed])])
    return np.eye(count) - patterns @ np.linalg.pinv(patterns)


def regional_inverse(field: LeadField, projection: np.ndarray, atlas: Parcellation) -> pd.DataFrame:
    """Compute the (regions, channels) sLORETA matrix, for equal noise and no depth weighting."""
    gain = projection @ field.gain
    gram = gain @ gain.T
    ridge = REGULARISATION * np.trace(gram) / np.trace(projection)
    kernel = np.linalg.solve(gram + ridge * np.eye(len(gram)), gain)
    kernel *= np.sqrt(ridge / (kernel * gain).sum(axis=0))  # sLORETA: by the resolution's diagonal

    numbers = np.concatenate([atlas.numbers[side][:SOURCES_A_SIDE] for side in "LR"])[
        field.vertices
    ]
    rows = {
        name: kernel[:, own] @ _flips(field.normals[own]) / own.sum()
        for number, name in atlas.names.items()
        if (own := numbers == number).any()
    }
    return pd.DataFrame(rows).T.sort_index()


def _flips(normals: np.ndarray) -> np.ndarray:
    """Sign each source by the region's main direction, so that a sulcus's banks do not cancel."""
    along = normals @ np.linalg.svd(normals, full_matrices=False)[2][0]
    return np.sign(along if along.mean() >= 0 else -along)
