import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import mannwhitneyu, wilcoxon

from bids_normmap.abnormality.resection import drs, drs_of_rows
from bids_normmap.abnormality.timecourse import monitoring_statistics, summarise_timecourse


@given(st.integers(0, 999))
def test_each_window_has_the_drs_of_its_own_regions(seed):
    rng = np.random.default_rng(seed)
    scores, marks = rng.choice([1, 2, 3, np.nan], (4, 6)), rng.choice([0, 0, 1, np.nan], (4, 6))
    np.testing.assert_allclose(drs_of_rows(scores, marks), list(map(drs, scores, marks)))


def test_the_published_monitoring_results(real_data):
    folder = real_data("monitoring")
    expected, rows = pd.read_csv(folder / "expected.tsv", sep="\t"), []
    for path in sorted(folder.glob("*.npz")):
        with np.load(path) as one:
            course = drs_of_rows(one["abnormality"].T.astype(float), one["resected"].astype(float))
            rows.append(summarise_timecourse(course, one["period"]))
    ours = pd.DataFrame(rows)
    np.testing.assert_allclose(ours, expected[ours.columns], atol=0.006)
    assert ours["median_drs"][0].round(2) == 0.29 and ours["localizing_percent"][0].round(1) == 87.2
    outcome = expected["seizure_free"].map({1: "good", 0: "poor"})
    found = monitoring_statistics(ours.assign(outcome=outcome))
    assert (found["n_consistent"], found["n"]) == (28, 39)
    assert found["auc"]["median_drs"] == pytest.approx(0.693, abs=5e-4)
    assert found["auc"]["median_drs_periictal"] == pytest.approx(0.710, abs=5e-4)
    ranked = {k: v["tests"]["good_below_poor"]["rank_sum_p"] for k, v in found["outcome"].items()}
    assert round(ranked["median_drs"], 3) == 0.021
    assert round(ranked["median_drs_periictal"], 3) == 0.014
    # Interictally the paper has 0.022, and these files give 0.023.
    for name, one in found["outcome"].items():
        good, poor = (expected[name][outcome == kind].dropna() for kind in ("good", "poor"))
        assert ranked[name] == pytest.approx(mannwhitneyu(good, poor, False, "less").pvalue)
        assert 0.5 < one["auc_interval"][0] < one["auc"] < one["auc_interval"][1] < 0.9
    tests = {name: test["p"] for name, test in found["periictal_against_interictal"].items()}
    medians = expected.dropna()
    change = (medians["median_drs_periictal"] - medians["median_drs_interictal"]).round(9)
    assert tests["all"] == pytest.approx(wilcoxon(change).pvalue)
    assert min(tests.values()) > 0.05  # the paper's conclusion; these files do not give its p
