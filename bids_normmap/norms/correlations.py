"""Rank correlations between maps, between a map's two sides, and between two epochs."""

import math
from collections.abc import Sequence

import pandas as pd

from bids_normmap.terms.regions import hemisphere, homologue, parent

LEAST_REGIONS = 5


def rho(one: pd.Series | pd.DataFrame, other: pd.Series | pd.DataFrame) -> float:
    """Spearman's, over the entries that both have."""
    both = pd.concat([x.stack() if x.ndim == 2 else x for x in (one, other)], axis=1).dropna()
    return float(both.rank().corr().iloc[0, 1]) if len(both) >= LEAST_REGIONS else math.nan


def two_sides(means: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The left regions' rows, and their homologues' under the same names."""
    left = means[means.index.map(hemisphere) == "L"]
    return left, means.rename(homologue).reindex(left.index)


def symmetry(means: pd.DataFrame) -> dict[str, float]:
    """Of (regions, bands). Over all bands together, their different levels raise it."""
    left, right = two_sides(means)
    return {"all": rho(left, right)} | {band: rho(left[band], right[band]) for band in means}


def reproducibility(halves: pd.DataFrame, features: Sequence[str]) -> dict[str, dict[str, float]]:
    """Between the maps of each segment's first and second half, from rows of half and region."""
    found = {}
    for figure in ("mean", "std"):
        one, other = (
            halves[halves["half"] == n].groupby("region")[list(features)].agg(figure)
            for n in (1, 2)
        )
        by_band = {band: rho(one[band], other[band]) for band in features}
        found[figure.replace("std", "sd")] = {"all": rho(one, other)} | by_band
    return found


def by_parent(means: pd.DataFrame) -> pd.DataFrame:
    """(regions, bands) averaged within Desikan-Killiany's regions."""
    return means.groupby(means.index.map(parent)).mean()
