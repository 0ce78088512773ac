"""An abnormality as a centile among normative subjects, pooled over regions of similar n.

Against few subjects a large |z| is common. So that regions can be pooled, each |z| first becomes
a rarity: -log10 of its chance under Student's t for a new subject.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtr

from bids_normmap.terms.columns import labels

POOL_STARTS = (10, 30, 100)  # values of n
FULL_POOL = 200  # scores; a smaller pool joins its neighbour
LEAST_POOL = 20
LEAST_BEYOND = 5  # scores beyond a stored quantile, so that it reveals nobody's extreme value
TAIL_SLOPE = 0.5  # of -log10 chance by rarity, as between the 502 patients' centiles 95 and 99
LEVELS = np.array([*range(1, 100), 99.5, 99.8, 99.9])


@dataclass(frozen=True)
class Pool:
    """Quantiles of normal rarities, for regions whose n is from ``least_n`` to the next pool's.

    ``rarities`` holds the rarity at each centile of ``levels``.
    """

    least_n: int
    size: int
    levels: list[float]
    rarities: list[float]

    def centile(self, rarities: np.ndarray) -> np.ndarray:
        """Convert rarities to centiles, from 0 to 100."""
        inside = np.interp(rarities, [0, *self.rarities], [0, *self.levels])
        # Past the last quantile, the distance to 100 shrinks in proportion to the p-value.
        return 100 - (100 - inside) * 10 ** -np.maximum(rarities - self.rarities[-1], 0)

    def chance(self, rarities: np.ndarray) -> np.ndarray:
        """Return the probability that a normal region is at least this rare.

        Beyond the last quantile it falls by ``TAIL_SLOPE``: real tails are longer than Student's.
        """
        beyond = 1 - np.array([0, *self.levels]) / 100
        inside = np.interp(rarities, [0, *self.rarities], np.log10(beyond))
        return 10 ** (inside - TAIL_SLOPE * np.maximum(rarities - self.rarities[-1], 0))


def rarities(rows: pd.DataFrame, z: np.ndarray, n: np.ndarray) -> pd.DataFrame:
    """Convert each row's largest |z| to a rarity, -log10 p under Student's t.

    ``z`` is (rows, features), against ``n`` subjects. The result has the columns participant_id,
    n and rarity.
    """
    size = np.where(n >= 2, n, np.nan)
    chance = 2 * stdtr(size - 1, -np.abs(z).max(axis=1) / np.sqrt(1 + 1 / size))
    rarity = -np.log10(np.maximum(chance, 1e-300))
    return pd.DataFrame({"participant_id": labels(rows).to_numpy(), "n": n, "rarity": rarity})


def make_pools(normal: pd.DataFrame) -> tuple[Pool, ...]:
    """Group leave-one-out scores (n, rarity) by n and take their quantiles; none if too few."""
    if len(normal) < LEAST_POOL:
        return ()
    starts, n = [0], normal["n"]
    for start in POOL_STARTS:
        if min(n.between(starts[-1], start - 1).sum(), (n >= start).sum()) >= FULL_POOL:
            starts.append(start)
    pooled = normal["rarity"].groupby(np.digitize(n, starts[1:]))
    return tuple(_pool(starts[index], rarities.to_numpy()) for index, rarities in pooled)


def _pool(least_n: int, rarities: np.ndarray) -> Pool:
    levels = _levels(len(rarities))
    quantiles = np.percentile(rarities, levels, method="hazen").round(4)
    return Pool(least_n, len(rarities), levels.tolist(), quantiles.tolist())


def mixed(pools: Sequence[Pool]) -> tuple[Pool, ...]:
    """Merge pools into one, approximating their scores from the stored quantiles."""
    if not pools:
        return ()
    grid, sizes = np.linspace(0, 20, 4001), [pool.size for pool in pools]
    beyond = np.average([pool.chance(grid) for pool in pools], axis=0, weights=sizes)
    levels = _levels(sum(sizes))
    quantiles = np.interp(levels, 100 * (1 - beyond), grid).round(4)
    return (Pool(0, sum(sizes), levels.tolist(), quantiles.tolist()),)


def _levels(size: int) -> np.ndarray:
    """Select the centiles that have enough of ``size`` scores beyond them to be stored."""
    return LEVELS[np.minimum(LEVELS, 100 - LEVELS) * size >= 100 * LEAST_BEYOND]


def from_quantiles(scores: pd.DataFrame, pools: tuple[Pool, ...]) -> np.ndarray:
    """Look up the centile of each score (n, rarity) in a map's stored quantiles."""
    centiles, index = np.full(len(scores), np.nan), _pool_index(scores, pools)
    for number, pool in enumerate(pools):
        centiles[index == number] = pool.centile(scores["rarity"].to_numpy()[index == number])
    return centiles


def chances(scores: pd.DataFrame, pools: tuple[Pool, ...]) -> np.ndarray:
    """Return the probability of each score (n, rarity), or a higher one, in one normal region."""
    found, index = np.full(len(scores), np.nan), _pool_index(scores, pools)
    for number, pool in enumerate(pools):
        found[index == number] = pool.chance(scores["rarity"].to_numpy()[index == number])
    return found


def centiles_among_others(
    scores: pd.DataFrame, normal: pd.DataFrame, pools: tuple[Pool, ...]
) -> np.ndarray:
    """Rank each score (participant_id, n, rarity) as a centile of other subjects' ``normal``."""
    both = pd.concat([scores.assign(counts=0), normal.assign(counts=1)], ignore_index=True)
    both = both.assign(pool=_pool_index(both, pools)).sort_values("rarity", kind="stable")
    pool, own = (both.groupby(keys)["counts"] for keys in ("pool", ["pool", "participant_id"]))
    below, others = pool.cumsum() - own.cumsum(), pool.transform("sum") - own.transform("sum")
    centiles = (100 * below / others).where((others >= LEAST_POOL) & both["rarity"].notna())
    return centiles.sort_index().to_numpy(float)[: len(scores)]


def _pool_index(scores: pd.DataFrame, pools: tuple[Pool, ...]) -> np.ndarray:
    return np.digitize(scores["n"].to_numpy(int), [pool.least_n for pool in pools[1:]])
