"""The bundled map, refined by the cohort's other subjects.

They give an offset and a scale per feature, and then each region's own mean and SD. At both steps
the map counts as a fixed number of subjects, so one more subject changes little, and a large
cohort arrives at its own map.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bids_normmap.norms.adaptation import OFFSET_PRIOR, SCALE_PRIOR, Adapted
from bids_normmap.norms.centiles import Pool
from bids_normmap.norms.map import Fit, NormativeMap
from bids_normmap.norms.moments import Norm
from bids_normmap.norms.samples import LARGEST_Z, PLACE, places
from bids_normmap.terms.columns import labels

REGION_MEAN_PRIOR, REGION_SD_PRIOR = 20.0, 30.0  # subjects whom the map counts as, in a region
SUBJECT_SHARE = 0.6  # of the variance in a region, which all of a subject's regions have in common
_ROWS_AT_ONCE = 10_000  # to bound the memory


class Sums:
    """Sums of (rows, columns) values within groups, from which a subject can be taken out."""

    def __init__(self, values: np.ndarray, keys: pd.DataFrame) -> None:
        self.own = pd.DataFrame(values, pd.MultiIndex.from_frame(keys[PLACE]))
        self.own = self.own.groupby(PLACE).sum()
        self.total = self.own.groupby("region").sum()

    def of_others(self, keys: pd.DataFrame) -> np.ndarray:
        own = self.own.reindex(pd.MultiIndex.from_frame(keys[PLACE]), fill_value=0.0)
        return self.total.reindex(keys["region"], fill_value=0.0).to_numpy() - own.to_numpy()


class Level(NamedTuple):
    """How the other subjects differ from the map over all regions: (rows, features) each."""

    offset: np.ndarray
    scale: np.ndarray
    doubt: np.ndarray  # the offset's standard error, in scaled SDs


@dataclass(frozen=True, eq=False)
class Refined:
    base: NormativeMap | Adapted
    cohort: Fit  # which scores the regions that the base lacks
    by_subject: Sums  # of each subject's means over their regions
    by_region: Sums
    offset_prior: float  # subjects whom the base counts as; 0 when its level is unknown
    weight: float  # from 0, the base as it is, to 1
    n_peers: int

    @property
    def map(self) -> NormativeMap:
        return self.base.map

    @property
    def features(self) -> list[str]:
        return self.base.features

    def norm(self, rows: pd.DataFrame) -> Norm:
        norm = Norm.unknown(len(rows), len(self.features))
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            part = np.arange(start, min(start + _ROWS_AT_ONCE, len(rows)))
            norm.put(part, self._norm(rows.iloc[part]))
        return norm

    def _norm(self, rows: pd.DataFrame) -> Norm:
        base, where = self.base.norm(rows), places(rows, self.cohort.map.fit_settings["mirror"])
        offset, scale, doubt = self._level(where)
        n, sums, squares = np.hsplit(self.by_region.of_others(where), 3)
        squares = squares - 2 * offset * sums + n * offset**2
        sums = sums - n * offset
        # The usual update of a normal mean and variance, for the value of one more subject.
        expected = (scale * base.sd) ** 2 / (1 + 1 / REGION_MEAN_PRIOR)
        scatter = REGION_SD_PRIOR * expected + squares - sums**2 / (n + REGION_MEAN_PRIOR)
        variance = scatter / (n + REGION_SD_PRIOR) * (1 + 1 / (n + REGION_MEAN_PRIOR))
        sd = np.sqrt(variance * (1 + doubt**2))
        norm = Norm(
            base.n + n[:, 0].round().astype(int),
            base.mean + self.weight * (offset + sums / (n + REGION_MEAN_PRIOR)),
            base.sd * (sd / base.sd) ** self.weight,
        )
        lacking = self.lacks(rows)
        if lacking.any():
            norm.put(lacking, self.cohort.norm(rows[lacking]))
        return norm

    def lacks(self, rows: pd.DataFrame) -> np.ndarray:
        """Which rows lie in a region that only the cohort's own map can score."""
        covered = self.map.table["region"][self.map.table["mean"].notna()]
        return ~self.map.regions_for(rows).isin(covered).to_numpy()

    def centile(self, scores: pd.DataFrame) -> np.ndarray:
        return self.base.centile(scores)

    @property
    def pools(self) -> tuple[Pool, ...]:
        return self.base.pools

    def _level(self, where: pd.DataFrame) -> Level:
        sums = self.by_subject.of_others(where.assign(region=""))
        count, distance, z_squared, z_per_sd, precision = np.hsplit(sums, 5)
        offset = distance / (count + self.offset_prior)
        squares = z_squared - 2 * offset * z_per_sd + offset**2 * precision
        absorbed = SUBJECT_SHARE * count / (count + self.offset_prior)  # by fitting the offset
        scale = np.sqrt((squares + SCALE_PRIOR) / (count - absorbed + SCALE_PRIOR))
        return Level(offset, scale, np.sqrt(SUBJECT_SHARE / (count + self.offset_prior)))


def refine(
    base: NormativeMap | Adapted,
    cohort: Fit,
    peers: pd.DataFrame,
    is_level_known: bool = True,
    weight: float = 1.0,
) -> Refined:
    """``peers`` are the cohort's normative rows that ``base`` covers and may learn from."""
    norm, where = base.norm(peers), places(peers, cohort.map.fit_settings["mirror"])
    z = np.clip(norm.z(peers[base.features].to_numpy(float)), -LARGEST_Z, LARGEST_Z)
    distance, one = z * norm.sd, np.ones_like(z)
    terms = np.hstack([one, distance, z**2, z / norm.sd, norm.sd**-2.0])
    share = 1 / labels(peers).map(labels(peers).value_counts()).to_numpy(float)
    return Refined(
        base,
        cohort,
        by_subject=Sums(terms * share[:, None], where.assign(region="")),
        by_region=Sums(np.hstack([one, distance, distance**2]), where),
        offset_prior=OFFSET_PRIOR if is_level_known else 0.0,
        weight=weight,
        n_peers=labels(peers).nunique(),
    )
