"""Simulated regional tables."""

import numpy as np
import pandas as pd

BANDS = ["delta", "theta", "alpha", "beta", "gamma"]
Z = [f"z_{band}" for band in BANDS]
SIDES = ("Left-Hippocampus", "Right-Hippocampus")


def cohort(subjects, regions=SIDES, segments=1, seed=0, prefix="sub-"):
    """Independent normal features, mean 0.2 and SD 0.01."""
    index = pd.MultiIndex.from_product(
        [[f"{prefix}{i:03}" for i in range(subjects)], range(1, segments + 1), regions],
        names=["participant_id", "segment", "region"],
    )
    values = np.random.default_rng(seed).normal(0.2, 0.01, (len(index), len(BANDS)))
    return pd.DataFrame(values, index, BANDS).reset_index()
