"""Contacts, facts, scans and privacy; and a dataset that is only ever added to."""

import errno
import gzip
import json
import shutil
import subprocess
import sys

import mne_bids
import nibabel
import numpy as np
import pandas as pd
import pytest

from bids_normmap.dataset.validation import validator_errors
from bids_normmap.workflows import import_patient
from tests import builders
from tests.dataset.reading import Read
from tests.importing import exports
from tests.importing.exports import NAMES, contents, table, write_edf, write_workbook

XYZ = ["x", "y", "z"]
POINTS = builders.contacts(NAMES)


@pytest.fixture
def edf(tmp_path):
    return write_edf(tmp_path / "a.edf")


def csv(folder, rows, name="contacts.csv", **options):
    pd.DataFrame(rows).to_csv(folder / name, index=False, **options)
    return folder / name


def test_both_levels_give_what_they_give_on_plain_bids(run, bids, tmp_path):
    marks = {"resected": [1] * 4 + [0] * 20, "soz": [1] * 2 + [0] * 22}
    contacts = write_workbook(tmp_path / "c.xlsx", implant=builders.contacts(**marks))
    options = "--contacts", contacts, "--space", "MNI152", "--task", "rest", "--line-frequency", 50
    signal = builders.brain_noise(24, 72, exports.RATE)
    path = write_edf(tmp_path / "a.edf", builders.NAMES, events=[], signal=signal)
    run(path, *options, "--ilae", 1)
    plain, electrodes = tmp_path / "plain", builders.contacts(size=1, **marks)
    builders.add_run(plain, signal=signal, rate=exports.RATE, electrodes=electrodes)
    builders.write_tsv(
        plain / "participants.tsv", {"participant_id": ["sub-01"], "age": 45.6, "sex": "F"}
    )
    for root in (bids, plain):
        for level in ("participant", "group"):
            assert builders.app(root, tmp_path / f"out-{root.name}", level) == 0
    for ending in ("desc-channels_bandpower", "desc-regions_abnormality"):
        ours, theirs = (builders.result(tmp_path / f"out-{n}", ending) for n in ("bids", "plain"))
        assert len(ours) >= 12
        pd.testing.assert_frame_equal(ours, theirs)


def write_scan(path):
    voxels = np.arange(512, dtype="i2").reshape(8, 8, 8)
    affine = np.array([[0, 0, 2, -8], [-2, 0, 0, 5], [0, 2, 0, 1], [0, 0, 0, 1.0]])
    if path.suffix == ".mgz":
        nibabel.MGHImage(voxels, affine).to_filename(path)
        return path
    image = nibabel.Nifti1Image(voxels, affine)
    image.header.set_slope_inter(2, -1024)
    image.header["descrip"] = image.header["aux_file"] = b"Quixote"
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", b"Quixote"))
    image.to_filename(path)
    return path


def test_a_whole_patient_is_valid_bids(run, bids, tmp_path, edf):
    scans = {
        "t1": ("Quixote.mgz", "*preop_T1w"),
        "ct": ("Quixote.nii.gz", "*_ct"),
        "postop-t1": ("after.nii", "*postop_T1w"),
        "resection-mask": ("cavity.nii.gz", "*resection_mask"),
    }
    flags = [x for k, (name, _) in scans.items() for x in (f"--{k}", write_scan(tmp_path / name))]
    marks = dict.fromkeys(["soz", "resected", "spiking", "lesion"], (1, 0, 0, 0, 0, 0))
    contacts = csv(tmp_path, POINTS.assign(type="depth", side="left", region="insula", **marks))
    said = run(edf, *flags, "--contacts", contacts, "--space", "ScanRAS", "--engel", "IA")
    assert "free text" in said and "the face" in said and "sMRIPrep" in said
    for name, pattern in scans.values():
        (path,) = bids.rglob(f"{pattern}.nii.gz")
        original, imported = nibabel.load(tmp_path / name), nibabel.load(path)
        np.testing.assert_array_equal(imported.get_fdata(), original.get_fdata())
        np.testing.assert_allclose(imported.affine, original.affine, atol=1e-5)
        assert b"Quixote" not in path.read_bytes() + gzip.decompress(path.read_bytes())

    paused = exports.write_nihon_kohden(tmp_path / "b.EEG", [(0, 5), (65, 5)])
    run(paused, "--contacts", contacts, "--space", "MNI152", "--session", "a", subject="02")
    run(write_edf(tmp_path / "c.edf", ["Fp1", "Cz"]), "--datatype", "eeg", subject="03")
    run(exports.write_nicolet(tmp_path / "d.data"), subject="04")
    place = mne_bids.BIDSPath("04", task="monitoring", run="01", datatype="ieeg", root=bids)
    raw = mne_bids.read_raw_bids(place, verbose="error")
    assert raw.ch_names == NAMES and raw.info["meas_date"].time() == exports.START.time()
    pytest.importorskip("bids_validator_deno")
    assert validator_errors(bids) == {}


def european(folder):
    rows = POINTS.assign(x=POINTS["x"] + 0.0, SOZ=["x", "x", *[""] * 4]).iloc[::-1]
    return csv(folder, rows, sep=";", decimal=",", encoding="utf-16")


def in_metres(folder):
    rows = POINTS.assign(**POINTS[XYZ] / 1000, soz=[1, 1, 0, 0, 0, 0])
    return csv(folder, rows.assign(name=rows["name"].str.replace("A", "a 0")))


def with_merged_cells(folder):
    header = ["Electrode", "Contact", "MNI x (mm)", "MNI y (mm)", "MNI z (mm)", "SOZ?", "Comment"]
    rows = [[name[:2], int(name[2]), *at, "no", "Quixote"] for name, *at in POINTS.values.tolist()]
    rows[0][5] = "yes"
    return write_workbook(
        folder / "c.xlsx",
        ["A1:G1", "A4:A6", "A7:A9", "F4:F5"],
        notes=[["Seen by"], ["Quixote"]],
        implant=[["Zebedee Quixote"], [], header, *rows],
    )


@pytest.mark.parametrize("write", [european, in_metres, with_merged_cells])
def test_contacts_as_people_save_them(run, bids, tmp_path, edf, write):
    run(edf, "--contacts", write(tmp_path), "--space", "MNI152")
    electrodes = table(bids, "electrodes").set_index("name")
    np.testing.assert_allclose(electrodes.loc[NAMES, XYZ], POINTS[XYZ])
    assert list(electrodes) == [*XYZ, "size", "soz"]
    assert Read(bids).marked("soz") == ["LA1", "LA2"]


@pytest.mark.parametrize(
    ("given", "ours"),
    [("mni", "MNI152"), ("MNI305", "fsaverage"), ("tal", "Talairach"), ("tkr", "fsnative")],
)
def test_the_analysis_finds_the_space_that_was_given(run, bids, tmp_path, edf, given, ours):
    run(edf, "--contacts", csv(tmp_path, POINTS), "--space", given, "--units", "mm")
    assert Read(bids).exam.contacts[0].space.template == ours


def test_pairs_take_the_marks_and_faults_of_their_contacts(run, bids, tmp_path):
    path = write_edf(tmp_path / "a.edf", ["LA1-LA2", "LA2-LA3", "RH1-RH2", "RH2-RH3"])
    rows = POINTS.assign(soz=[1, 0, 0, 0, 0, 0], status=["good"] * 5 + ["bad"])
    run(path, "--contacts", csv(tmp_path, rows), "--space", "MNI152")
    assert list(table(bids, "channels")["status"]) == ["good", "good", "good", "bad"]
    assert Read(bids, reference="bipolar").marked("soz") == ["LA1-LA2"]


def test_a_marked_contact_is_a_contact_whatever_its_name(run, bids, tmp_path):
    path = write_edf(tmp_path / "a.edf", ["LA1", "LA2", "BP1", "DC1"])
    said = run(path, "--contacts", csv(tmp_path, {"name": ["LA1", "BP1", "Q1"], "soz": [0, 1, 1]}))
    assert list(table(bids, "channels")["type"]) == ["SEEG", "SEEG", "SEEG", "MISC"]
    assert "the marks of Q1 reach no channel" in said and "has no row for LA2" in said


def test_a_contact_with_two_coordinates_is_named(run, tmp_path, edf):
    rows = POINTS.assign(z=POINTS["z"].mask(POINTS["name"] == "LA3"))
    assert "LA3 lack one of" in run(edf, "--contacts", csv(tmp_path, rows), "--space", "MNI152")


def test_mapped_spellings_are_translated_once(run, bids, tmp_path, edf):
    (config := tmp_path / "c.toml").write_text('[mapping.values.soz]\nja = 1\n"*" = 0\n')
    contacts = csv(tmp_path, {"name": NAMES, "soz": ["ja", *["nein"] * 5]})
    assert "translate them again" in run(edf, "--contacts", contacts, "--config", config)
    assert Read(bids).marked("soz") == ["LA1"]


@pytest.mark.parametrize(
    ("rows", "options", "code", "said"),
    [
        (POINTS, [], 64, "Give --space"),
        (POINTS, ["--space", "moon"], 64, "moon is unknown"),
        (POINTS, ["--space", "mni", "--units", "m"], 65, "fit a head only in mm"),
        (POINTS.drop(columns="z"), ["--space", "mni"], 65, "x, y and z"),
        (POINTS.assign(name="LA1"), ["--space", "mni"], 65, "rows that differ for LA1"),
        (POINTS.assign(soz="maybe"), ["--space", "mni"], 65, "'maybe'"),
        ({"name": ["Q1", "Q2"]}, [], 65, "this patient's table"),
        ({"name": NAMES}, ["--sex", "7"], 64, "--sex '7' is not understood"),
        ({"name": NAMES}, ["--task", "a", "b"], 64, "one for each"),
        ({"name": NAMES}, ["--session", "a_b"], 64, "no BIDS label"),
        ({"name": NAMES}, ["--t1", "absent.nii"], 65, "absent.nii"),
    ],
)
def test_doubtful_input_writes_nothing(run, bids, tmp_path, edf, rows, options, code, said):
    assert said in run(edf, "--contacts", csv(tmp_path, rows), *options, code=code)
    assert not bids.exists()


def test_facts_come_from_flags_then_the_table_then_the_header(run, bids, tmp_path):
    rows = [["Subject", "Name", "Engel", "Site"], [2, "Other", 4, "A"], [1, "Sancho", "IB", "B"]]
    clinical = write_workbook(tmp_path / "c.xlsx", patients=rows)
    path = write_edf(tmp_path / "a.edf", events=[(1, "Sancho woke")])
    run(path, "--clinical", clinical, "--site", "C", "--age-onset", 95)
    facts = {"age": 45.6, "sex": "F", "site": "C", "engel": 1, "age_onset": 89}
    assert table(bids, "participants").to_dict("records") == [{"participant_id": "sub-01"} | facts]
    assert list(table(bids, "events")["trial_type"]) == ["XXXXXX woke"]


def test_free_text_loses_what_is_known_to_identify(run, bids, tmp_path):
    texts = {
        "ZEBEDEE's button": "XXXXXXX's button",
        "born 2.8.75 (02081975)": "born XXXXXX (XXXXXXXX)",
        "seen 14 March 2021": "seen XXXXXXXXXXXXX",
        "id 998877, Dr Panza": "id XXXXXX, Dr XXXXX",
        "stim LA1-LA2 2.5 mA 10.15.30": "stim LA1-LA2 2.5 mA 10.15.30",
    }
    run(write_edf(tmp_path / "998877.edf", events=list(enumerate(texts))), "--remove", "Panza")
    assert list(table(bids, "events")["trial_type"]) == list(texts.values())
    in_edf = exports.by_mne(exports.signal_of(bids)).annotations.description
    assert list(in_edf) == list(texts.values())


def test_a_name_stays_with_a_warning_where_it_is_a_seizures_mark(run, bids, edf):
    assert "stays in an event's label" in run(edf, "--remove", "sz")
    assert Read(bids).events("seizure")


def test_a_label_that_identifies_is_pointed_out(run, edf):
    assert "patient's details: 7654321" in run(edf, subject="7654321")


def test_two_patients_are_not_one_subject(run, tmp_path, edf):
    other = write_edf(tmp_path / "b.edf", birth=exports.BIRTH.replace(year=1980))
    assert "different birth dates" in run(edf, other, code=65)


def test_a_subject_is_never_overwritten(run, bids, tmp_path, edf):
    run(edf)
    before = contents(bids)
    assert "Nothing changed" in run(edf)
    other = write_edf(tmp_path / "b.edf", signal=exports.DIGITS / 20)
    assert "never overwritten" in run(other, code=73)
    assert "never overwritten" in run(edf, "--line-frequency", 60, code=73)
    assert "no mixture" in run(other, "--session", "2", code=73)
    assert "could be taken for sub-01" in run(other, subject="1", code=64)
    assert contents(bids) == before
    assert "would count twice" in run(edf, subject="02")


def test_a_failed_import_leaves_nothing_and_can_be_repeated(run, bids, edf, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patched:
        patched.setattr(import_patient.receipts, "write_receipt", full)
        assert "No space left" in run(edf, code=73)
    assert [path for path, content in contents(bids).items() if content] == []
    run(edf)


def test_a_recording_that_differs_in_one_sample_is_another(run, tmp_path):
    signal = builders.brain_noise(6, 80, exports.RATE)
    run(path := write_edf(tmp_path / "a.edf", signal=signal))
    assert "Nothing changed" in run(path)
    signal[2, 5 * exports.RATE] = signal[2].mean()
    assert "never overwritten" in run(write_edf(path, signal=signal), code=73)


@pytest.mark.parametrize("renames", [0, 1])
def test_a_killed_import_leaves_no_facts_to_the_next_patient(run, bids, tmp_path, edf, renames):
    run(write_edf(tmp_path / "b.edf", events=[]), subject="02")
    script = f"""
import os, pathlib, sys
from bids_normmap.cli.tools import main
rename = pathlib.Path.rename
def die(self, target):
    for _ in range({renames}):
        rename(self, target)
    os._exit(9)
pathlib.Path.rename = die
main(sys.argv[1:])
"""
    arguments = ["import", bids, edf, "--subject", "01", "--ilae", "4"]
    assert (
        subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True).returncode
        == 9
    )
    assert list(table(bids, "participants")["participant_id"]) == ["sub-02"]
    assert ("facts were added" in run(edf, "--ilae", 4)) == bool(renames)
    assert table(bids, "participants")["ilae"][1] == 4


def test_a_row_that_is_there_before_its_subject_is_pointed_out(run, bids, edf):
    run(edf, "--ilae", 4)
    shutil.rmtree(bids / "sub-01")
    assert "which is kept: age 45.6, sex F, ilae 4" in run(edf)


def test_importing_where_locks_are_refused(run, edf, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", refuse)
    assert "Imported sub-01" in run(edf)


def test_a_scan_whose_two_transforms_disagree(run, tmp_path, edf):
    image = nibabel.load(write_scan(tmp_path / "a.nii"))
    image.set_qform(
        nibabel.affines.from_matvec(np.eye(3), [0, 8, 0]) @ image.affine, 1, update_affine=False
    )
    image.to_filename(tmp_path / "b.nii")
    assert "qform" not in run(edf, "--t1", tmp_path / "a.nii")
    said = run(edf, "--t1", tmp_path / "b.nii", subject="02")
    assert "up to 8 mm apart" in said and "The sform is used" in said


def test_an_existing_dataset_keeps_its_files_and_cells(run, bids, edf):
    builders.add_run(bids, "07", seconds=1)
    (people := bids / "participants.tsv").write_bytes(
        b"participant_id\tage\tnote\r\nsub-07\t007\tcaf\xe9\r\nsub-02\t360\tn/a\r\n"
    )
    (bids / "participants.json").write_text(json.dumps({"age": {"Units": "months"}}))
    before = contents(bids)
    assert "never overwritten" in run(edf, "--age", 46, subject="02", code=65)
    run(edf, "--age", 46)
    after = contents(bids)
    assert [path for path in before if after[path] != before[path]] == [people]
    assert after[people].split(b"\r\n")[1::2] == [
        b"sub-07\t007\tcaf\xe9\tn/a",
        b"sub-01\t552\tn/a\tF",
    ]


def test_a_folder_of_other_files_and_a_key_in_the_dataset_are_refused(run, bids, edf):
    assert "true dates" in run(edf, "--key", bids / "key", code=64)
    bids.mkdir()
    (bids / "letter.txt").write_text("")
    assert "no dataset_description.json" in run(edf, code=16)
