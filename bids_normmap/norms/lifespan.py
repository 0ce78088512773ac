"""How age, sex and hospital bear on each feature (Woodhouse et al. 2025)."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import scipy
from scipy.special import chdtrc

from bids_normmap import notes
from bids_normmap.errors import NoUsableInput
from bids_normmap.norms.map import Fit
from bids_normmap.norms.mixed import Mixed, Sample, fit_mixed, profile_interval
from bids_normmap.norms.multiplicity import SIGNIFICANT, p_statement
from bids_normmap.norms.samples import PLACE, is_male, places
from bids_normmap.norms.subject_tests import nested_p, subject_levels

MODELS = {
    "null": (),
    "age": ("age",),
    "sex": ("male",),
    "full": ("age", "male"),
    "interaction": ("age", "male", "age:male"),
}
LEAST_SUBJECTS = 10
LEAST_KNOWN = 0.5  # of the subjects, for a term to be fitted
Row = dict[str, Any]


def lifespan_tables(rows: pd.DataFrame, features: Sequence[str]) -> dict[str, pd.DataFrame]:
    """Fit the mixed models, and return the tables models, tests, effects, sites and regions.

    ``rows`` has one row per subject and region.
    """
    rows, terms = _complete(rows)
    models = {name: own for name, own in MODELS.items() if set(own) <= terms}
    tables: dict[str, list[Row]] = {"models": [], "tests": [], "effects": [], "sites": []}
    sites, site_names = pd.factorize(rows["site"], sort=True)
    p_subject = _subject_tests(rows, features, list(models))
    for band in features:
        samples = {m: Sample.of(_design(rows, own), rows[band], sites) for m, own in models.items()}
        fits = {name: fit_mixed(sample) for name, sample in samples.items()}
        main = "age" if "age" in models else "null"
        final = fit_mixed(samples[main], reml=True)
        found = {
            "models": _compared(fits, len(rows)),
            "tests": _likelihood_ratios(fits, p_subject.loc[band]),
            "effects": [
                *(row for m in fits for row in _effects(m, "ML", fits[m], samples[m])),
                *_effects(main, "REML", final, samples[main]),
            ],
            "sites": [
                {"site": site, "site_offset": offset}
                for site, offset in zip(site_names, final.site_offsets, strict=True)
                if len(site_names) > 1
            ],
        }
        for name, own in found.items():
            tables[name] += [{"band": band} | row for row in own]
    if "age" in models:
        tables["regions"] = list(regional_fits(mirrored(rows, features), features))
    return {name: pd.DataFrame(own) for name, own in tables.items() if own}


def cohort_lifespan(fit: Fit) -> dict[str, pd.DataFrame]:
    """Fit the lifespan models to a map's rows; no tables if subjects are too few or all alike."""
    rows = fit.table[fit.table["used"]]
    if fit.map.n_subjects >= LEAST_SUBJECTS and rows[["age", "sex", "site"]].nunique().max() > 1:
        with suppress(NoUsableInput):
            return lifespan_tables(rows, fit.features)
    return {}


def main_tests(tests: pd.DataFrame) -> pd.DataFrame:
    """Select by band the p_subject of age and of sex against the null model, where fitted."""
    own = tests[(tests["against"] == "null") & tests["model"].isin(["age", "sex"])]
    return own.pivot(index="band", columns="model", values="p_subject").loc[own["band"].unique()]


def lifespan_headline(tests: pd.DataFrame | None) -> str:
    """Summarise in words what the table of tests says of age and sex."""
    if tests is None:
        return "Neither age nor sex could be tested."
    findings = []
    for term, p in main_tests(tests).items():
        found = [f"{band} ({p_statement(one)})" for band, one in p.items() if one < SIGNIFICANT]
        if found:
            findings.append(f"{term} is related to {notes.listed(found)}")
        elif p.isna().all():
            findings.append(f"{term} cannot be told apart from site")
        else:
            findings.append(
                f"there is no evidence that {term} matters (least {p_statement(p.min())})"
            )
    return (
        f"With each subject counted once, {'; '.join(findings)}. These are p_subject, "
        "uncorrected for the number of bands."
    )


def _complete(rows: pd.DataFrame) -> tuple[pd.DataFrame, set[str]]:
    """Select the terms that can be fitted, and the rows that have all, so that models compare."""
    rows = rows.reindex(columns=rows.columns.union(["age", "sex", "site", "age_onset"]))
    rows["male"] = is_male(rows)
    rows["site"] = rows["site"].astype(object).fillna("unknown")
    terms, everyone = set[str](), rows["participant_id"].nunique()
    for term, name in (("age", "age"), ("male", "sex")):
        people = rows.drop_duplicates("participant_id")[term]
        if people.count() >= max(LEAST_SUBJECTS, LEAST_KNOWN * everyone) and people.nunique() > 1:
            rows, terms = rows.dropna(subset=term), terms | {term}
        else:
            notes.warn(
                f"The lifespan models leave out {name}: too few subjects' is known, or varies."
            )
    people = rows.drop_duplicates("participant_id")
    if len(people) < LEAST_SUBJECTS:
        raise NoUsableInput(
            f"The lifespan models need {LEAST_SUBJECTS} subjects, not {len(people)}."
        )
    if len(people) < everyone:
        notes.warn(f"The lifespan models leave out {everyone - len(people)} without age or sex.")
    if people["site"].nunique() == 1:
        notes.info("There is one site, so the lifespan models have no site effect.")
    if len(terms) == 2 and np.linalg.matrix_rank(_design(people, MODELS["interaction"])) == 4:
        terms.add("age:male")
    elif len(terms) == 2 and np.linalg.matrix_rank(_design(people, MODELS["full"])) < 3:
        terms.remove("male")
    return rows, terms


def _design(rows: pd.DataFrame, terms: Sequence[str]) -> np.ndarray:
    columns = (rows[term.split(":")].to_numpy(float).prod(axis=1) for term in terms)
    return np.column_stack([np.ones(len(rows)), *columns])


def _variances(fit: Mixed) -> Row:
    names = "r2_marginal", "icc", "site_variance", "residual_variance", "singular"
    return {name: getattr(fit, name) for name in names}


def _compared(fits: dict[str, Mixed], count: int) -> list[Row]:
    """Tabulate the models' fits, and prefer the lowest BIC among those without an interaction."""
    bic = {m: fit.parameters * np.log(count) - 2 * fit.log_likelihood for m, fit in fits.items()}
    preferred = min((name for name in fits if name != "interaction"), key=bic.__getitem__)
    return [
        {"model": name, "n_rows": count, "log_likelihood": fit.log_likelihood}
        | {"aic": 2 * fit.parameters - 2 * fit.log_likelihood, "bic": bic[name]}
        | _variances(fit)
        | {"preferred": name == preferred}
        for name, fit in fits.items()
    ]


def _nested(models: Sequence[str]) -> list[tuple[str, str]]:
    """List the (simpler, richer) pairs of models in which the richer has all the other's terms."""
    return [(a, b) for a, b in combinations(models, 2) if set(MODELS[a]) < set(MODELS[b])]


def _likelihood_ratios(fits: dict[str, Mixed], p_subject: pd.Series) -> Iterator[Row]:
    for simpler, richer in _nested(list(fits)):
        chi2 = max(0, 2 * (fits[richer].log_likelihood - fits[simpler].log_likelihood))
        df = fits[richer].parameters - fits[simpler].parameters
        row = {"model": richer, "against": simpler, "chi2": chi2, "df": df, "p": chdtrc(df, chi2)}
        yield row | {"p_subject": p_subject[simpler, richer]}


def _subject_tests(rows: pd.DataFrame, features: Sequence[str], models: list[str]) -> pd.DataFrame:
    """Compute p-values (features, nested pairs of models) with the subject as the unit."""
    levels = subject_levels(rows, features)
    facts = rows.astype({"age": float}).groupby("participant_id")
    people = facts.agg({"age": "mean", "male": "first", "site": "first"}).loc[levels.index]
    sites = pd.factorize(people["site"])[0]
    designs = {name: _design(people, MODELS[name]) for name in models}
    found = {
        (simpler, richer): nested_p(levels.to_numpy(), designs[simpler], designs[richer], sites)
        for simpler, richer in _nested(models)
    }
    return pd.DataFrame(found, index=list(features))


def _effects(model: str, method: str, fit: Mixed, sample: Sample) -> Iterator[Row]:
    for index, term in enumerate(("intercept", *MODELS[model])):
        low, high = profile_interval(sample, index) if index else (np.nan, np.nan)
        row = {"model": model, "method": method, "term": term, "estimate": fit.coefficients[index]}
        yield row | {"se": fit.errors[index], "profile_low": low, "profile_high": high}


def mirrored(rows: pd.DataFrame, features: Sequence[str]) -> pd.DataFrame:
    """Average each subject's left and right homologues, under the left one's name."""
    grouped = rows.assign(**places(rows, mirror=True)).groupby(PLACE)
    return (
        grouped[list(features)]
        .mean()
        .join(grouped[["age", "site", "age_onset"]].first())
        .reset_index()
    )


def regional_fits(rows: pd.DataFrame, features: Sequence[str], onset: bool = True) -> Iterator[Row]:
    """Fit the age model per region by REML, and rank-correlate its residuals with onset age."""
    for region, own in rows.groupby("region"):
        if len(own) < LEAST_SUBJECTS or own["age"].nunique() < 2:
            continue
        sites, design = pd.factorize(own["site"])[0], _design(own, ["age"])
        if sites.max() + 1 == len(own):  # with one subject a site, site and residual are confounded
            sites = np.zeros_like(sites)
        onsets = own["age_onset"].to_numpy(float)
        known = np.isfinite(onsets)
        for band, values in zip(features, own[list(features)].to_numpy(float).T, strict=True):
            fit = fit_mixed(Sample.of(design, values, sites), reml=True)
            residuals = values - design @ fit.coefficients - fit.site_offsets[sites]
            can_test = onset and known.sum() >= LEAST_SUBJECTS and np.ptp(onsets[known]) > 0
            rho, p = (
                scipy.stats.spearmanr(residuals[known], onsets[known])
                if can_test
                else (np.nan, np.nan)
            )
            row = {"band": band, "region": region, "n": len(own), "intercept": fit.coefficients[0]}
            row |= {"b_age": fit.coefficients[1], "se_age": fit.errors[1]} | _variances(fit)
            sign = slope_sign(fit.coefficients[1], fit.errors[1], len(own))
            yield row | {"onset_rho": rho, "onset_p": p, "age_sign": sign}


def slope_sign(slope: float, error: float, n: int) -> int:
    """Return -1 or 1 if a slope's 95% interval lies below or above zero, and otherwise 0."""
    return int(np.sign(slope)) if abs(slope) > scipy.special.stdtrit(n - 2, 0.975) * error else 0
