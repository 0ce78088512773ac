"""Centre each exam on its own median: the last resort, when no map exists for its state."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bids_normmap.norms.centiles import Pool
from bids_normmap.norms.map import NormativeMap
from bids_normmap.norms.moments import Norm
from bids_normmap.terms.columns import labels

LEAST_REGIONS = 3  # of two, each is as far from the median as the other
TOO_FEW_TO_RANK = f"ranking regions against their own median takes {LEAST_REGIONS} of them"


@dataclass(frozen=True, eq=False)
class OwnMedian:
    """The map gives only the pattern over regions. Scores rank them, and have no centile or p."""

    map: NormativeMap
    offsets: pd.DataFrame  # (exams, features)
    pools: tuple[Pool, ...] = ()

    @property
    def features(self) -> list[str]:
        return self.map.features

    def norm(self, rows: pd.DataFrame) -> Norm:
        norm = self.map.norm(rows)
        return norm._replace(mean=norm.mean + self.offsets.reindex(_exams(rows)).to_numpy(float))

    def centile(self, scores: pd.DataFrame) -> np.ndarray:
        return np.full(len(scores), np.nan)


def own_median(stored: NormativeMap, scored: pd.DataFrame) -> OwnMedian:
    """Centre the map on each exam's median offset from it, if the exam has enough regions."""
    distances = (scored[stored.features] - stored.norm(scored).mean).set_axis(_exams(scored))
    distances = distances.assign(region=scored["region"].to_numpy()).dropna()
    exams = distances.groupby(level=[0, 1])
    offsets = exams[stored.features].median()[exams["region"].nunique() >= LEAST_REGIONS]
    return OwnMedian(stored, offsets)


def _exams(rows: pd.DataFrame) -> pd.MultiIndex:
    sessions = rows.reindex(columns=["session"])["session"].astype(object).fillna("")
    return pd.MultiIndex.from_arrays([labels(rows), sessions])
