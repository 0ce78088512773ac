"""``--model lifespan``: the map at each subject's age and sex, at the level of their site."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.norms import centiles
from bids_normmap.norms.level import Peers, Prior, is_typical, remaining_site_sd
from bids_normmap.norms.map import LEAST_DISCLOSED, Fit, NormativeMap
from bids_normmap.norms.moments import Norm
from bids_normmap.norms.samples import places
from bids_normmap.norms.trend import Trend
from bids_normmap.terms.columns import labels


@dataclass(frozen=True, eq=False)
class Adapted:
    """A map adjusted to each subject's age and sex, and to their site's offset and scale."""

    base: NormativeMap | Fit
    people: pd.DataFrame  # by subject: age, sex, site
    peers: Peers | None = None  # without them, sites are not told apart
    least_peers: int = 1  # the fewest subjects from whom a site's level is estimated
    normal: pd.DataFrame | None = None  # as in Fit

    @property
    def map(self) -> NormativeMap:
        return self.base.map

    @property
    def features(self) -> list[str]:
        return self.base.features

    @property
    def trend(self) -> Trend:
        assert self.map.trend
        return self.map.trend

    @property
    def pools(self) -> tuple[centiles.Pool, ...]:
        return self.trend.pools

    def norm(self, rows: pd.DataFrame) -> Norm:
        people = self.people.reindex(labels(rows)).reset_index(drop=True)
        if "age" in rows:  # at this exam
            people["age"] = (
                rows["age"].astype(float).reset_index(drop=True).fillna(people["age"].astype(float))
            )
        n, mean, sd = self._predicted(rows, self.trend.covariates(people))
        if self.peers is None:
            return Norm(n, mean, sd)
        count, offset, scale = self.peers.level(labels(rows), Prior(), self.least_peers)
        standard_error = remaining_site_sd(np.array(self.trend.site_sd), count, Prior())
        return Norm(n, mean + offset, np.hypot(scale * sd, standard_error))

    def without_small_groups(self) -> "Adapted":
        """Return a copy that ignores a site with so few subjects that it would reveal them."""
        return replace(self, least_peers=LEAST_DISCLOSED)

    def centile(self, scores: pd.DataFrame) -> np.ndarray:
        if self.normal is None:
            return centiles.from_quantiles(scores, self.trend.pools)
        return centiles.centiles_among_others(scores, self.normal, self.trend.pools)

    def _predicted(self, rows: pd.DataFrame, covariates: np.ndarray) -> Norm:
        """Predict each row's norm at its age and sex; a cohort leaves the row's subject out."""
        if isinstance(self.base, NormativeMap):
            n, mean, sd = self.base.norm(rows, ("n", "adjusted_mean", "adjusted_sd"))
            return Norm(n, mean + covariates @ [self.trend.per_year, self.trend.per_male], sd)
        fit, where = self.base.trend_fit, places(rows, self.map.fit_settings["mirror"])
        assert fit
        norm, region = (
            Norm.unknown(len(rows), len(self.features)),
            fit.regions.get_indexer(where["region"]),
        )
        for subject, own in where.groupby("participant_id").indices.items():
            own = own[region[own] >= 0]
            *figures, effects = fit.without(subject)
            norm.put(own, Norm(*figures).take(region[own]))
            norm.mean[own] += covariates[own] @ effects[:2]
        return norm


def adapt(
    base: NormativeMap | Fit, people: pd.DataFrame, peers: pd.DataFrame, least_n: int
) -> Adapted:
    """Apply the map's age and sex effects, and learn each site's level from its typical peers.

    ``people`` holds all who will be scored; ``peers`` their normative rows, one per region.
    Rows of regions with fewer than ``least_n`` subjects in the map do not count toward a level.
    """
    plain = Adapted(base, people)
    norm, values = plain.norm(peers), plain.map.on_scale(peers[plain.features])
    norm.sd[norm.n < least_n] = np.nan
    kept = is_typical(norm, values, labels(peers))
    return replace(
        plain, peers=Peers(norm.take(kept), values[kept], labels(peers)[kept], people["site"])
    )


def with_centiles(adapted: Adapted, rows: pd.DataFrame) -> Adapted:
    """Add the leave-one-out scores of a cohort's members, and their quantiles, to its map."""
    norm = adapted.norm(rows)
    normal = centiles.rarities(
        rows, norm.z(adapted.map.on_scale(rows[adapted.features])), norm.n
    ).dropna()
    assert isinstance(adapted.base, Fit)
    trend = replace(adapted.trend, pools=centiles.make_pools(normal))
    return replace(
        adapted, base=replace(adapted.base, map=replace(adapted.map, trend=trend)), normal=normal
    )


def warn_of_ages(adapted: Adapted) -> None:
    ages, people = adapted.trend.ages, adapted.people
    if ages and len(unknown := people.index[people["age"].isna()]):
        notes.warn(
            f"No age for {notes.listed(unknown)}; scored as if {adapted.trend.age:g} years old."
        )
    if ages and len(
        beyond := people.index[~people["age"].astype(float).fillna(ages[0]).between(*ages)]
    ):
        notes.warn(
            f"The age of {notes.listed(beyond)} lies outside the map's {ages[0]:g} to {ages[1]:g} "
            "years. The trend is extrapolated, so trust those scores less."
        )
