import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import mannwhitneyu, norm

from bids_normmap.abnormality.intervals import mean_auc_interval
from bids_normmap.abnormality.localisation import localisation
from tests.builders import read_tsv, tool


@given(st.integers(0, 10**6))
def test_an_auc_is_the_mean_of_the_patients_by_scipy(seed):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame({"participant_id": np.repeat(list("abcd"), 9)})
    rows = rows.assign(spike_rate=rng.poisson(2, 36), soz=np.arange(36) % 9 < 2)
    rows["resected"] = rows["soz"]
    aucs = [
        mannwhitneyu(own["spike_rate"][:2], own["spike_rate"][2:]).statistic / 14
        for _, own in rows.groupby("participant_id")
    ]
    outcomes = pd.Series(["good", "good", "poor", None], list("abcd"))
    found = localisation(rows, outcomes).set_index("target")
    assert set(found["marker"]) == {"spike_rate"} and list(found["n"]) == [4, 2, 3]
    assert list(found["auc"][:2]) == pytest.approx([np.mean(aucs), np.mean(aucs[:2])])


@pytest.mark.parametrize("patients", [5, 10, 30])
@pytest.mark.parametrize(("effect", "n_marked"), [(0, 1), (1, 1), (1, 4), (2, 1), (2, 3), (3, 2)])
def test_the_interval_holds_a_planted_mean(patients, effect, n_marked):
    """Patients differ in how clear their focus is, and have 15 other regions."""
    rng = np.random.default_rng(0)
    marked = rng.normal(effect, 1, (1000, patients, 1, 1)) + rng.normal(
        size=(1000, patients, n_marked, 1)
    )
    aucs = (marked > rng.normal(size=(1000, patients, 1, 15))).mean(axis=(2, 3))
    true = norm.cdf(effect / np.sqrt(3))
    low, high = np.transpose([mean_auc_interval(own) for own in aucs])
    print(f"{np.mean((low <= true) & (true <= high)):.1%}")
    assert np.mean((low <= true) & (true <= high)) >= 0.92
    assert np.median(high - low) < 1.5 / np.sqrt(patients)


def test_the_hup_table_as_it_is(real_data, tmp_path):
    assert tool("outcome", real_data("hup") / "channels.tsv", tmp_path) == 0
    found = read_tsv(tmp_path / "localisation.tsv").set_index(["marker", "target"])
    expected = {  # measured apart from this code; the intervals by a bootstrap
        ("spike_rate", "soz"): (0.86, 0.80, 0.92),
        ("spike_rate", "resected"): (0.92, 0.86, 0.96),
        ("spike_rate", "outcome"): (0.64, 0.44, 0.82),
        ("n_channels", "soz"): (0.72, 0.66, 0.77),
        ("n_channels", "resected"): (0.67, 0.61, 0.73),
        ("n_channels", "outcome"): (0.43, 0.26, 0.60),
    }
    for row, (auc, low, high) in expected.items():
        assert found.at[row, "auc"] == pytest.approx(auc, abs=0.01)
        # With 20 patients or more, ours is near the bootstrap's, and leans toward 0.5.
        assert tuple(found.loc[row, ["low", "high"]]) == pytest.approx((low, high), abs=0.04)
    assert found.at[("z_delta", "outcome"), "against_channels"] is np.nan  # those are below chance

    scores = read_tsv(tmp_path / "scores.tsv").dropna(subset="spiking")
    both, either = scores["spiking"] * scores["resected"], scores["spiking"] + scores["resected"]
    dice = (
        2
        * both.groupby(scores["participant_id"]).sum()
        / either.groupby(scores["participant_id"]).sum()
    )
    subjects = read_tsv(tmp_path / "subjects.tsv").set_index("participant_id")
    operated = subjects.loc[scores.query("resected == 1")["participant_id"].unique()]
    assert len(operated) == 35 and (operated["dice"] == 0).sum() > 10
    assert list(operated["dice"]) == pytest.approx(list(dice[operated.index]))
    assert (tmp_path / "localisation.png").stat().st_size > 5000
