"""Which regions were resected (E2), and whether those are the abnormal ones (E3)."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bids_normmap import notes
from bids_normmap.abnormality.arrays import numbers
from bids_normmap.errors import BadInput
from bids_normmap.settings import Settings


def resected_regions(
    channels: pd.DataFrame, settings: Settings, within: Sequence[str] = ()
) -> pd.Series:
    """Mark, by ``within`` and region, where over ``resected_share`` of channels are resected.

    NA where the channels whose mark is unknown could decide it either way.
    """
    marks = channels["resected"].astype("boolean")
    surely, possibly = (
        marks.fillna(unknown).groupby([channels[key] for key in (*within, "region")]).mean()
        > settings.resected_share
        for unknown in (False, True)
    )
    return surely.where(surely == possibly).astype("boolean")


def drs(abnormality: ArrayLike, resected: ArrayLike) -> float:
    """Compute D_RS, the probability that a spared region is more abnormal than a resected one.

    Ties count half.

    Parameters
    ----------
    abnormality : array-like
        A score per region, or any other marker, such as spike rate.
    resected : array-like
        1 or True where the region was resected. Two Series are matched by their index. Regions
        that lack a score or a mark are skipped.

    Returns
    -------
    float
        0 when the resected regions are the most abnormal, and 1 when they are the least. NaN when
        none is resected, or none spared.

    Raises
    ------
    ValueError
        If the two differ in length.
    NormmapError
        If two Series have no label in common.

    Examples
    --------
    >>> import bids_normmap as nm
    >>> nm.drs([5.0, 1.0, 2.0], resected=[1, 0, 0])
    0.0
    """
    scores, marks = (
        numbers(one) for one in align_by_label(abnormality, resected, "scores", "marks")
    )
    if len(scores) != len(marks):
        raise ValueError(
            f"There are {len(scores)} scores and {len(marks)} marks. Give one of each."
        )
    return float(drs_of_rows(scores[None], marks[None])[0])


def drs_of_rows(abnormality: np.ndarray, resected: np.ndarray) -> np.ndarray:
    """Compute D_RS for each row of (rows, regions) scores and marks (1, 0, or NaN if unknown)."""
    known = ~np.isnan(abnormality + resected)
    is_spared, is_resected = known & (resected == 0), known & (resected != 0)
    pairs = is_spared.sum(axis=1) * is_resected.sum(axis=1)
    spared, wins = np.where(is_spared, abnormality, np.nan).T.copy(), np.zeros(len(known))
    for rival in np.where(is_resected, abnormality, np.nan).T[is_resected.any(axis=0)]:
        wins += (spared > rival).sum(axis=0) + (spared == rival).sum(axis=0) / 2
    return wins / np.where(pairs > 0, pairs, np.nan)


def dice(spiking: ArrayLike, resected: ArrayLike) -> float:
    """Compute the Dice overlap of spiking and resected regions, over those with both marks.

    NaN if none of those is resected.
    """
    marks = np.array([numbers(spiking), numbers(resected)])
    marks = marks[:, ~np.isnan(marks).any(axis=0)]
    return float(2 * marks.prod(axis=0).sum() / marks.sum()) if marks[1].any() else math.nan


def align_by_label(one: Any, other: Any, *names: str) -> tuple[Any, Any]:
    """Align two Series or dicts by their labels, and warn of labels that only one has."""
    one, other = (pd.Series(x) if isinstance(x, dict) else x for x in (one, other))
    are_labelled = isinstance(one, pd.Series) and isinstance(other, pd.Series)
    if not are_labelled or one.index.equals(other.index):
        return one, other
    if one.index.intersection(other.index).empty and len(one) and len(other):
        raise BadInput(
            f"The {names[0]} are indexed by {notes.listed(one.index, 2)}, and the {names[1]} by "
            f"{notes.listed(other.index, 2)}. Give both the same index."
        )
    if twice := [label for x in (one, other) for label in x.index[x.index.duplicated()]]:
        raise BadInput(f"{twice[0]} is in an index twice. Give each label one row.")
    if len(alone := one.index.symmetric_difference(other.index, sort=False)):
        notes.warn(f"Only one of the two indexes has {notes.listed(alone)}, so they are left out.")
    return one.align(other)
