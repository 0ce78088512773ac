"""The mixed models against lme4 and a dense likelihood; the lifespan map on unseen hospitals."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

import bids_normmap as nm
from bids_normmap import notes
from bids_normmap.norms.mixed import Sample, fit_mixed
from bids_normmap.terms.regions import REGION_IDS
from tests.builders import BANDS, read_tsv, tool

LIFESPAN = nm.Settings(model="lifespan")
Z = [f"z_{band}" for band in BANDS]


@pytest.fixture(scope="module")
def fitted(real_data, tmp_path_factory):
    folder, out = real_data("lifespan"), tmp_path_factory.mktemp("lifespan")
    assert tool("lifespan", folder / "ROI1_wholebrain_RBP.csv", out) == 0

    def beside(ours, theirs, keys):
        reference = read_tsv(folder / f"lme4_{theirs}.tsv")
        if "ROI_R" in reference:
            reference["region"] = [list(REGION_IDS)[n - 1] for n in reference["ROI_R"]]
            reference["region"] = (
                reference["region"].str.replace("-rh-", "-lh-").str.replace("Right", "Left")
            )
        both = reference.merge(read_tsv(out / f"lifespan_{ours}.tsv"), on=keys, suffixes=("_r", ""))
        return both, len(reference)

    return beside


def test_the_25_whole_brain_fits(fitted):
    both, count = fitted("models", "wholebrain_ml", ["band", "model"])
    assert len(both) == count == 25
    for name, tolerance in (("aic", 0.01), ("bic", 0.01), ("icc", 1e-4), ("r2_marginal", 1e-4)):
        assert_allclose(both[name], both[f"{name}_r"], rtol=0, atol=tolerance)
    assert list(both.query("preferred == 1")["model"]) == ["age", "full", "age", "age", "sex"]


def test_age_slopes_profile_intervals_and_site_offsets(fitted):
    both = fitted("effects", "wholebrain_age_reml", "band")[0].query(
        "method == 'REML' and term == 'age'"
    )
    pairs = {
        "estimate": "b_age",
        "se": "se_age",
        "profile_low": "profile_low_r",
        "profile_high": "profile_high_r",
    }
    assert len(both) == 5
    assert_allclose(both[list(pairs)], both[list(pairs.values())], rtol=0, atol=1e-8)
    sites, count = fitted("sites", "wholebrain_age_reml_sites", ["band", "site"])
    assert len(sites) == count == 75
    assert_allclose(sites["site_offset"], sites["offset"], rtol=0, atol=1e-6)


def test_the_190_regional_fits(fitted):
    both, count = fitted("regions", "regional_age_reml", ["band", "region"])
    assert len(both) == count == 190 and both["singular"].sum() == 9
    assert (both["singular"] == both["singular_r"]).all() and (both["n"] == both["n_r"]).all()
    for name, tolerance in (
        ("b_age", 1e-7),
        ("se_age", 1e-7),
        ("icc", 1e-4),
        ("r2_marginal", 1e-4),
    ):
        assert_allclose(both[name], both[f"{name}_r"], rtol=0, atol=tolerance)
    assert (both["onset_p"] < 0.05).sum() == 5  # as in the paper's supplement


def test_unseen_hospitals_are_calibrated(real_data):
    table = pd.read_csv(real_data("lifespan") / "ROI1_wholebrain_RBP.csv")
    sizes = table.groupby("Hospital")["Pat_ID"].nunique()
    shares = {}
    for site in sizes.index[sizes >= 15]:
        here = table["Hospital"] == site
        z = nm.score(table[here], nm.fit_map(table[~here], LIFESPAN), LIFESPAN)[Z].dropna()
        shares[site] = (z.abs() > 1.96).to_numpy().mean()
    assert len(shares) == 13 and all(0.04 <= share <= 0.07 for share in shares.values()), shares


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.floats(0, 3))
def test_no_variances_are_likelier_than_ours(seed, spread):
    rng = np.random.default_rng(seed)
    sites = np.append(np.arange(5), rng.integers(5, size=25))
    design = np.column_stack([np.ones(30), rng.normal(size=30)])
    y = design @ [1, 2] + spread * rng.normal(size=5)[sites] + rng.normal(size=30)
    fit = fit_mixed(Sample.of(design, y, sites))

    def likelihood(between, within):
        covariance = between * (sites[:, None] == sites) + within * np.eye(30)
        return multivariate_normal.logpdf(y, design @ fit.coefficients, covariance)

    assert likelihood(fit.site_variance, fit.residual_variance) == pytest.approx(fit.log_likelihood)
    for a, b in rng.uniform(0.8, 1.2, (8, 2)):
        assert (
            likelihood(a * fit.site_variance + 1e-4, b * fit.residual_variance) < fit.log_likelihood
        )


def cohort(subjects=90, sites=3, seed=0, first=0):
    """SD 0.01, 0.001 a year, and 0.02 from one site to the next."""
    rng, rows = np.random.default_rng(seed), []
    for number in range(first, first + subjects):
        age, site = rng.uniform(5, 65), number % sites
        for region in list(REGION_IDS)[:12]:
            values = (
                0.2
                + (0.001 * (age - 35) + 0.02 * site) * np.array([1, -1, 1, -1, 0])
                + rng.normal(0, 0.01, 5)
            )
            rows.append([f"sub-{number}", region, age, "FM"[number % 2], f"s{site}", *values])
    return pd.DataFrame(rows, columns=["participant_id", "region", "age", "sex", "site", *BANDS])


def test_one_site_without_sexes_is_least_squares_and_says_so():
    table = cohort(30, sites=1).drop(columns="sex")
    with notes.collecting() as said:
        tables = nm.lifespan(table)
    assert (
        set(tables["models"]["model"]) == {"null", "age"} and tables["models"]["icc"].isna().all()
    )
    assert "leave out sex" in str(said) and "one site" in str(said)
    slope = tables["effects"].query("band == 'delta' and term == 'age'")["estimate"]
    assert_allclose(slope, np.polyfit(table["age"], table["delta"], 1)[0])


def test_a_new_site_is_adapted_to_and_a_lesion_survives(tmp_path):
    nm.write_map(tmp_path / "map.tsv", nm.fit_map(cohort(), LIFESPAN))
    stored = nm.read_map(tmp_path / "map.tsv")
    assert stored.trend.per_year[0] == pytest.approx(0.001, rel=0.1)
    new = cohort(40, sites=1, seed=1, first=100).assign(site="new", resected=False)
    new.loc[0, ["delta", "resected"]] = new.loc[0, "delta"] + 0.08, True
    new.loc[new["participant_id"] == "sub-139", "age"] = 90
    with notes.collecting() as said:
        scores = nm.score(new, stored, LIFESPAN)
    rest = scores[Z][12:-12]
    assert np.abs(rest.mean()).max() < 0.15 and np.abs(rest.std() - 1).max() < 0.12
    assert scores.loc[0, "z_delta"] > 5 and "139 lies outside the map's" in str(said)
    assert nm.score(new, stored)["z_delta"].mean() < -0.5


def test_leaving_out_equals_fitting_without():
    table = cohort().assign(site=None)
    table.loc[table["participant_id"] == "sub-0", "site"] = "alone"  # so nobody adapts the map
    options = nm.Settings(model="lifespan", normative_map="cohort", outlier_threshold=99)
    left_out = nm.score(table, None, options)[Z][:12]
    assert_allclose(
        left_out, nm.score(table[:12], nm.fit_map(table[12:], options), options)[Z], atol=1e-6
    )


def test_other_spellings_and_merged_cells_change_nothing():
    table = cohort(30)
    untidy = table.rename(columns={"sex": "Gender", "site": "Centre"})
    untidy.loc[untidy.duplicated("participant_id"), ["age", "Gender", "Centre"]] = None
    pd.testing.assert_frame_equal(nm.lifespan(untidy)["models"], nm.lifespan(table)["models"])
