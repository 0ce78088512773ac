import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bids_normmap.abnormality.cohort_outcome import headline
from bids_normmap.abnormality.outcome import demographics, separation
from bids_normmap.abnormality.resection import dice, drs
from bids_normmap.abnormality.uncertainty import drs_interval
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
    assert np.isnan(dice([None, None], [1, 0]))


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
    assert headline(separation(pd.Series([*good, *poor]), outcome)).startswith(words)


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


@pytest.mark.parametrize("seed", range(4))
def test_the_aucs_interval_is_that_of_comparing_every_resampled_pair(seed):
    rng = np.random.default_rng(seed)
    good, poor = (np.sort(rng.integers(0, 6, rng.integers(3, 15))) / 5 for _ in range(2))
    outcomes = pd.Series(["good"] * len(good) + ["poor"] * len(poor))
    found = separation(pd.Series([*good, *poor]), outcomes)
    wins, rng = (np.sign(poor[:, None] - good) + 1) / 2, np.random.default_rng(0)
    of_poor, of_good = (rng.multinomial(n, [1 / n] * n, 2000) / n for n in wins.shape)
    aucs = np.einsum("rp,pg,rg->r", of_poor, wins, of_good)
    assert found["auc"] == pytest.approx(wins.mean(), abs=1e-12)
    assert found["auc_interval"] == pytest.approx(np.percentile(aucs, [2.5, 97.5]), abs=1e-12)
