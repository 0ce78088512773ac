"""Spellings next to the usual ones, which would otherwise be misread without a word."""

import json

import numpy as np
import pytest

from bids_normmap import notes
from bids_normmap.dataset.tables.participants import read_participants
from bids_normmap.segments.states import stages
from bids_normmap.settings import Settings
from bids_normmap.workflows.dry_run import dry_run
from tests.builders import NAMES, add_run, app, contacts, record, warnings_of, write_tsv
from tests.dataset.reading import Read, patch


def small(root, **options):
    return add_run(root, **{"names": NAMES[:8], "seconds": 40} | options)


@pytest.mark.parametrize(
    ("columns", "mapping", "seizures", "said"),
    [
        ({"trial_type": ["SzOnset", "SzOffset"]}, {}, [(5, 9)], ""),
        ({"trial_type": ["note", None], "value": [1, "seizure"]}, {}, [(9, 9)], ""),
        ({"description": ["seizure", "x"]}, {}, [(5, 5)], ""),
        ({"what": ["seizure", "x"]}, {}, [], "no column of labels"),
        ({"trial_type": ["sz", "x"]}, {"columns": {"trial_type": "typo"}}, [(5, 5)], "'typo'"),
        ({"trial_type": ["Crise 1", "x"]}, {"events": {"seizure": ["crise"]}}, [], "add *"),
    ],
)
def test_seizure_labels(tmp_path, columns, mapping, seizures, said):
    path = small(tmp_path).with_name("sub-01_task-rest_events.tsv")
    write_tsv(path, {"onset": [5, 9], "duration": 0} | columns)
    read = Read(tmp_path, mapping=mapping)
    assert read.events("seizure") == seizures and said in read.said


def test_events_go_with_their_run_or_are_reported(tmp_path):
    path = small(tmp_path, run="01")
    for name in ("task-rest_run-1", "task-rest_run-2"):
        write_tsv(path.with_name(f"sub-01_{name}_events.tsv"), {"onset": [5], "value": "sz"})
    read = Read(tmp_path)
    assert read.events("seizure") == [(5, 5)]
    assert "No recording goes with sub-01_task-rest_run-2_events.tsv," in read.said


def test_a_brainvision_marker_may_be_named_by_its_type(tmp_path):
    markers = small(tmp_path, extension=".vhdr").with_suffix(".vmrk")
    markers.write_text(markers.read_text() + "\nMk9=Seizure,,257,512,0\n")
    assert Read(tmp_path).events("seizure") == [(1, 3)]


@pytest.mark.parametrize("task", ["nonictal", "seizurefree", "preictal"])
def test_tasks_that_are_no_seizure(tmp_path, task):
    small(tmp_path, task=task)
    read = Read(tmp_path)
    assert not read.events("seizure") and ("pre-ictal" in read.said) == (task == "preictal")


def test_a_hypnogram_and_artefacts_that_start_and_end(tmp_path):
    events = [(0, 0, "N2"), (10, 0, "W"), (30, 0, "R"), (0, 40, "artifact-free")]
    small(tmp_path, task="x", events=[*events, (2, 0, "artifact start"), (8, 0, "artifact end")])
    read = Read(tmp_path)
    assert max(stop - start for start, stop in read.events("artefact")) == 7
    assert [read.events(kind) for kind in ("wake", "REM")] == [[(10, 30)], [(30, 40)]]
    assert {stage.state for stage in stages(read.run) if stage.time} == {"N2", "wake", "REM"}


def started(path, time):
    patch(path, 88, b"X".ljust(80) + b"06.01.20" + time.encode())


@pytest.mark.parametrize("case", ["one time is listed", "two sessions", "no times"])
def test_the_gap_holds_where_times_are_partly_known(tmp_path, case):
    sessions = ("a", "b") if case == "two sessions" else (None, None)
    listed = "2020-01-06T10:10:00" if case == "one time is listed" else None
    ictal = small(tmp_path / "in", task="ictal", session=sessions[0])
    rest = small(tmp_path / "in", session=sessions[1], acq_time=listed)
    if case != "no times":
        started(ictal, "10.00.00"), started(rest, "10.10.00")
    code = app(tmp_path / "in", tmp_path / "out", "participant")
    if case == "no times":
        assert code == 0 and "--seizure-gap is not assured" in warnings_of(tmp_path / "out")
    else:
        assert code == 66 and "of a seizure" in record(tmp_path / "out")["Reason"]


def test_another_files_bad_time_stops_nothing(tmp_path):
    small(tmp_path, session="1", acq_time="2020-01-06T10:00:00")
    small(tmp_path, session="2", acq_time="01/02/2020 10:00")
    scans = tmp_path / "sub-01/ses-1/sub-01_ses-1_scans.tsv"
    scans.write_text(scans.read_text() + "anat/sub-01_ses-1_T1w.nii\t6 Jan\n")
    found = dry_run(tmp_path, Settings())
    assert found["stops"].map(bool).tolist() == [False, True]
    assert any("another session" in note.text for note in found["notes"][0])


def test_marks_in_free_text(tmp_path):
    texts = ["resect soz", "SOZ and resected", "resected (SOZ)", "soz, not resected", "non-SOZ"]
    small(tmp_path, channels={"status_description": [*texts, "interictal spikes", None, None]})
    read = Read(tmp_path)
    marked = [read.marked(mark) for mark in ("resected", "soz", "spiking")]
    assert marked == [NAMES[:3], NAMES[:4], [NAMES[5]]]


def test_what_is_declared_but_cannot_be_used_is_said(tmp_path):
    placed = contacts(NAMES[:8], status="implanted")
    small(tmp_path, channels={"high_cutoff": 35}, electrodes=placed)
    read = Read(tmp_path, mapping={"columns": {"bad": "qualty"}})
    assert all(text in read.said for text in ("'qualty'", "filter at 35 Hz", "'implanted'"))
    assert (read.channels["status"] == "good").all()


@pytest.mark.parametrize(
    ("options", "bipolar"),
    [
        ({"channels": {"reference": "bipolar"}}, True),
        ({"channels": {"reference": NAMES[1:9]}}, True),
        ({"names": [f"A{n}_A{n + 1}" for n in range(1, 9)]}, True),
        ({"channels": {"reference": ["A1", "B1"] * 4}}, False),
        ({"names": [f"A1_{n}" for n in range(1, 9)]}, False),
    ],
)
def test_bipolar_by_other_signs(tmp_path, options, bipolar):
    small(tmp_path, **options)
    assert Read(tmp_path).run.bipolar == bipolar


def test_thalamic_contacts_stay_in_millimetres_and_voxels_are_refused(tmp_path):
    deep = contacts(NAMES[:8]).assign(x=[-7] * 4 + [7] * 4, y=-9, z=[2, 4, 6, 8] * 2)
    small(tmp_path / "deep", electrodes=deep)
    assert Read(tmp_path / "deep").channels["region"].str.contains("Thalamus").all()
    small(tmp_path / "voxels", units="voxels")
    assert Read(tmp_path / "voxels").channels["region"].isna().all()


def test_an_extension_in_capitals(tmp_path):
    (path := small(tmp_path)).rename(path.with_suffix(".EDF"))
    assert Read(tmp_path).run.signal is not None


def test_people_spelled_otherwise(tmp_path):
    for subject in ("01", "HUP2", "03", "04", "05"):
        (tmp_path / f"sub-{subject}").mkdir()
    people = {
        "participant_id": ["1", "sub-hup2", "03", "04"],
        "group": ["healthy_control", "CON", "Healthy Controls", "TLE"],
        "result": ["free", "relapse", "NR", "unknown"],
        "age_onset": 24,
    }
    write_tsv(tmp_path / "participants.tsv", people)
    (tmp_path / "participants.json").write_text(json.dumps({"age_onset": {"Units": "months"}}))
    values = {"outcome": {"free": "good", "*": "poor"}}
    settings = Settings(mapping={"columns": {"outcome": "result"}, "values": values})
    with notes.collecting() as noted:
        found = read_participants(tmp_path, settings)
    assert list(found.index) == ["sub-01", "sub-HUP2", "sub-03", "sub-04"]
    assert list(found["group"]) == ["control"] * 3 + ["patient"]
    assert list(found["outcome"].fillna("")) == ["good", "poor", "", ""]
    assert np.all(found["age_onset"] == 2)
    assert any("no row for sub-05" in note.text for note in noted)


def test_a_dry_run_finds_outcomes_in_phenotype(tmp_path):
    small(tmp_path)
    write_tsv(tmp_path / "phenotype/surgery.tsv", {"participant_id": ["sub-01"], "ilae": "ILAE-2"})
    assert dry_run(tmp_path, Settings())["outcome"].tolist() == ["good"]
