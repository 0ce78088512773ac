import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import butter, sosfiltfilt

from tests.builders import (
    BANDS,
    NAMES,
    REGIONS,
    add_run,
    app,
    brain_noise,
    read_tsv,
    result,
    write_tsv,
)

FOCUS = "Left-Hippocampus"
OTHERS = [f"{number:02}" for number in range(2, 13)]


def add_patient(root, resected):
    """sub-01, in whose focus slow waves double the amplitude."""
    signal = brain_noise(len(NAMES), seed=1)
    band = butter(2, (1, 4), "bandpass", fs=256, output="sos")
    slow = sosfiltfilt(band, brain_noise(2, seed=99))
    signal[:2] += slow / slow.std(axis=1, keepdims=True) * 50 * np.sqrt(3)
    assert signal[:2].std() / signal[2:].std() == pytest.approx(2, rel=0.05)
    add_run(
        root, signal=signal, channels={"resected": [int(REGIONS[n] == resected) for n in NAMES]}
    )


@pytest.fixture(scope="module")
def processed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort")
    add_patient(folder / "in", FOCUS)
    for subject in OTHERS:
        add_run(folder / "in", subject, seed=int(subject))
    people = {"participant_id": ["sub-01", "sub-02"], "ilae": [1, 4], "normative": [1, 0]}
    write_tsv(folder / "in" / "participants.tsv", people)
    assert app(folder / "in", folder / "out", "participant") == 0
    return folder


@pytest.fixture
def cohort(processed, tmp_path):
    shutil.copytree(processed, tmp_path, dirs_exist_ok=True)
    return tmp_path / "in", tmp_path / "out"


def group_table(out, name):
    return read_tsv(out / "group" / "ieeg" / f"{name}.tsv")


def subjects(out):
    return group_table(out, "subjects").set_index("participant_id")


def test_focal_slowing_is_kept_tops_the_map_and_decides_drs(cohort):
    root, out = cohort
    assert app(root, out, "group", "--normative-map", "cohort") == 0
    assert result(out, "desc-dropped_channeltable").empty
    regions = result(out, "desc-regions_abnormality").sort_values("abnormality")
    assert regions.iloc[-1][["region", "resected"]].tolist() == [FOCUS, 1]
    assert regions.iloc[-1]["z_delta"] > 5
    channels = result(out, "desc-channels_abnormality")
    assert set(channels.nlargest(2, "abnormality")["name"]) == {"A1", "A2"}
    assert subjects(out).loc["sub-01", ["drs", "outcome"]].tolist() == [0, "good"]
    assert subjects(out)["drs"][1:].isna().all()

    add_patient(root, regions["region"].iloc[0])
    assert app(root, out, "participant", "--participant-label", "01") == 0
    assert app(root, out, "group", "--normative-map", "cohort") == 0
    assert subjects(out).loc["sub-01", "drs"] == 1


def test_scores_come_from_the_other_subjects_alone(cohort):
    root, out = cohort
    options = "--normative-map", "cohort", "--hold-out", "sub-01", "--outlier-threshold", 99
    assert app(root, out, "group", *options) == 0
    power = {
        s: result(out, "desc-regions_bandpower", s).set_index(["set", "region"]) for s in OTHERS
    }
    for subject in ("02", "03"):
        rest = [power[s].loc["normative", BANDS] for s in OTHERS if s not in ("02", subject)]
        by_region = pd.concat(rest).groupby("region")
        expected = (power[subject].loc["all", BANDS] - by_region.mean()) / by_region.std()
        scores = result(out, "desc-regions_abnormality", subject).set_index("region")
        np.testing.assert_allclose(
            scores.filter(regex="^z_"), expected.loc[scores.index], atol=1e-5
        )
    assert set(group_table(out, "normmap")["n"]) == {10}


def test_a_single_patient_is_scored_against_the_bundled_map(cohort):
    root, out = cohort
    assert app(root, out, "group", "--participant-label", "01") == 0
    sidecar = json.loads((out / "group" / "ieeg" / "subjects.json").read_text())
    assert sidecar["NormativeMap"]["kind"] == "bundled"
    assert result(out, "desc-regions_abnormality")["map_n"].min() > 30


def test_a_map_made_otherwise_is_refused_by_name(cohort, capsys):
    root, out = cohort
    assert app(root, out, "group") == 0
    other = out.with_name("other")
    options = "--participant-label", "01", "--preset", "taylor2022", "--metric", "relative"
    assert app(root, other, "participant", *options) == 0
    for chosen in ("bundled", out / "group" / "ieeg" / "normmap.tsv"):
        capsys.readouterr()
        assert app(root, other, "group", "--normative-map", chosen) == 64
        said = capsys.readouterr().err
        assert "--metric: " in said
        assert "gamma" in said
    assert not list(other.rglob("*abnormality*"))
    assert app(root, other, "group") == 66
    assert "Nobody could be scored" in capsys.readouterr().err


def test_subjects_made_with_other_options_stop_the_group(cohort, capsys):
    root, out = cohort
    assert app(root, out, "group", "--metric", "absolute") == 64
    assert app(root, out, "participant", "--participant-label", "05", "--max-distance", 3) == 0
    assert app(root, out, "group") == 64
    said = capsys.readouterr().err
    assert "--metric: absolute against log-relative" in said
    assert "sub-05 differ" in said
    assert "--max-distance: 3.0 against 5.0" in said


def test_a_bipolar_minority_and_the_unprocessed_are_excluded(cohort):
    root, out = cohort
    add_run(root, "13", sidecar={"iEEGReference": "bipolar"})
    add_run(root, "14")
    assert app(root, out, "participant", "--participant-label", "13") == 0
    assert app(root, out, "group") == 0
    left_out = subjects(out).query("status == 'excluded'")["reason"]
    assert list(left_out.index) == ["sub-13", "sub-14"]
    assert "average reference" in left_out["sub-13"]
    assert "not been run" in left_out["sub-14"]
    assert "sub-13" not in set(group_table(out, "normative_table")["participant_id"])


def test_a_wrong_gain_is_warned_of_as_an_offset(cohort, capsys):
    root, out = cohort
    add_run(root, "02", signal=5 * brain_noise(len(NAMES), seed=2))
    assert app(root, out, "participant", "--participant-label", "02") == 0
    assert app(root, out, "group", "--normative-map", "cohort") == 0
    assert list(subjects(out).query("offset > 3").index) == ["sub-02"]
    assert "Warning: sub-02: the whole recording is offset" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "code", "said"),
    [
        (["--scale-factor", 10], 64, "--scale-factor: 10.0 against 1.0"),
        (["--config", "mapping.toml"], 64, "mapping.columns.resected: in_cavity against null"),
        (["--task", "sleep"], 18, "No exam was measured in --task sleep"),
        (["--participant-label", "01", "07", "--hold-out", "7"], 64, "no subject here: 7"),
        (["--participant-label", "01", "99", "--task", "rest"], 0, "no subject here: 99"),
    ],
)
def test_no_option_is_ignored(cohort, capsys, monkeypatch, options, code, said):
    monkeypatch.chdir(cohort[0].parent)
    Path("mapping.toml").write_text('mapping.columns.resected = "in_cavity"')
    assert app(*cohort, "group", *options) == code
    assert said in " ".join(capsys.readouterr().err.split())


def test_group_options_given_early_are_passed_on(cohort, capsys):
    assert app(*cohort, "participant", "--hold-out", "01", "--mirror") == 0
    said = " ".join(capsys.readouterr().err.split())
    assert "for the group level" in said and said.endswith("group --hold-out 01 --mirror")


def test_another_preset_is_refused(tmp_path):
    add_run(tmp_path / "in")
    assert app(tmp_path / "in", tmp_path / "out", "participant", "--preset", "wang2023") == 0
    assert app(tmp_path / "in", tmp_path / "out", "group", "--preset", "woodhouse2025") == 64


def test_a_saved_map_knows_its_members_and_is_not_replaced(cohort, tmp_path):
    root, out = cohort
    assert app(root, out, "group", "--hold-out", "04") == 0
    table = group_table(out, "normative_table")
    assert set(table["participant_id"][table["normative"] == 0]) == {"sub-02", "sub-04"}
    some = "group", "--participant-label", "03", "04", "--normative-map"
    assert app(root, out, *some, out / "group/ieeg/normmap.tsv") == 64
    kept = shutil.copytree(out / "group/ieeg", tmp_path / "kept")
    assert app(root, out, *some, kept / "normmap.tsv", reports=True) == 0
    warned = ["own data, so the scores" in (out / f"sub-0{n}.html").read_text() for n in (3, 4)]
    assert warned == [True, False]


@pytest.mark.parametrize(
    ("first", "later", "years"),
    [("pre", "post", (None, None)), ("2", "10", (None, None)), ("b", "a", (2020, 2022))],
)
def test_the_earlier_session_leads(tmp_path, first, later, years):
    for session, year in zip((first, later), years, strict=True):
        add_run(tmp_path / "in", session=session, acq_time=year and f"{year}-01-06T10:00:00")
    for level in ("participant", "group"):
        assert app(tmp_path / "in", tmp_path / "out", level) == 0
    table = group_table(tmp_path / "out", "normative_table")
    assert set(table["session"][table["used"] == 1].astype(str)) == {first}
    assert str(subjects(tmp_path / "out")["session"].iloc[0]) == first


def test_detected_spikes_alone_give_the_dice_overlap(tmp_path):
    signal, since = brain_noise(24), np.arange(72 * 256) / 256 % 6 - 3
    signal[0] -= 500 * np.exp(-0.5 * (since / 0.012) ** 2)
    add_run(tmp_path / "in", signal=signal, channels={"resected": [1] * 6 + [0] * 18})
    for level in ("participant", "group"):
        assert app(tmp_path / "in", tmp_path / "out", level) == 0
    assert subjects(tmp_path / "out")["dice"].tolist() == [2 * 1 / (1 + 3)]


def test_the_report_knows_a_sessions_age(tmp_path):
    add_run(tmp_path / "in", session="1")
    write_tsv(tmp_path / "in/sub-01/sub-01_sessions.tsv", {"session_id": ["ses-1"], "age": 30})
    assert app(tmp_path / "in", tmp_path / "out", "participant") == 0
    assert app(tmp_path / "in", tmp_path / "out", "group", "--model", "lifespan", reports=True) == 0
    assert "The age is unknown" not in (tmp_path / "out/sub-01.html").read_text()


def test_batches_in_several_processes_give_the_same_files(cohort, monkeypatch):
    root, out = cohort
    damaged = out / "sub-07" / "ieeg" / "sub-07_desc-regions_bandpower.tsv"
    damaged.write_bytes(b"\xff" * damaged.stat().st_size)
    shutil.copytree(out, other := out.with_name("other"))
    assert app(root, out, "group") == 65
    monkeypatch.setattr("bids_normmap.execution.batches.BATCH_SIZE", 5)
    assert app(root, other, "group", "--nprocs", "2") == 65
    assert damaged.name in subjects(other).loc["sub-07", "reason"]
    assert len(list(other.glob("sub-*/ieeg/*regions_abnormality.tsv"))) == 11
    for path in [*out.rglob("*.tsv"), *out.rglob("*abnormality.json")]:
        assert (other / path.relative_to(out)).read_bytes() == path.read_bytes()
