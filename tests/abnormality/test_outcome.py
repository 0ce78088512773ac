import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bids_normmap as nm
from bids_normmap.abnormality.intervals import auc_interval
from bids_normmap.abnormality.outcome import auc_with_interval, demographics
from bids_normmap.abnormality.resection import dice, drs
from bids_normmap.abnormality.uncertainty import drs_interval
from bids_normmap.abnormality.wording import headline
from tests.builders import BANDS, read_tsv, tool, write_tsv


def test_the_monitoring_papers_figures(real_data, tmp_path):
    assert tool("outcome", real_data("monitoring") / "expected.tsv", tmp_path) == 0
    found = json.loads((tmp_path / "outcome.json").read_text())
    tests = found["tests"]
    assert (
        round(found["auc"], 2) == 0.69 and round(tests["good_below_poor"]["rank_sum_p"], 3) == 0.021
    )
    assert round(tests["poor_above_chance"]["signed_rank_p"], 3) == 0.006
    assert round(tests["good_below_chance"]["signed_rank_p"], 3) == 0.455


def test_a_table_of_z_scores_against_scipy(tmp_path):
    rng, rows, truth = np.random.default_rng(0), [], []
    for number in range(24):
        z, resected = rng.normal(size=(15, 2)), np.arange(15) < 4
        z[resected] *= 3 if number % 2 else 1
        score = np.abs(z).max(axis=1)
        truth.append(stats.mannwhitneyu(score[4:], score[:4]).statistic / 44)
        own = {
            "participant_id": f"p{number:02}",
            "region": [f"r{i}" for i in range(15)],
            "resected": resected,
        }
        rows.append(
            pd.DataFrame(
                own | {"z_a": z[:, 0], "z_b": z[:, 1], "Engel": "IA" if number % 2 else "3"}
            )
        )
    write_tsv(tmp_path / "scores.tsv", pd.concat(rows))
    assert tool("outcome", tmp_path / "scores.tsv", tmp_path / "out") == 0
    assert read_tsv(tmp_path / "out/subjects.tsv")["drs"].tolist() == pytest.approx(truth)
    found, good, poor = (
        json.loads((tmp_path / "out/outcome.json").read_text()),
        truth[1::2],
        truth[::2],
    )
    assert found["auc"] == pytest.approx(stats.mannwhitneyu(poor, good).statistic / 144)
    assert found["auc_interval"][0] < found["auc"] <= found["auc_interval"][1]
    expected = stats.ttest_ind(good, poor, alternative="less").pvalue
    assert found["tests"]["good_below_poor"]["t_p"] == pytest.approx(expected)


def test_the_interval_covers_the_truth_with_three_resected_regions():
    rng, true = np.random.default_rng(0), stats.norm.cdf(-1 / 2**0.5)
    marks, names = np.arange(20) < 3, np.arange(20).astype(str)
    intervals = [
        drs_interval(drs(rng.normal(size=20) + marks, marks), names, marks) for _ in range(500)
    ]
    assert 0.93 <= np.mean([low <= true <= high for low, high in intervals]) < 1
    assert drs_interval(0.0, names[1:13], marks[1:13])[1] > 0.3


def test_dice():
    assert dice([1, 1, 0, None], [1, 0, 0, 1]) == pytest.approx(2 / 3)
    assert np.isnan(dice([None, None], [1, 0])) and np.isnan(dice([1, 0], [0, 0]))
    assert dice([0, 0, None], [1, 0, 0]) == 0  # measured, and low everywhere


def test_stray_columns_and_later_sessions_do_not_count(tmp_path):
    rows = pd.DataFrame(
        {"participant_id": "a", "region": ["x", "y"], "resected": [1, 0], "ilae": 1}
    )
    rows = rows.assign(
        **{f"z_{band}": [3, 1] for band in BANDS}, z_mni=[5, 50], hemisphere=["L", "R"]
    )
    write_tsv(
        tmp_path / "s.tsv",
        pd.concat([rows.assign(session="pre"), rows.assign(session="post", resected=[0, 1])]),
    )
    assert tool("outcome", tmp_path / "s.tsv", tmp_path / "out") == 0
    assert read_tsv(tmp_path / "out/subjects.tsv")[["session", "drs"]].values.tolist() == [
        ["pre", 0]
    ]


@pytest.mark.parametrize(
    ("good", "poor", "words"),
    [
        (range(10), range(7, 17), "D_RS separates 10 good and 10 poor"),
        (range(7, 17), range(10), "D_RS runs the wrong way round"),
        (range(2, 12), range(10), "There is no evidence"),  # AUC 0.32
        (range(3), range(3, 6), "There is no evidence"),  # 1 in 10 by chance
        ([1] * 4, [1] * 4, "There is no evidence"),
        (range(2), range(3, 9), "2 good and 6 poor outcomes are too few"),
        (range(2), [], "There is no AUC"),
    ],
)
def test_the_headline_follows_the_auc(good, poor, words):
    outcome = pd.Series(["good"] * len(good) + ["poor"] * len(poor))
    assert headline(auc_with_interval(pd.Series([*good, *poor]), outcome), "D_RS").startswith(words)


def test_lobe_and_contacts_by_outcome():
    people = pd.DataFrame(
        {
            "outcome": ["good"] * 5 + ["poor"] * 5,
            "surgery_lobe": [
                *("T", "left Temporal", "mTLE", None, "?"),
                *("extratemporal", "fronto-temporal", "F", None, None),
            ],
            "temporal_share": [0, 0, 0, 0.9, 0.6, 1, 1, 1, 0.2, np.nan],
            "n_contacts": range(50, 150, 10),
        }
    )
    found = demographics(people)
    assert found["lobe"]["good"] == {"temporal": 5, "extratemporal": 0}
    assert found["lobe"]["poor"] == {"temporal": 0, "extratemporal": 4}
    assert found["lobe"]["p"] == pytest.approx(1 / 126)  # 9 choose 4
    assert [found["n_contacts"][name]["mean"] for name in ("good", "poor")] == [70, 120]


@pytest.mark.parametrize("sizes", [(5, 5), (10, 4), (30, 5), (31, 20)])
@pytest.mark.parametrize(
    ("true", "spread"), [(0.5, 1), (0.75, 1), (0.75, 2), (0.9, 0.5), (0.97, 1)]
)
def test_the_aucs_interval_holds_a_planted_value(sizes, true, spread):
    rng, shift = np.random.default_rng(0), stats.norm.ppf(true) * np.hypot(1, spread)
    intervals = []
    for _ in range(1000):
        good, poor = rng.normal(size=sizes[0]), rng.normal(shift, spread, sizes[1])
        wins = poor[:, None] > good
        intervals.append(auc_interval(wins.mean(axis=1), wins.mean(axis=0)))
    low, high = np.transpose(intervals)
    print(f"{np.mean((low <= true) & (true <= high)):.1%}")
    assert np.mean((low <= true) & (true <= high)) >= 0.92
    assert np.median(high - low) < 1.5 / np.sqrt(min(sizes))  # so it is no cheap 0 to 1


@given(*[st.lists(st.integers(0, 5), min_size=3, max_size=12)] * 2)
def test_the_auc_is_scipys_and_lies_within_its_interval(good, poor):
    outcomes = pd.Series(["good"] * len(good) + ["poor"] * len(poor))
    found = auc_with_interval(pd.Series([*good, *poor]), outcomes)
    area = stats.mannwhitneyu(poor, good, method="exact").statistic / len(good) / len(poor)
    low, high = found["auc_interval"]
    assert found["auc"] == pytest.approx(area) and 0 <= low <= found["auc"] <= high <= 1
    assert high > low


def test_indexes_that_do_not_match_are_never_passed_over(caplog):
    values = pd.Series([0.1, 0.2, 0.7, 0.9], ["sub-1", "sub-2", "sub-3", "sub-4"])
    outcomes = pd.Series(["good", "good", "poor", "poor"], values.index)
    with pytest.raises(nm.NormmapError, match=r"sub-1, sub-2 .* 0, 1 .* same index"):
        nm.outcome(values, outcomes.reset_index(drop=True))
    with pytest.raises(nm.NormmapError, match="same index"):
        nm.drs(values, pd.Series([1, 1, 0, 0]))
    with pytest.raises(nm.NormmapError, match="sub-1 is in an index twice"):
        nm.outcome(values, outcomes.rename({"sub-2": "sub-1"}))
    assert nm.outcome(values, outcomes[::-1])["auc"] == 1 and not caplog.text
    assert nm.outcome(values, outcomes.rename({"sub-4": "4"}))["n_poor"] == 1
    assert "sub-4, 4" in caplog.text
