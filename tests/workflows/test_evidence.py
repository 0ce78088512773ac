"""The median map and the spikes at the group level, on planted recordings."""

import io

import numpy as np
import pandas as pd
import pytest

from tests.builders import NAMES, add_run, app, brain_noise, read_tsv, result, tool, write_tsv

RATE, SECONDS = 256, 300
TIME = np.arange(RATE * SECONDS) / RATE
MARKS = {"resected": [name[0] in "AC" for name in NAMES], "soz": [name[0] == "C" for name in NAMES]}
LASTING, PASSING, SPIKING = "Left-Hippocampus", "Right-Putamen", "Left-Amygdala"


def planted():
    """Slowing throughout in A, more for the first 90 s in F, and 12 spikes a minute in C."""
    signal = brain_noise(len(NAMES), SECONDS, RATE)
    signal[0:2] += 150 * np.sin(2 * np.pi * 2.5 * TIME)
    signal[10:12] += 400 * np.sin(2 * np.pi * 2 * TIME) * (TIME < 90)
    lag = TIME % 5 - 2.5
    signal[4:6] -= 600 * np.exp(-0.5 * (lag / 0.012) ** 2)
    return signal


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    root, out = tmp_path_factory.mktemp("in"), tmp_path_factory.mktemp("out")
    marks = {name: np.array(values, int) for name, values in MARKS.items()}
    add_run(root, "01", signal=planted(), channels=marks)
    add_run(root, "02", signal=planted(), channels=marks, electrodes=False)
    for number in range(3, 13):
        add_run(root, f"{number:02}", seed=number, seconds=32)
    assert app(root, out, "participant") == 0
    assert app(root, out, "group", "--normative-map", "cohort", "--hold-out", "01") == 0
    return out


def test_the_median_map_keeps_what_lasts_and_drops_what_passes(output):
    medians = result(output, "desc-median_abnormality").set_index("region")
    assert set(medians["n_windows"]) == {10}
    assert medians["z_delta"].idxmax() == LASTING
    assert medians.at[PASSING, "top_share"] == pytest.approx(0.3)
    assert medians.at[PASSING, "abnormality"] < medians.at[LASTING, "abnormality_q25"]


def test_spikes_stand_beside_it(output):
    medians = result(output, "desc-median_abnormality").set_index("region")
    assert medians.at[SPIKING, "spike_rate"] == pytest.approx(12, rel=0.15)
    assert medians["spike_rate"].drop(SPIKING).max() < 1
    subject = read_tsv(output / "group/ieeg/subjects.tsv").iloc[0]
    assert (subject["most_spiking"], subject["most_abnormal_median_map"]) == (SPIKING, LASTING)


def test_without_coordinates_the_channels_are_the_unit(output):
    subject = read_tsv(output / "group/ieeg/subjects.tsv").iloc[1]
    assert subject["most_spiking"] in ("C1", "C2") and subject["drs_spikes"] < 0.35
    assert pd.isna(subject["drs"]) and "no channel has a region" in subject["drs_reason"]
    found = read_tsv(output / "group/ieeg/localisation.tsv").query("target == 'soz'")
    spikes = found[found["marker"] == "spike_rate"]
    assert dict(zip(spikes["unit"], spikes["auc"], strict=True)) == {"regions": 1, "channels": 1}


@pytest.mark.parametrize("kind", ["regions", "median"])
def test_a_plan_shows_what_it_leaves_of_each(output, tmp_path, capsys, kind):
    write_tsv(tmp_path / "plans.tsv", {"plan": ["slow", "spiking"], "region": [LASTING, SPIKING]})
    scores = output / f"sub-01/ieeg/sub-01_desc-{kind}_abnormality.tsv"
    assert tool("plan", scores, tmp_path / "plans.tsv", "--tsv") == 0
    plans = read_tsv(io.StringIO(capsys.readouterr().out)).set_index("plan")
    assert plans.at["slow", "most_spiking_spared"] == SPIKING
    assert (
        plans.at["spiking", "drs_spikes"] == 0 and plans.at["spiking", "spike_share_spared"] < 0.1
    )


def test_a_cohort_without_any_coordinates_gets_its_reports(tmp_path):
    add_run(tmp_path / "in", signal=planted(), electrodes=False)
    assert app(tmp_path / "in", tmp_path / "out", "participant") == 0
    assert app(tmp_path / "in", tmp_path / "out", "group", reports=True) == 0
    assert read_tsv(tmp_path / "out/group/ieeg/subjects.tsv")["most_spiking"][0] in ("C1", "C2")
    assert (tmp_path / "out/group.html").exists() and (tmp_path / "out/sub-01.html").exists()
