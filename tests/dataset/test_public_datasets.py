"""OpenNeuro's own text files, with generated signals under the real names."""

import shutil
import tarfile

import mne
import numpy as np
import pandas as pd
import pytest

from bids_normmap.dataset.signals import open_signal
from bids_normmap.settings import Settings
from bids_normmap.workflows.dry_run import dry_run
from tests.builders import add_run, app, brain_noise, read_tsv, record, result, write_signal


@pytest.fixture
def unpack(real_data, tmp_path):
    def unpacked(name):
        with tarfile.open(real_data("openneuro") / f"{name}.tar.gz") as archive:
            archive.extractall(tmp_path, filter="data")
        return tmp_path / name

    return unpacked


def add_signals(root, subjects, pattern):
    for subject in subjects:
        for table in root.glob(f"sub-{subject}/*/ieeg/*{pattern}*_channels.tsv"):
            names = read_tsv(table)["name"]
            path = table.with_name(table.name.replace("channels.tsv", "ieeg.edf"))
            write_signal(path, brain_noise(len(names), 40), 256, names)


@pytest.mark.parametrize(
    ("name", "exams", "ready", "stop", "no_region"),
    [
        ("ds003029", 35, 0, "of a seizure", "no electrodes.tsv"),
        ("ds003498", 20, 0, "Try --state sleep", "no electrodes.tsv"),
        ("ds003848", 6, 4, "--state sleep", "add .*_T1w|--space"),
        ("ds003876", 39, 38, "of a seizure", "no electrodes.tsv"),
        ("ds004100", 57, 56, "of a seizure", None),
        ("ds004473", 8, 8, "", "there is no T1"),
        ("ds004696", 8, 8, "", "add .*T1w"),
        ("ds004752", 68, 68, "", "--space"),
        ("ds005398", 185, 0, "Try --state sleep", None),
    ],
)
def test_dry_run(unpack, name, exams, ready, stop, no_region):
    root = unpack(name)
    found = dry_run(root, Settings())
    stops = found["stops"].map(" ".join)
    assert (len(found), (stops == "").sum()) == (exams, ready)
    assert stops[stops != ""].str.contains(stop).all()
    said = found["notes"].map(lambda own: " ".join(note.text for note in own))
    if no_region:
        assert said.str.contains(f"No channel has a region: .*{no_region}").all()
    else:
        assert not said[stops == ""].str.contains("No channel has a region").any()
    assert found["runs"].sum() == len(list(root.glob("sub-*/**/*_ieeg.json")))


def test_ds004100_needs_no_option(unpack, tmp_path):
    root, out, subjects = unpack("ds004100"), tmp_path / "out", ["HUP060", "HUP064", "HUP151"]
    add_signals(root, subjects, "task-")
    assert app(root, out, "participant", "--participant-label", *subjects) == 0
    assert app(root, out, "group") == 0
    for subject in subjects:
        listed = pd.concat(map(read_tsv, root.glob(f"sub-{subject}/*/ieeg/*_channels.tsv")))
        table = result(out, "channeltable", subject, "presurgery")
        for mark, word in (("resected", "resect"), ("soz", "soz")):
            expected = listed["name"][listed["status_description"].fillna("").str.contains(word)]
            assert set(table["name"][table[mark] == 1]) == set(expected)
        assert (
            result(out, "segments", subject, "presurgery")["source"]
            .str.contains("interictal")
            .all()
        )
    done = read_tsv(out / "group" / "ieeg" / "subjects.tsv").query("status == 'ok'")
    assert done["outcome"].tolist() == ["poor", "good", "poor"]
    assert done["drs"].between(0, 1).all()


def test_ds005398_needs_only_the_state(unpack, tmp_path, capsys):
    root, out = unpack("ds005398"), tmp_path / "out"
    subjects = [f"Detroit{number:03}" for number in range(1, 15)]
    add_signals(root, subjects, "task-")
    assert app(root, out, "participant", "--participant-label", *subjects) == 66
    assert "--state sleep" in capsys.readouterr().err
    assert app(root, out, "participant", "--participant-label", *subjects, "--state", "sleep") == 0
    assert app(root, out, "group") == 0
    listed = read_tsv(next(root.glob("sub-Detroit001/*/ieeg/*channels.tsv")))
    table = result(out, "channeltable", "Detroit001", "01")
    assert table["resected"].tolist() == listed["resection"].tolist()
    assert (table["status"] == "bad").tolist() == (listed["bad"] == 1).tolist()
    assert table["region"].dropna().tolist() == ("ctx-lh-" + listed["label"].dropna()).tolist()
    done = read_tsv(out / "group" / "ieeg" / "subjects.tsv").query("status == 'ok'")
    truth = read_tsv(root / "participants.tsv")[:14]
    assert done["outcome"].tolist() == truth["Engel_Class1"].map({1: "good", 0: "poor"}).tolist()
    assert done["drs"].notna().any()


def test_the_wrong_scale_recording_is_refused_for_true_reasons(real_data, tmp_path):
    root = real_data("short-recordings") / "wrong-scale"
    assert app(root, tmp_path, "participant") == 66
    assert "19 s in stretches" in record(tmp_path, "testsub")["Reason"]
    options = "--min-duration", 10, "--reference", "bipolar"
    assert app(root, tmp_path, "participant", *options) == 66
    assert "--scale-factor" in record(tmp_path, "testsub")["Reason"]
    assert app(root, tmp_path, "participant", *options, "--metric", "relative") == 0


def test_the_ecog_recording_is_read_as_mne_does_and_refused_for_its_seizure(real_data, tmp_path):
    path = real_data("short-recordings") / "ecog" / "sample_ecog.edf"
    raw, ours = mne.io.read_raw_edf(path, verbose="error"), open_signal(path, Settings())
    assert ours.header.names == raw.ch_names
    assert ours.header.rates[0] == pytest.approx(999.41, abs=0.01)
    read = ours.read(range(len(raw.ch_names)), 0, ours.header.duration)
    np.testing.assert_allclose(read, raw.get_data() * 1e6, atol=0.01)
    shutil.copy(path, add_run(tmp_path / "in", names=raw.ch_names[:24], seconds=1))
    assert app(tmp_path / "in", tmp_path / "out", "participant", "--min-duration", 10) == 66
    assert "of a seizure" in record(tmp_path / "out")["Reason"]
