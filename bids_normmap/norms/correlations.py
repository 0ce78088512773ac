"""Rank correlations between maps, between a map's two sides, and between two epochs."""

import math
from collections.abc import Sequence

import pandas as pd

from bids_normmap.terms.regions import hemisphere, homologue, parent

LEAST_REGIONS = 5


def rho(one: pd.Series | pd.DataFrame, other: pd.Series | pd.DataFrame) -> float:
    """Compute Spearman's rho over the entries that both have; NaN if they are too few."""
    both = pd.concat([x.stack() if x.ndim == 2 else x for x in (one, other)], axis=1).dropna()
    return float(both.rank().corr().iloc[0, 1]) if len(both) >= LEAST_REGIONS else math.nan


def split_homologues(means: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Split into the left regions' rows and their right homologues', both under the left names."""
    left = means[means.index.map(hemisphere) == "L"]
    return left, means.rename(homologue).reindex(left.index)


def symmetry(means: pd.DataFrame) -> dict[str, float]:
    """Correlate the left and right sides of (regions, bands) means, per band and overall.

    The overall rho is inflated by the differences in level between the bands.
    """
    left, right = split_homologues(means)
    return {"all": rho(left, right)} | {band: rho(left[band], right[band]) for band in means}


def reproducibility(halves: pd.DataFrame, features: Sequence[str]) -> dict[str, dict[str, float]]:
    """Correlate the maps of the segments' first and second halves, from rows by half and region."""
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
    """Average (regions, bands) means within Desikan-Killiany regions."""
    return means.groupby(means.index.map(parent)).mean()
