"""What the reports say of simulated data, of a cohort that is only monitored, and of sides."""

import json

import numpy as np
import pandas as pd
import pytest

from bids_normmap.abnormality.intervals import compare_intervals
from bids_normmap.abnormality.lateralisation import binomial_test
from bids_normmap.abnormality.localisation import against_baseline
from bids_normmap.derivatives.simulated import is_simulated
from bids_normmap.example.description import write_description
from bids_normmap.norms.lifespan import slope_sign
from bids_normmap.report.group import write_group_report
from bids_normmap.report.localisation import localisation_verdicts
from tests.builders import add_run, app, write_tsv

BANNER = "Simulated data."


@pytest.mark.parametrize("kind", ["intracranial", "scalp"])
def test_the_example_is_known_by_its_mark_or_by_its_released_name(tmp_path, kind):
    assert not is_simulated(tmp_path)
    write_description(tmp_path, kind, 0, pd.DataFrame({"age": [30]}))
    path = tmp_path / "dataset_description.json"
    marked = json.loads(path.read_text())
    released = {key: value for key, value in marked.items() if key != "Simulated"}
    renamed = {"Name": "Mine"}
    for content, expected in ((marked | renamed, True), (released, True), (renamed, False)):
        path.write_text(json.dumps(content))
        assert is_simulated(tmp_path) == expected


def test_a_simulated_cohort_that_is_only_monitored(tmp_path):
    root, out = tmp_path / "in", tmp_path / "out"
    add_run(root, channels={"resected": np.arange(24) < 6}, events=[(71, 0, "seizure")])
    write_tsv(root / "participants.tsv", {"participant_id": ["sub-01"], "ilae": [1]})
    (root / "dataset_description.json").write_text('{"Name": "test", "Simulated": true}')
    assert app(root, out, "participant", "--continuous") == 0
    assert is_simulated(out)
    assert app(root, out, "group", reports=True) == 0
    for name in ("group", "sub-01"):
        page = (out / f"{name}.html").read_text(encoding="utf-8")
        assert BANNER in page and "Scoring was done in consecutive 30 s windows" in page
        assert "chosen automatically" not in page and "Who has no score" not in page
    assert (out / "group/ieeg/figures/timecourses.png").exists()


def test_only_a_simulated_pool_marks_a_real_cohort(tmp_path):
    for seed, name in enumerate(("real", "made")):
        add_run(tmp_path / name, seed=seed)
        description = {"Name": name, "Simulated": name == "made"}
        (tmp_path / name / "dataset_description.json").write_text(json.dumps(description))
        assert app(tmp_path / name, tmp_path / f"{name}-out", "participant") == 0
    out = tmp_path / "real-out"
    for pool in ((), ("--pool", tmp_path / "made-out")):
        assert app(tmp_path / "real", out, "group", *pool) == 0
        write_group_report(out / "group.html", set())
        assert (BANNER in (out / "group.html").read_text(encoding="utf-8")) == bool(pool)


def test_sides_are_judged_against_a_coin():
    assert binomial_test(5, 5)["p"] == pytest.approx(2 / 32)
    verdicts = [binomial_test(*case)["against_chance"] for case in ((5, 5), (9, 10), (1, 10))]
    assert verdicts == ["undecided", "better", "worse"]


USUAL, FAR_BELOW_CHANCE = (0.72, 0.66, 0.77), (0.2, 0.12, 0.3)


@pytest.mark.parametrize(
    ("interval", "baseline", "words"),
    [
        ((0.80, 0.92), USUAL, "does better than the count of channels (0.72)."),
        ((0.70, 0.92), USUAL, "cannot be told apart from the count of channels (0.72)."),
        ((0.55, 0.65), USUAL, "does worse than the count of channels (0.72)."),
        ((0.44, 0.56), USUAL, "channels (0.72), and is not shown to beat chance."),
        ((0.20, 0.45), USUAL, "channels (0.72), and is below chance."),
        ((np.nan, np.nan), USUAL, "rests on too few patients to judge."),
        ((0.44, 0.56), FAR_BELOW_CHANCE, "cannot be told apart from chance."),
        ((0.35, 0.45), FAR_BELOW_CHANCE, "does worse than chance."),
    ],
)
def test_a_marker_is_judged_against_the_count_of_channels(interval, baseline, words):
    rows = [
        {"marker": marker, "auc": auc, "low": low, "high": high}
        | {"against_chance": compare_intervals((low, high)) if low > 0 else None}
        for marker, auc, low, high in [("spike_rate", 0.6, *interval), ("n_channels", *baseline)]
    ]
    table = pd.DataFrame(rows).assign(target="soz", unit="regions", patients="all", n=39)
    table["against_channels"] = [against_baseline(row, rows[1]) for row in rows]
    [(title, [sentence])] = localisation_verdicts(table)
    assert title == "Onset zone, over regions" and sentence.endswith(words)


def test_a_slope_has_a_sign_only_beyond_its_interval():
    signs = [slope_sign(slope, 1, n) for slope, n in ((2.2, 500), (2.2, 10), (-2.4, 10))]
    assert signs == [1, 0, -1]  # t is 2.31 with 8 degrees of freedom
