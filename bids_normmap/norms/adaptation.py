"""``--model lifespan``: the map at each subject's age and sex, adapted to their site.

A site's offset and scale come from its other subjects' normative data, and shrink toward none when
those are few. What stays unknown of the offset widens the SD.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.norms import centiles
from bids_normmap.norms.map import Fit, NormativeMap
from bids_normmap.norms.moments import Norm
from bids_normmap.norms.samples import LARGEST_Z, OFFSET_LIMIT, places
from bids_normmap.norms.trend import Trend
from bids_normmap.terms.columns import labels

OFFSET_PRIOR, SCALE_PRIOR = 2.0, 2.0  # imagined subjects who show no difference


@dataclass(frozen=True, eq=False)
class Adapted:
    base: NormativeMap | Fit
    people: pd.DataFrame  # by subject: age, sex, site
    site: np.ndarray | None = None  # (3, people, features): offset, scale, the offset's SD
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
        who = self.people.index.get_indexer(labels(rows))
        people = self.people.iloc[who].reset_index(drop=True)
        if "age" in rows:  # at this exam
            people["age"] = (
                rows["age"].astype(float).reset_index(drop=True).fillna(people["age"].astype(float))
            )
        n, mean, sd = self._predicted(rows, self.trend.covariates(people))
        if self.site is None:
            return Norm(n, mean, sd)
        offset, scale, doubt = self.site[:, who]
        return Norm(n, mean + offset, np.hypot(scale * sd, doubt))

    def centile(self, scores: pd.DataFrame) -> np.ndarray:
        if self.normal is None:
            return centiles.from_quantiles(scores, self.trend.pools)
        return centiles.among_others(scores, self.normal, self.trend.pools)

    def _predicted(self, rows: pd.DataFrame, covariates: np.ndarray) -> Norm:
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
    """``people`` holds all who will be scored; ``peers`` their normative rows, one a region."""
    plain = Adapted(base, people)
    norm = plain.norm(peers)
    z = norm.z(plain.map.on_scale(peers[plain.features]))
    is_scored = (norm.n >= least_n) & np.isfinite(z).all(axis=1)
    who = people.index.get_indexer(labels(peers))
    medians = pd.DataFrame(z[is_scored]).groupby(who[is_scored]).median().abs().max(axis=1)
    kept = is_scored & np.isin(who, medians.index[medians <= OFFSET_LIMIT])
    z, sd, who = np.clip(z[kept], -LARGEST_Z, LARGEST_Z), norm.sd[kept], who[kept]
    sites = people["site"] if people["site"].notna().any() else pd.Series("", people.index)

    def others(values: np.ndarray) -> np.ndarray:
        """For each person, the sum over their site's other subjects of each one's mean."""
        own = pd.DataFrame(values).groupby(who).mean().reindex(range(len(people)), fill_value=0)
        return np.nan_to_num(own.groupby(sites.to_numpy()).transform("sum") - own)

    count = others(np.ones_like(z))
    offset = others(z * sd) / (count + OFFSET_PRIOR)
    squares = others(z**2) - 2 * offset * others(z / sd) + offset**2 * others(sd**-2.0)
    scale = np.sqrt((squares + SCALE_PRIOR) / (count + SCALE_PRIOR))
    doubt = np.multiply(plain.trend.site_sd, np.sqrt(OFFSET_PRIOR / (count + OFFSET_PRIOR)))
    return replace(plain, site=np.array([offset, scale, doubt]))


def with_centiles(adapted: Adapted, rows: pd.DataFrame) -> Adapted:
    """A cohort's, with its members' left-out scores and their quantiles."""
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
