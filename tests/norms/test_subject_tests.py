"""p_subject: against plain SciPy, planted effects, and labels shuffled between real subjects."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bids_normmap as nm
from bids_normmap.dataset.tables.regional import tidy
from bids_normmap.norms.lifespan import lifespan_headline, main_tests
from bids_normmap.norms.subject_tests import nested_p, subject_levels
from bids_normmap.terms.regions import REGION_IDS
from tests.builders import BANDS


def cohort(subjects=24):
    """Subjects differ by SD 0.01, their regions by 0.001; age and sex do nothing."""
    rng = np.random.default_rng(0)
    people = pd.DataFrame({"participant_id": [f"sub-{n:02}" for n in range(subjects)]})
    people = people.assign(age=np.linspace(10, 60, subjects), sex=["F", "M"] * (subjects // 2))
    people[BANDS] = rng.normal(0.2, 0.01, (subjects, 5))
    rows = people.merge(pd.DataFrame({"region": list(REGION_IDS)[:12]}), "cross")
    rows[BANDS] += rng.normal(0, 0.001, (len(rows), 5))
    return rows


def test_with_equal_regions_it_is_a_test_of_subjects_means():
    rows = cohort()
    rows["alpha"] += 0.001 * rows["age"]
    tests = nm.lifespan(rows.sample(frac=1, random_state=0))["tests"]
    means = rows.groupby(["participant_id", "sex"], as_index=False)[["age", *BANDS]].mean()
    by_age = [stats.linregress(means["age"], means[band]).pvalue for band in BANDS]
    by_sex = stats.ttest_ind(*(own[BANDS] for _, own in means.groupby("sex"))).pvalue
    assert_allclose(main_tests(tests), np.column_stack([by_age, by_sex]), rtol=1e-6)
    assert "alpha (p < 0.001)" in lifespan_headline(tests)
    assert "no evidence that sex" in lifespan_headline(tests)


def test_regions_and_sites_that_go_with_age_are_no_age_effect():
    rows = cohort()
    place = rows["region"].factorize()[0]
    rows = rows.assign(site=np.where(rows["age"] < 25, "children", "adults"))
    rows = rows[abs(place - (rows["age"] - 10) / 50 * 11) < 3].copy()
    plain = nm.lifespan(rows)["tests"]
    rows["delta"] += 0.02 * place[rows.index] + 0.1 * (rows["site"] == "adults")
    confounded = nm.lifespan(rows)["tests"]
    assert confounded["p"][0] < 1e-6 and confounded["p_subject"][0] > 0.05
    assert_allclose(confounded["p_subject"], plain["p_subject"], rtol=1e-6)


def test_sex_has_no_p_where_each_site_has_one():
    tests = nm.lifespan(cohort().eval("site = sex"))["tests"]
    assert main_tests(tests)["sex"].isna().all() and main_tests(tests)["age"].notna().all()
    assert "sex cannot be told apart from site" in lifespan_headline(tests)


def false_alarms(rows, shuffles, rng):
    """For age and for sex, the share of tests with p < 0.05."""
    levels = subject_levels(rows, BANDS)
    people = rows.groupby("participant_id")[["age", "sex", "site"]].first().loc[levels.index]
    sites, neither = (
        pd.factorize(people["site"], use_na_sentinel=False)[0],
        np.ones((len(people), 1)),
    )
    shares = []
    for label in (people["age"], people["sex"] == "M"):
        shuffled = (rng.permutation(label.to_numpy(float))[:, None] for _ in range(shuffles))
        p = np.array([nested_p(levels.to_numpy(), neither, one, sites) for one in shuffled])
        shares.append((p < 0.05).mean())
    return shares


@pytest.mark.parametrize(("size", "cohorts"), [(502, 1), (30, 20), (12, 20)])
def test_shuffled_patients_give_the_nominal_rate(real_data, size, cohorts):
    table = pd.read_csv(real_data("lifespan") / "ROI1_wholebrain_RBP.csv")
    rows, rng, shares = tidy(table, nm.Settings())[0], np.random.default_rng(0), []
    for _ in range(cohorts):
        chosen = rng.choice(rows["participant_id"].unique(), size, replace=False)
        shares.append(false_alarms(rows[rows["participant_id"].isin(chosen)], 600 // cohorts, rng))
    assert_allclose(np.mean(shares, axis=0), 0.05, atol=0.02)
