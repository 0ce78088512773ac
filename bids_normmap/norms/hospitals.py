"""Whose data a map holds, and how far their hospitals differ."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

LEAST_HOSPITALS = 3  # for their spread to be known


@dataclass(frozen=True)
class Contributor:
    """One of the maps that were merged."""

    name: str
    subjects: int
    hospitals: int
    digest: str


@dataclass(frozen=True)
class Hospitals:
    count: int
    sd: list[float]  # of their offsets from the map, over its subjects; by feature


def combined(parts: Sequence[Hospitals], offsets: np.ndarray, subjects: np.ndarray) -> Hospitals:
    """Pool groups of hospitals, given their (groups, features) offsets from one map."""
    deviations = offsets - np.average(offsets, axis=0, weights=subjects)
    squares = deviations**2 + np.square([part.sd for part in parts])
    sd = np.sqrt(np.average(squares, axis=0, weights=subjects))
    return Hospitals(sum(part.count for part in parts), sd.round(8).tolist())


def hospitals_of(values: pd.DataFrame, sites: pd.Series, least_subjects: int) -> Hospitals:
    """Count a map's hospitals and measure the SD of their offsets.

    ``values`` is indexed by region and subject. Sites under ``least_subjects`` are not counted.
    """
    single = Hospitals(1, [0.0] * values.shape[1])
    own = (values - values.groupby("region").transform("mean")).groupby("participant_id").mean()
    by_site = own.groupby(sites.reindex(own.index).to_numpy())
    sizes = by_site.size()[by_site.size() >= least_subjects]
    if len(sizes) < 2:
        return single
    return combined(
        [single] * len(sizes), by_site.mean().loc[sizes.index].to_numpy(), sizes.to_numpy()
    )


def between(hospitals: Hospitals) -> np.ndarray:
    """Estimate the SD between hospitals in general from this sample of two or more."""
    return np.array(hospitals.sd) * np.sqrt(hospitals.count / (hospitals.count - 1))
