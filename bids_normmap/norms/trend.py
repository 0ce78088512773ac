"""``--model lifespan``: each region's mean and SD at a given age and sex, within one site.

One linear model per feature, with a level per region and effects of age, sex and site that all
regions share. It is kept as sums per region, so leaving a subject out is a subtraction.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.norms.centiles import Pool
from bids_normmap.norms.samples import is_male

LEAST_KNOWN = 20  # subjects, for age or sex to be modelled
SITE_PENALTY = 10.0  # rows; it also centres the sites' effects on zero
LEAST_SITES = 3  # for their spread to be known


@dataclass(frozen=True)
class Trend:
    """What a map stores beside its regions' adjusted means and SDs. Lists run over features."""

    age: float  # at which those means hold
    male: float  # likewise, as a share
    ages: list[float] | None  # the youngest and oldest; None when age is not modelled
    per_year: list[float]
    per_male: list[float]
    site_sd: list[float]
    pools: tuple[Pool, ...] = ()

    def covariates(self, people: pd.DataFrame) -> np.ndarray:
        """Return centred age and sex, shape (people, 2). An unknown one is the map's average."""
        male = is_male(people)
        return np.nan_to_num(
            np.column_stack([people["age"].astype(float) - self.age, male - self.male])
        )


class Solution(NamedTuple):
    n: np.ndarray  # (regions,)
    mean: np.ndarray  # (regions, features)
    sd: np.ndarray
    effects: np.ndarray  # (covariates, features): age, sex, then the sites


@dataclass(frozen=True, eq=False)
class TrendFit:
    trend: Trend
    regions: pd.Index
    region_of: np.ndarray  # (values,)
    columns: np.ndarray  # (values, 1 + covariates + features)
    rows_of: dict[str, np.ndarray]  # by subject
    sums: np.ndarray  # (regions, columns, columns)
    penalties: np.ndarray  # (covariates,)
    _solved: dict[str | None, Solution] = field(default_factory=dict)

    def without(self, subject: str | None) -> Solution:
        """Solve the model with one subject left out, or with everyone for None."""
        subject = subject if subject in self.rows_of else None
        if subject not in self._solved:
            sums = self.sums.copy()
            if subject is not None:
                own = self.columns[rows := self.rows_of[subject]]
                sums[self.region_of[rows]] -= own[:, :, None] * own[:, None]
            self._solved[subject] = _solve(sums, self.penalties)
        return self._solved[subject]


def fit_trend(values: pd.DataFrame, people: pd.DataFrame) -> TrendFit:
    """Fit the effects of age, sex and site that all regions share.

    ``values`` is indexed by region and subject; ``people`` (age, sex, site) by subject.
    """
    subjects = values.index.get_level_values("participant_id")
    members = people.loc[subjects.unique()]
    known = [members[name].count() >= LEAST_KNOWN for name in ("age", "sex")]
    for name, is_known in zip(("age", "sex"), known, strict=True):
        if not is_known:
            notes.warn(
                f"The lifespan map made from these subjects leaves out {name}: under {LEAST_KNOWN} "
                "have one. Scores against another map are not affected."
            )
    ages = members["age"].dropna().astype(float)
    trend = Trend(
        age=round(ages.mean(), 1) if known[0] else 0.0,
        male=round((members["sex"].dropna() == "M").mean(), 2) if known[1] else 0.0,
        ages=[float(np.floor(ages.min())), float(np.ceil(ages.max()))] if known[0] else None,
        per_year=[],
        per_male=[],
        site_sd=[],
    )
    own = people.loc[subjects]
    sites = pd.get_dummies(own["site"].astype(object).fillna("")).to_numpy(float)
    columns = np.column_stack([np.ones(len(own)), trend.covariates(own) * known, sites, values])
    region_of, regions = pd.factorize(values.index.get_level_values("region"))
    parts = [columns[region_of == index] for index in range(len(regions))]
    sums = np.reshape([part.T @ part for part in parts], (-1, *[columns.shape[1]] * 2))
    penalties = np.array([1e-3, 1e-3, *[SITE_PENALTY] * sites.shape[1]])
    rows_of = values.groupby("participant_id").indices
    fit = TrendFit(trend, regions, region_of, columns, rows_of, sums, penalties)

    effects = fit.without(None).effects
    spread = effects[2:].std(axis=0, ddof=1) if sites.shape[1] >= LEAST_SITES else 0 * effects[0]
    found = {"per_year": effects[0], "per_male": effects[1], "site_sd": spread}
    return replace(fit, trend=replace(trend, **{k: v.tolist() for k, v in found.items()}))


def _solve(sums: np.ndarray, penalties: np.ndarray) -> Solution:
    """Fit ridge effects that all regions share, and each region's adjusted mean and SD."""
    n, count = sums[:, 0, 0].round(), len(penalties)
    means = sums[:, 0, 1:] / np.maximum(n, 1)[:, None]
    scatter = sums[:, 1:, 1:] - n[:, None, None] * means[:, :, None] * means[:, None]
    total = scatter.sum(axis=0)
    effects = np.linalg.solve(total[:count, :count] + np.diag(penalties), total[:count, count:])
    to_residual = np.vstack([-effects, np.eye(effects.shape[1])])
    squares = (scatter @ to_residual * to_residual).sum(axis=1)
    sd = np.sqrt(np.maximum(squares, 0) / np.where(n > 1, n - 1, np.nan)[:, None])
    return Solution(n.astype(int), means @ to_residual, sd, effects)
