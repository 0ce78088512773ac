"""A stored map, refined by the cohort's other subjects.

They give an offset and a scale per feature, and then each region's own mean and SD. At both steps
the map counts as a fixed number of subjects, so one more subject changes little, and a large
cohort arrives at its own map.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bids_normmap.norms.adaptation import Adapted
from bids_normmap.norms.centiles import Pool
from bids_normmap.norms.level import Peers, Prior, remaining_site_sd
from bids_normmap.norms.map import LEAST_DISCLOSED, Fit, NormativeMap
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
        """Sum the terms of each row's region over all subjects but the row's own."""
        own = self.own.reindex(pd.MultiIndex.from_frame(keys[PLACE]), fill_value=0.0)
        return self.total.reindex(keys["region"], fill_value=0.0).to_numpy() - own.to_numpy()


@dataclass(frozen=True, eq=False)
class Refined:
    base: NormativeMap | Adapted
    cohort: Fit  # which scores the regions that the base lacks
    peers: Peers
    by_region: Sums  # within each site
    prior: Prior  # with an offset of 0 when the base's level is unknown
    weight: float  # from 0, the base as it is, to 1
    spread: np.ndarray | None  # with --adapt: the SD that another hospital adds, by feature
    is_discreet: bool = False

    @property
    def n_peers(self) -> int:
        return len(self.peers.own)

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
        """Update the base map by the other subjects; where it lacks a region, use the cohort's."""
        base, where = self.base.norm(rows), _places(rows, self.cohort, self.peers)
        count, offset, scale = self.peers.level(
            where["participant_id"], self.prior, LEAST_DISCLOSED if self.is_discreet else 1
        )
        n, sums, squares = self._region_sums(rows, where)
        squares = squares - 2 * offset * sums + n * offset**2
        sums = sums - n * offset
        # The usual update of a normal mean and variance, for the value of one more subject.
        expected = (scale * base.sd) ** 2 / (1 + 1 / REGION_MEAN_PRIOR)
        scatter = REGION_SD_PRIOR * expected + squares - sums**2 / (n + REGION_MEAN_PRIOR)
        variance = scatter / (n + REGION_SD_PRIOR) * (1 + 1 / (n + REGION_MEAN_PRIOR))
        standard_error = np.sqrt(
            variance * SUBJECT_SHARE / (count + self.prior.offset)
        )  # of the offset
        if self.spread is not None:
            standard_error = np.maximum(
                standard_error, remaining_site_sd(self.spread, count, self.prior)
            )
        sd = np.sqrt(variance + standard_error**2)
        norm = Norm(
            base.n + n[:, 0].round().astype(int),
            base.mean + self.weight * (offset + sums / (n + REGION_MEAN_PRIOR)),
            base.sd * (sd / base.sd) ** self.weight,
        )
        lacking = self.lacks(rows)
        if lacking.any():
            norm.put(lacking, self.cohort.norm(rows[lacking]))
        return norm

    def _region_sums(self, rows: pd.DataFrame, where: pd.DataFrame) -> list[np.ndarray]:
        """Return the others' count, sum and squares; if discreet, zero where they reveal anyone."""
        n, sums, squares, unclipped = np.hsplit(self.by_region.of_others(where), 4)
        if not self.is_discreet:
            return [n, sums, squares]
        # The cohort's own map holds these values and more; subtracting could reveal the extra ones.
        more = self.cohort.map.norm(rows).n[:, None] - unclipped
        is_disclosable = (unclipped >= LEAST_DISCLOSED) & ((more == 0) | (more >= LEAST_DISCLOSED))
        return [one * is_disclosable.all(axis=1, keepdims=True) for one in (n, sums, squares)]

    def is_alone(self, subjects: pd.Series) -> np.ndarray:
        """Mark the subjects who have no other subject at their site to adapt the map with."""
        return self.peers.level(subjects, self.prior).n[:, 0] == 0

    def lacks(self, rows: pd.DataFrame) -> np.ndarray:
        """Mark the rows whose region the base map lacks, which only the cohort's map can score."""
        covered = self.map.table["region"][self.map.table["mean"].notna()]
        return ~self.map.regions_for(rows).isin(covered).to_numpy()

    def centile(self, scores: pd.DataFrame) -> np.ndarray:
        return self.base.centile(scores)

    @property
    def pools(self) -> tuple[Pool, ...]:
        return self.base.pools

    def without_small_groups(self) -> "Refined":
        """Return a copy that ignores any statistic of so few subjects that it would reveal them."""
        return replace(self, is_discreet=True)


def refine(
    base: NormativeMap | Adapted,
    cohort: Fit,
    rows: pd.DataFrame,
    is_level_known: bool = True,
    weight: float = 1.0,
    spread: np.ndarray | None = None,
) -> Refined:
    """Refine a map with the cohort's normative ``rows``, which ``base`` must cover.

    With the ``spread`` between hospitals, each site of the cohort learns from its own subjects.
    ``weight`` runs from 0, the base as it is, to 1. Unless ``is_level_known``, the offset from the
    base is not shrunk toward zero.
    """
    norm, values = base.norm(rows), base.map.on_scale(rows[base.features])
    peers = Peers(norm, values, labels(rows), None if spread is None else cohort.people["site"])
    z = norm.z(values)
    distance, unclipped = np.clip(z, -LARGEST_Z, LARGEST_Z) * norm.sd, np.abs(z) <= LARGEST_Z
    terms = np.hstack([np.ones_like(distance), distance, distance**2, unclipped])
    prior = Prior(shared=SUBJECT_SHARE)
    return Refined(
        base,
        cohort.logged if base.map.is_log and cohort.logged else cohort,
        peers,
        by_region=Sums(terms, _places(rows, cohort, peers)),
        prior=prior if is_level_known else prior._replace(offset=0.0),
        weight=weight,
        spread=spread,
    )


def _places(rows: pd.DataFrame, cohort: Fit, peers: Peers) -> pd.DataFrame:
    """Prefix each row's region with its site. A subject of unknown site is a site of their own."""
    where = places(rows, cohort.map.fit_settings["mirror"])
    sites = pd.Series(peers.site_of(where["participant_id"]), where.index, object)
    sites = sites.fillna("?" + where["participant_id"]).astype(str)
    return where.assign(region=sites + "/" + where["region"].astype(str))
