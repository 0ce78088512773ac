"""The linear model with one random intercept, solved exactly.

Given the ratio of site variance to residual variance, everything else has a closed form, so the
likelihood is searched in that one parameter. statsmodels' MixedLM stops short of the optimum on the
published data, and is a hundred times slower.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import chdtri

SINGULAR = 1e-8  # of that ratio; lme4's tolerance
_RATIOS = np.concatenate([[0], np.geomspace(1e-9, 1e6, 48)])
_ZOOM = np.linspace(0, 1, 25)


@dataclass(frozen=True)
class Sample:
    """Sufficient statistics of the columns [X, y], of which the first is the intercept."""

    counts: np.ndarray  # (sites,)
    means: np.ndarray  # (sites, columns)
    within: np.ndarray  # (columns, columns), scatter about the sites' means

    @classmethod
    def of(cls, design: np.ndarray, values: np.ndarray, sites: np.ndarray) -> "Sample":
        """Summarise a design and values. ``sites`` is each row's site index, with none unused."""
        columns, counts = np.column_stack([design, values]), np.bincount(sites)
        means = np.column_stack([np.bincount(sites, one) for one in columns.T]) / counts[:, None]
        centred = columns - means[sites]
        return cls(counts, means, centred.T @ centred)

    def scatter(self, ratios: np.ndarray) -> np.ndarray:
        """Compute the generalised cross-products, shape (ratios, columns, columns)."""
        weights = self.counts / (1 + np.outer(ratios, self.counts))
        return self.within + (weights[:, None] * self.means.T) @ self.means

    def deviance(self, ratios: np.ndarray, reml: bool) -> np.ndarray:
        """Compute -2 log-likelihood (ML or REML) at each ratio of site to residual variance."""
        pivots = np.linalg.cholesky(self.scatter(ratios)).diagonal(0, 1, 2) ** 2
        freedom = self.counts.sum() - reml * (len(self.within) - 1)
        determinant = np.log1p(np.outer(ratios, self.counts)).sum(axis=1)
        determinant += reml * np.log(pivots[:, :-1]).sum(axis=1)
        return determinant + freedom * (1 + np.log(2 * np.pi * pivots[:, -1] / freedom))

    def optimum(self, reml: bool) -> tuple[float, float]:
        """Find the variance ratio with the lowest deviance, and that deviance.

        A search on ever finer grids cannot stop early, or miss an optimum at zero.
        """
        ratios = _RATIOS if len(self.counts) > 1 else _RATIOS[:1]
        for _ in range(6):
            deviances = self.deviance(ratios, reml)
            best = int(deviances.argmin())
            found = float(ratios[best]), float(deviances[best])
            low, high = ratios[max(best - 1, 0)], ratios[min(best + 1, len(ratios) - 1)]
            ratios = low + (high - low) * _ZOOM
        return found

    def with_fixed_term(self, term: int, value: float) -> "Sample":
        """Return the sample with one coefficient fixed at ``value``, for profiling."""
        change = np.eye(len(self.within))
        change[term, -1] = -value
        change = np.delete(change, term, axis=1)
        return replace(self, means=self.means @ change, within=change.T @ self.within @ change)


class Mixed(NamedTuple):
    coefficients: np.ndarray
    errors: np.ndarray
    site_offsets: np.ndarray
    site_variance: float  # NaN with one site
    residual_variance: float
    r2_marginal: float
    log_likelihood: float
    parameters: int

    @property
    def icc(self) -> float:
        return self.site_variance / (self.site_variance + self.residual_variance)

    @property
    def singular(self) -> bool:
        return self.site_variance < SINGULAR * self.residual_variance


def fit_mixed(sample: Sample, reml: bool = False) -> Mixed:
    """Fit the random-intercept model by ML or REML; with one site, by ordinary least squares."""
    ratio, deviance = sample.optimum(reml)
    (scatter,), counts = sample.scatter(np.array([ratio])), sample.counts
    inverse = np.linalg.inv(scatter[:-1, :-1])
    beta = inverse @ scatter[:-1, -1]
    residual = (scatter[-1, -1] - beta @ scatter[:-1, -1]) / (counts.sum() - reml * len(beta))
    predicted = sample.means[:, :-1] @ beta
    between = counts @ (predicted - counts @ predicted / counts.sum()) ** 2
    explained = (beta @ sample.within[:-1, :-1] @ beta + between) / (counts.sum() - 1)
    return Mixed(
        coefficients=beta,
        errors=np.sqrt(residual * inverse.diagonal()),
        site_offsets=ratio * counts / (1 + ratio * counts) * (sample.means[:, -1] - predicted),
        site_variance=ratio * residual if len(counts) > 1 else np.nan,
        residual_variance=residual,
        r2_marginal=explained / (explained + (1 + ratio) * residual),
        log_likelihood=-deviance / 2,
        parameters=len(beta) + 1 + (len(counts) > 1),
    )


def profile_interval(sample: Sample, term: int) -> tuple[float, float]:
    """Find a coefficient's 95% interval by profiling the ML deviance, as lme4 does after REML."""
    best = fit_mixed(sample)
    centre, error = best.coefficients[term], best.errors[term]

    def excess(steps: float) -> float:
        deviance = sample.with_fixed_term(term, centre + steps * error).optimum(False)[1]
        return deviance + 2 * best.log_likelihood - chdtri(1, 0.05)

    low, high = (
        centre + error * scipy.optimize.brentq(excess, 0, far, xtol=1e-7) for far in (-1e3, 1e3)
    )
    return low, high
