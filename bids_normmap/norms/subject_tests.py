"""Tests of age and sex in which each subject counts once, however many regions they have."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import scipy

ROUNDING = 1e-10  # what is smaller, relative to its whole, is taken as zero


def subject_levels(rows: pd.DataFrame, features: Sequence[str]) -> pd.DataFrame:
    """Estimate subject effects (subjects, features) by least squares on ``subject + region``.

    A plain mean over regions would also depend on where a subject's electrodes lie.
    """
    subjects, regions = (rows[name].to_numpy() for name in ("participant_id", "region"))
    values = rows[list(features)].astype(float)
    values -= values.groupby(regions).transform("mean")
    # A region's mean also holds its subjects' levels; comparing within subjects removes those.
    counts = pd.crosstab(subjects, regions).to_numpy(float)
    shares = counts / counts.sum(axis=1, keepdims=True)
    within = (values - values.groupby(subjects).transform("mean")).groupby(regions).sum()
    normal_matrix = np.diag(counts.sum(axis=0)) - counts.T @ shares
    region_terms = np.linalg.lstsq(normal_matrix, within.to_numpy(), rcond=ROUNDING)[0]
    return values.groupby(subjects).mean() - shares @ region_terms


def nested_p(
    levels: np.ndarray, simpler: np.ndarray, richer: np.ndarray, sites: np.ndarray
) -> np.ndarray:
    """Return each feature's F-test p for nested designs (subjects, terms), with site intercepts.

    NaN where the sites leave nothing to test, as when each has subjects of one sex.
    """
    intercepts = np.eye(sites.max() + 1)[sites]
    before, simpler_rank = _residual_squares(levels, np.hstack([intercepts, simpler]))
    after, richer_rank = _residual_squares(levels, np.hstack([intercepts, richer]))
    added, left = richer_rank - simpler_rank, len(levels) - richer_rank
    if not (added and left):
        return np.full(levels.shape[1], np.nan)
    noise = np.where(before > ROUNDING**2, np.maximum(after, ROUNDING * before) / left, np.nan)
    return scipy.stats.f.sf((before - after) / added / noise, added, left)


def _residual_squares(levels: np.ndarray, design: np.ndarray) -> tuple[np.ndarray, int]:
    """Return each feature's residual sum of squares, and the design's rank."""
    coefficients, _, rank, _ = np.linalg.lstsq(design, levels, rcond=ROUNDING)
    return ((levels - design @ coefficients) ** 2).sum(axis=0), int(rank)
