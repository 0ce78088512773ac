"""Means and SDs over subjects, with each subject left out in turn.

No library downdates a variance, and a refit per subject takes quadratic time.
"""

from typing import NamedTuple

import numpy as np

ROUNDING = 1e-12  # an SD this small beside its mean is rounding error


class Norm(NamedTuple):
    """What each row is compared with: ``n`` is (rows,), ``mean`` and ``sd`` (rows, features)."""

    n: np.ndarray
    mean: np.ndarray
    sd: np.ndarray

    @classmethod
    def unknown(cls, rows: int, features: int) -> "Norm":
        return cls(np.zeros(rows, int), *np.full((2, rows, features), np.nan))

    def take(self, rows: np.ndarray) -> "Norm":
        return Norm(self.n[rows], self.mean[rows], self.sd[rows])

    def put(self, rows: np.ndarray, other: "Norm") -> None:
        self.n[rows], self.mean[rows], self.sd[rows] = other

    def z(self, values: np.ndarray) -> np.ndarray:
        """Compute z-scores of (rows, features) values; NaN where the SD is zero or unknown."""
        sd = np.where(self.sd > ROUNDING * np.abs(self.mean), self.sd, np.nan)
        return np.where(np.isfinite(values), values - self.mean, np.nan) / sd


def leave_one_out(values: np.ndarray) -> Norm:
    """Compute the leave-one-out mean and SD (ddof=1) for each row of (subjects, features)."""
    n = len(values)
    if n < 3:
        return Norm.unknown(*values.shape)._replace(n=np.full(n, n - 1))
    centre = values.mean(axis=0)
    deviations = values - centre
    total = (deviations**2).sum(axis=0)
    mean, squares = centre - deviations / (n - 1), total - deviations**2 * n / (n - 1)
    # Where one value holds nearly all the variance, the subtraction cancels its digits away.
    for row, feature in np.argwhere(squares < 1e-4 * total):
        others = np.delete(values[:, feature], row)
        mean[row, feature], squares[row, feature] = others.mean(), others.var() * (n - 1)
    return Norm(np.full(n, n - 1), mean, np.sqrt(squares / (n - 2)))
