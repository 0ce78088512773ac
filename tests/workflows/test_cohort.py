"""The group level's database, filters, pooling, comparisons and plans."""

import json
import shutil
import sqlite3
from contextlib import closing

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from nibabel.affines import from_matvec

from tests.builders import (
    NAMES,
    add_run,
    app,
    brain_noise,
    contacts,
    read_tsv,
    result,
    tool,
    write_tsv,
)

SUBJECTS = ["01", "02", "03", "04"]
QUICK = "--segment-duration", 30, "--seizure-gap", 0


def hospital(root, seed):
    """The left hippocampus is slow in all; it is resected in the first two."""
    for number, subject in enumerate(SUBJECTS):
        signal = brain_noise(24, 40, seed=seed + number)
        signal[:2] += 150 * np.sin(
            2 * np.pi * np.arange(signal.shape[1]) / 128 + np.array([[0], [1]])
        )
        removed = ["A1", "A2"] if number < 2 else ["G1", "G2"]
        channels = {
            "resected": np.isin(NAMES, removed),
            "spiking": np.isin(NAMES, ["A1"]),
            "type": ["SEEG", "ECOG"] * 12,
        }
        events = [(36, 2, "focal seizure"), (36, 1, "sz onset")]
        add_run(
            root,
            subject,
            signal=signal,
            channels=channels,
            events=events,
            acq_time=f"2020-0{number + 1}-05T10:00:00",
            electrodes=contacts(type=["depth", "strip"] * 12),
        )
    people = {
        "participant_id": SUBJECTS,
        "age": [8, 20, 40, 70],
        "site": ["O'Hare", "B", "B", "B"],
        "hand": "R",
        "dob": "1990-02-03",
    }
    write_tsv(root / "participants.tsv", people)
    follow_up = {
        "participant_id": np.repeat(SUBJECTS, 2),
        "surgery_date": "2021-01-01",
        "outcome_date": ["2025-01-01", "2022-01-10"] * 4,
        "ilae": [4, 1, 3, 1, 5, 4, 1, 4],
    }
    write_tsv(root / "phenotype/surgery.tsv", follow_up)
    write_tsv(
        root / "phenotype/status.tsv",
        {
            "participant_id": ["01", "01"],
            "date": ["2019-01-01", None],
            "status_epilepticus": ["yes", "no"],
        },
    )
    assert app(root, root.with_name(root.name + "out"), "participant", *QUICK) == 0


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    root = tmp_path_factory.mktemp("cohort")
    hospital(root / "a", 0), hospital(root / "b", 10)
    return root


@pytest.fixture
def root(made, tmp_path):
    return shutil.copytree(made, tmp_path / "copy")


def rows(output, sql):
    with closing(sqlite3.connect(output / "group/cohort.sqlite")) as database:
        return database.execute(sql).fetchall()


def test_the_database_and_the_outcome(root):
    out = root / "aout"
    assert app(root / "a", out, "group") == 0
    counts = {
        "subject": 4,
        "epilepsy_status": 2,
        "exam": 4,
        "treatment": 4,
        "treatment_outcome": 8,
        "channel": 96,
        "segment": 4,
        "seizure": 4,
    }
    assert {name: rows(out, f"select count(*) from {name}")[0][0] for name in counts} == counts
    assert rows(out, "pragma user_version") == [(1,)]
    assert rows(out, "select acq_time, duration, type from seizure")[0] == (
        "2020-01-05T10:00:36",
        2,
        "focal",
    )
    assert all((out / path).exists() for (path,) in rows(out, "select location from segment"))
    assert read_tsv(out / "group/ieeg/subjects.tsv")["outcome"].tolist() == [
        "good",
        "good",
        "poor",
        "poor",
    ]
    found = json.loads((out / "group/ieeg/outcome.json").read_text())
    assert (
        found["auc"]
        == found["spiking_dice"]["auc"]
        == found["without_the_map"]["delta"]["auc"]
        == 1
    )
    assert "1990" not in (out / "sub-01/sub-01_clinical.json").read_text()

    before = (out / "group/cohort.sqlite").read_bytes()
    write_tsv(
        root / "a/phenotype/more.tsv",
        {"participant_id": ["01"], "date": "2019-01-01", "status_epilepticus": "no"},
    )
    assert app(root / "a", out, "group") == 65
    assert (out / "group/cohort.sqlite").read_bytes() == before and (
        out / "group/ieeg/drs.tsv"
    ).exists()


def test_filters_choose_who_makes_the_map_and_who_is_scored(root):
    filters = (
        "--map-filter",
        "age=18-65",
        "state=wake",
        "--score-filter",
        "site=o'hare",
        "electrode_type=depth",
    )
    assert app(root / "a", root / "aout", "group", *filters) == 0
    table = read_tsv(root / "aout/group/ieeg/normative_table.tsv")
    assert set(table.query("used == 1")["participant_id"]) == {"sub-02", "sub-03"}
    assert read_tsv(root / "aout/group/ieeg/subjects.tsv")["drs"].notna().tolist() == [
        True,
        False,
        False,
        False,
    ]
    channels, regions = (
        result(root / "aout", f"desc-{kind}_abnormality") for kind in ("channels", "regions")
    )
    assert list(channels["name"]) == NAMES[::2]
    assert np.allclose(
        regions.set_index("region")["z_delta"][channels["region"]],
        channels["z_delta"],
        equal_nan=True,
    )
    assert app(root / "a", root / "aout", "group", "--map-filter", "site=none") == 18
    assert app(root / "a", root / "aout", "group", "--map-filter", "1=1; drop table subject") == 64


def test_hospitals_are_pooled_without_raw_data_though_labels_clash(root):
    assert app(root / "b", root / "bout", "group") == 0
    alone = read_tsv(root / "bout/group/ieeg/subjects.tsv")
    shutil.rmtree(root / "b")
    theirs = {path: path.stat().st_mtime_ns for path in (root / "bout").rglob("*")}
    for _ in range(2):
        assert app(root / "a", root / "aout", "group", "--pool", f"far={root / 'bout'}") == 0
        pooled = read_tsv(root / "aout/group/ieeg/subjects.tsv")
        assert list(pooled["participant_id"]) == [
            f"sub-{far}{one}" for far in ("", "far") for one in SUBJECTS
        ]
    columns = ["abnormality", "outcome"]
    pd.testing.assert_frame_equal(pooled[columns][4:].reset_index(drop=True), alone[columns])
    assert rows(root / "aout", "select count(*) from treatment_outcome") == [(16,)]
    assert theirs == {path: path.stat().st_mtime_ns for path in (root / "bout").rglob("*")}

    assert (
        app(root / "aout", root / "both", "group", "--pool", root / "bout", "--model", "lifespan")
        == 0
    )
    assert read_tsv(root / "both/group/ieeg/subjects.tsv")["drs"].count() == 8
    shutil.copytree(root / "aout", root / "again")
    assert app(root / "a", root / "aout", "group", "--pool", root / "again") == 64


def test_runs_are_compared(root):
    assert (
        app(root / "a", root / "fine", "participant", *QUICK, "--atlas", "lausanne2018-scale1") == 0
    )
    for name in ("aout", "fine"):
        assert app(root / "a", root / name, "group") == 0
    assert tool("compare", root / "aout", root / "fine", "--out", root / "c") == 0
    runs = read_tsv(root / "c/compare_runs.tsv")
    assert runs["auc"].tolist() == [1, 1] and runs["differs_in"][1].startswith(
        "--atlas: lausanne2018"
    )


def test_plans_by_channel_region_and_mask_agree(root, capsys):
    assert app(root / "a", root / "aout", "group") == 0
    write_tsv(
        root / "channels.tsv", {"plan": ["focus", "focus", "other"], "name": ["a1", "A2", "G1"]}
    )
    write_tsv(root / "regions.tsv", {"region": ["l.hippocampus"]})
    mask = nib.Nifti1Image(
        np.pad(np.ones((3, 3, 3), np.uint8), 1), from_matvec(np.eye(3), [-29, -24, -16])
    )
    mask.to_filename(root / "ball_space-MNI152_mask.nii")
    scores = root / "aout/sub-03/ieeg/sub-03_desc-regions_abnormality.tsv"
    plans = root / "channels.tsv", root / "regions.tsv", root / "ball_space-MNI152_mask.nii"
    capsys.readouterr()
    assert tool("plan", scores, *plans, "--tsv") == 0
    (root / "plans.tsv").write_text(capsys.readouterr().out)
    table = read_tsv(root / "plans.tsv")
    actual = read_tsv(root / "aout/group/ieeg/subjects.tsv")["drs"][2]
    others = read_tsv(scores).set_index("region")["abnormality"].dropna()
    focus = others.pop("Left-Hippocampus")
    expected = (others > focus).mean()
    assert table["drs"].tolist() == pytest.approx([expected, actual, expected, expected])
    assert table["most_abnormal_spared"][0] == others.idxmax()
    assert table["share_spared"][0] == pytest.approx(others.sum() / (others.sum() + focus))
    write_tsv(root / "regions.tsv", {"region": ["hipocampus"]})
    assert tool("plan", scores, root / "regions.tsv") == 65


def test_a_sessions_age_is_used_and_misspelt_filters_are_noticed(tmp_path, capsys):
    add_run(tmp_path / "in", session="a")
    write_tsv(tmp_path / "in/participants.tsv", {"participant_id": ["01"], "age": 49, "sex": "F"})
    write_tsv(tmp_path / "in/sub-01/sub-01_sessions.tsv", {"session_id": ["ses-a"], "age": 6})
    assert app(tmp_path / "in", tmp_path / "out", "participant") == 0
    assert (
        app(
            tmp_path / "in", tmp_path / "out", "group", "--score-filter", "sex=female", "site!=nrth"
        )
        == 0
    )
    assert set(read_tsv(tmp_path / "out/group/ieeg/normative_table.tsv")["age"]) == {6}
    assert "Nobody has site nrth" in capsys.readouterr().err


def test_a_seizures_onset_channels_reach_the_database(tmp_path):
    path = add_run(tmp_path / "in")
    events = {"onset": [70, 71], "trial_type": "seizure", "channel": ["A1,A2", None]}
    write_tsv(path.with_name("sub-01_task-rest_events.tsv"), events)
    for level in ("participant", "group"):
        assert app(tmp_path / "in", tmp_path / "out", level, *QUICK) == 0
    found = rows(tmp_path / "out", "select onset_channels from seizure order by onset")
    assert found == [("A1,A2",), (None,)]
