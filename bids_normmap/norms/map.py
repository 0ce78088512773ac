"""The normative map: n, mean and SD for each region and feature."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bids_normmap import notes
from bids_normmap.norms import centiles
from bids_normmap.norms.hospitals import Contributor, Hospitals, hospitals_of
from bids_normmap.norms.moments import Norm, leave_one_out
from bids_normmap.norms.multiplicity import region_correlation
from bids_normmap.norms.samples import (
    PLACE,
    digest,
    is_normative,
    mark_samples,
    people_of,
    places,
    subject_digests,
)
from bids_normmap.norms.trend import Trend, TrendFit, fit_trend
from bids_normmap.settings.declared import Recipe, Settings
from bids_normmap.settings.presets import NO_OUTLIERS
from bids_normmap.terms.regions import homologue, parent

FIT_SETTINGS = ("outlier_threshold", "mirror", "model")
COLUMNS = ["region", "band", "n", "mean", "sd", "low_coverage", "non_normal"]
ADJUSTED = ["adjusted_mean", "adjusted_sd"]
GOOD_COVERAGE = 30
LEAST_SHARE = 1e-9  # so that a share of 0 has a logarithm
LEAST_DISCLOSED = 3  # the mean and SD of two values give both away


@dataclass(frozen=True, eq=False, repr=False)
class NormativeMap:
    """What is normal in each region. It holds no subject's name or values.

    Attributes
    ----------
    table : pandas.DataFrame
        A row per ``region`` and ``band``, with ``n``, ``mean`` and ``sd``.
    features : list of str
        The bands.
    n_subjects : int
        How many subjects made it.
    """

    table: pd.DataFrame
    features: list[str]
    recipe: Recipe
    fit_settings: dict[str, Any]
    n_subjects: int
    digest: str
    pools: tuple[centiles.Pool, ...] = ()
    credit: str | None = None
    command: str | None = None
    trend: Trend | None = None  # with it, ``table`` also has ADJUSTED
    members: tuple[str, ...] = ()  # a checksum of each subject's rows
    correlation: float = 0.0  # of the scores of a subject's regions
    logged: "NormativeMap | None" = None  # the same samples as log10, with the outliers
    is_log: bool = False
    hospitals: Hospitals | None = None  # unknown in the maps of earlier releases
    contributors: tuple[Contributor, ...] = ()  # of a merged map
    adapted_from: str | None = None  # the digest of the map that it is an adaptation of
    by_parent: bool = False  # whether a part that it lacks is scored by its parent region
    scored_members: tuple[str, ...] = ()  # those of the scored subjects whom it holds

    def __repr__(self) -> str:
        made = ", ".join(str(self.recipe[name]) for name in ("reference", "state", "metric"))
        regions = self.table.dropna(subset="mean")["region"].nunique()
        size = f"{self.n_subjects} subjects, {regions} regions, {len(self.features)} features"
        return f"<NormativeMap | {size} | {made}>"

    @property
    def map(self) -> "NormativeMap":
        return self

    def means(self) -> pd.DataFrame:
        """Return the means as a (regions, features) table."""
        means = self.table.pivot(index="region", columns="band", values="mean")
        return means.reindex(columns=self.features).astype(float)

    def on_scale(self, values: ArrayLike) -> np.ndarray:
        """Convert feature values to the map's scale: log10 for a log map, otherwise unchanged."""
        return _log10(values) if self.is_log else np.asarray(values, float)

    def regions_for(self, rows: pd.DataFrame) -> pd.Series:
        """Return each row's region or, in a map used ``by_parent`` that lacks it, its parent."""
        regions = rows["region"].astype(object)
        if not self.by_parent:
            return regions
        parents = regions.map(parent, na_action="ignore")
        return regions.where(regions.isin(self.table["region"]), parents)

    def norm(self, rows: pd.DataFrame, figures: Sequence[str] = ("n", "mean", "sd")) -> Norm:
        """Look up n, mean and SD for each row's region."""
        n, mean, sd = (
            self.table.pivot(index="region", columns="band", values=figure)
            .reindex(index=self.regions_for(rows).to_numpy(object), columns=self.features)
            .to_numpy(float, copy=True)
            for figure in figures
        )
        return Norm(np.nan_to_num(n[:, 0]).astype(int), mean, sd)

    def centile(self, scores: pd.DataFrame) -> np.ndarray:
        return centiles.from_quantiles(scores, self.pools)


@dataclass(frozen=True, eq=False)
class Fit:
    """A map with the data behind it, so that each of its subjects can be left out."""

    map: NormativeMap
    table: pd.DataFrame  # the input, with the flags outlier and used
    members: pd.MultiIndex  # the region and subject of each value in the map
    without: Norm  # n, mean and SD with each of those left out
    first: pd.DataFrame  # each member's first sample of each region, outlier or not
    people: pd.DataFrame  # by subject: age, sex and site of all who may be scored
    trend_fit: TrendFit | None = None
    normal: pd.DataFrame | None = None  # left-out scores: participant_id, n, rarity
    logged: "Fit | None" = None

    @property
    def pools(self) -> tuple[centiles.Pool, ...]:
        return self.map.pools

    @property
    def features(self) -> list[str]:
        return self.map.features

    def norm(self, rows: pd.DataFrame) -> Norm:
        """Look up n, mean and SD for each row's region, leaving out the row's subject."""
        norm = self.map.norm(rows)
        wanted = pd.MultiIndex.from_frame(places(rows, self.map.fit_settings["mirror"]))
        member = self.members.get_indexer(wanted)
        norm.put(member >= 0, self.without.take(member[member >= 0]))
        return norm

    def centile(self, scores: pd.DataFrame) -> np.ndarray:
        return centiles.centiles_among_others(scores, self.normal, self.map.pools)

    def peers(self) -> pd.DataFrame:
        """Select the rows for estimating site effects: unmarked ones, also of held-out subjects."""
        rows = self.table.reset_index(drop=True).drop(columns="normative", errors="ignore")
        if self.map.recipe["datatype"] == "eeg" and "group" in rows:
            rows = rows[rows["group"] != "patient"]
        with notes.collecting():
            rows = rows[is_normative(rows, self.features, Settings())]
        return rows[~places(rows, mirror=False).duplicated()]


def fit_map(
    table: pd.DataFrame,
    features: Sequence[str],
    settings: Settings,
    people: pd.DataFrame | None = None,
) -> Fit:
    """Fit a normative map to rows of participant_id, [session], [segment], region and features.

    Outliers are removed (D6), and each subject counts once per region (D7). ``people`` is by
    subject, as :func:`people_of` gives it; by default the table's own.
    """
    fit = _fit(table, list(features), settings, people, is_log=False)
    if not settings.scores_logs:
        return fit
    with notes.collecting():  # the first fit has given the same warnings
        every_sample = settings.changed(outlier_threshold=NO_OUTLIERS)
        logged = _fit(table, list(features), every_sample, people, is_log=True)
    return replace(fit, map=replace(fit.map, logged=logged.map), logged=logged)


def _log10(values: ArrayLike) -> np.ndarray:
    """Take log10 of values, raised first to at least ``LEAST_SHARE``."""
    return np.log10(np.maximum(np.asarray(values, float), LEAST_SHARE))


def _fit(
    given: pd.DataFrame,
    features: list[str],
    settings: Settings,
    people: pd.DataFrame | None,
    is_log: bool,
) -> Fit:
    table = given.reset_index(drop=True)
    table = table.astype(dict.fromkeys(features, float))
    rows = table[is_normative(table, features, settings)]
    marks = mark_samples(rows, features, settings)
    values = rows[features][marks["used"]].groupby([marks[key] for key in PLACE]).mean()
    if is_log:
        values = pd.DataFrame(_log10(values), values.index, features)
    people = people_of(table) if people is None else people
    fitted = NormativeMap(
        table=_figures(values, settings.mirror),
        features=features,
        recipe=settings.recipe(),
        fit_settings={name: getattr(settings, name) for name in FIT_SETTINGS},
        n_subjects=values.index.get_level_values("participant_id").nunique(),
        digest=digest(rows, features),
        members=tuple(sorted(subject_digests(rows, features).values())),
        is_log=is_log,
        hospitals=hospitals_of(values, people["site"], LEAST_DISCLOSED),
    )
    flags = {flag: table.index.isin(marks.index[marks[flag]]) for flag in ("outlier", "used")}
    # Outliers count toward centiles, since none is removed from a scored subject either.
    first = rows[marks["first"]]
    fit = Fit(fitted, given.assign(**flags), values.index, _without_each(values), first, people)
    return _with_centiles(_with_trend(fit, values) if settings.model == "lifespan" else fit)


def _with_trend(fit: Fit, values: pd.DataFrame) -> Fit:
    trend_fit, table = fit_trend(values, fit.people), fit.map.table
    _, mean, sd, _ = trend_fit.without(None)
    own = places(table.assign(participant_id=""), fit.map.fit_settings["mirror"])["region"]
    at = trend_fit.regions.get_indexer(own), pd.Index(fit.features).get_indexer(table["band"])
    adjusted = pd.DataFrame(dict(zip(ADJUSTED, (mean[at], sd[at]), strict=True)))
    table = table.join(adjusted.where(table["mean"].notna()))
    return replace(
        fit, map=replace(fit.map, table=table, trend=trend_fit.trend), trend_fit=trend_fit
    )


def _figures(values: pd.DataFrame, mirror: bool) -> pd.DataFrame:
    """Tabulate n, mean and SD by region and band; ``mirror`` copies them to the other side."""
    parts = [
        _region_figures(own).assign(region=name)
        for region, own in values.groupby("region")
        for name in {region, homologue(region) if mirror else region}
    ]
    table = pd.concat(parts)[COLUMNS] if parts else pd.DataFrame(columns=COLUMNS)
    return table.sort_values("region", kind="stable", ignore_index=True)


def _region_figures(values: pd.DataFrame) -> pd.DataFrame:
    """Summarise one region by band, withholding mean and SD if too few subjects have it."""
    n = len(values)
    shown = values if n >= LEAST_DISCLOSED else values[:0]
    figures = {"n": n, "mean": shown.mean(), "sd": shown.std(), "low_coverage": n < GOOD_COVERAGE}
    return pd.DataFrame(figures | {"non_normal": _non_normal(values)}).reset_index(names="band")


def _non_normal(values: pd.DataFrame) -> pd.Series:
    """Flag |skewness| over 1 or |excess kurtosis| over 2, if also over three standard errors."""
    standard, error = (values - values.mean()) / values.std(), np.sqrt(6 / len(values))
    skewed = standard.skew().abs() > max(1, 3 * error)
    return skewed | (standard.kurt().abs() > max(2, 6 * error))


def _without_each(values: pd.DataFrame) -> Norm:
    """Compute each row's norm from the other subjects in its region."""
    without, array = Norm.unknown(*values.shape), values.to_numpy(float)
    for own in values.groupby("region").indices.values():
        without.put(own, leave_one_out(array[own]))
    return without


def _with_centiles(fit: Fit) -> Fit:
    rows = fit.first
    norm = fit.norm(rows)
    normal = centiles.rarities(rows, norm.z(fit.map.on_scale(rows[fit.features])), norm.n).dropna()
    pools, correlation = centiles.make_pools(normal), region_correlation(normal)
    return replace(fit, map=replace(fit.map, pools=pools, correlation=correlation), normal=normal)
