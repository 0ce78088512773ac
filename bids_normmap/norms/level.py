"""How a hospital's normal tissue differs from a map: an offset and a scale per feature.

Every adaptation estimates them here. Each subject counts once, never in their own estimate.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bids_normmap.norms.moments import Norm
from bids_normmap.norms.samples import LARGEST_Z, OFFSET_LIMIT

NEWCOMER = ""  # the label of someone who is not in the cohort


class Prior(NamedTuple):
    """How many subjects the map counts as. The defaults suit a map of like recordings."""

    offset: float = 2.0
    scale: float = 2.0
    shared: float = 0.0  # of the variance: what a subject's regions share, and an offset absorbs


class Level(NamedTuple):
    """A site's offset and scale, as estimated for each subject. Each is (subjects, features)."""

    n: np.ndarray  # the other subjects behind the estimate
    offset: np.ndarray  # in the feature's unit
    scale: np.ndarray


class Peers:
    """The subjects from whom the level of each site is learnt."""

    def __init__(
        self, norm: Norm, values: np.ndarray, subjects: pd.Series, sites: pd.Series | None = None
    ) -> None:
        """Sum each subject's deviations from ``norm``, by site.

        ``sites`` is indexed by subject. If no site is known, all subjects share one.
        """
        z = np.clip(norm.z(values), -LARGEST_Z, LARGEST_Z)
        terms = np.hstack([np.ones_like(z), z * norm.sd, z**2, z / norm.sd, norm.sd**-2.0])
        self.sites = pd.Series(dtype=object) if sites is None else sites.dropna().astype(str)
        self.own = pd.DataFrame(terms).groupby(subjects.to_numpy()).mean()
        self.total = self.own.groupby(self.site_of(self.own.index.to_series())).sum()

    def site_of(self, subjects: pd.Series) -> np.ndarray:
        """Return each subject's site, or NaN. A newcomer gets the cohort's, if it has only one."""
        if self.sites.empty:
            return np.full(len(subjects), "", object)
        sites = self.sites.to_dict()
        sites |= {NEWCOMER: self.sites.iloc[0]} if self.sites.nunique() == 1 else {}
        return subjects.map(sites).to_numpy(object)

    def level(self, subjects: pd.Series, prior: Prior, least: int = 1) -> Level:
        """Estimate each subject's site offset and scale from the other subjects at that site.

        With fewer than ``least`` others, only the prior counts.
        """
        sites = self.site_of(subjects)
        sums = self.total.reindex(sites, fill_value=0.0).to_numpy()
        sums = (
            sums - self.own.reindex(subjects, fill_value=0.0).to_numpy() * pd.notna(sites)[:, None]
        )
        count, distance, z_squared, z_per_sd, precision = np.hsplit(
            sums * (sums[:, :1] >= least), 5
        )
        offset = distance / (count + prior.offset)
        squares = z_squared - 2 * offset * z_per_sd + offset**2 * precision
        absorbed = prior.shared * count / (count + prior.offset)
        return Level(
            count, offset, np.sqrt((squares + prior.scale) / (count - absorbed + prior.scale))
        )


def remaining_site_sd(spread: np.ndarray, count: np.ndarray, prior: Prior) -> np.ndarray:
    """Return the SD between sites that remains after estimating one from ``count`` subjects."""
    return spread * np.sqrt(prior.offset / (count + prior.offset))


def is_typical(norm: Norm, values: np.ndarray, subjects: pd.Series) -> np.ndarray:
    """Mark the rows that a map covers, except of subjects whose whole recording is offset."""
    z = pd.DataFrame(norm.z(values))
    offset = z.groupby(subjects.to_numpy()).transform("median").abs().max(axis=1)
    return (z.notna().all(axis=1) & (offset <= OFFSET_LIMIT)).to_numpy()
