"""A reviewer's decisions give the numbers of a dataset that had said the same."""

import shutil

import mne
import numpy as np
import pandas as pd
import pytest

from tests.builders import BANDS, NAMES, add_run, app, brain_noise, record, result, write_tsv

RUN = "sub-01_task-rest_ieeg.edf"
SIGNAL = brain_noise(24, 100)
NO_SPIKES = ("--skip-spike-detection",)


def reviewed(folder, rows, *options, level="participant"):
    write_tsv(folder / "review.tsv", [{"participant_id": "sub-01"} | row for row in rows])
    return app(folder / "in", folder / "out", level, "--review", folder / "review.tsv", *options)


def unreviewed(folder, *options, **run):
    add_run(folder / "plain", **{"signal": SIGNAL} | run)
    assert app(folder / "plain", folder / "truth", "participant", *options) == 0
    return folder / "truth"


def assert_same_power(found, truth):
    for table in ("desc-channels_bandpower", "desc-regions_bandpower", "segments"):
        pd.testing.assert_frame_equal(result(found, table), result(truth, table))


def only(*names):
    return np.isin(NAMES, names).astype(int)


def status(*bad):
    return np.where(only(*bad), "bad", "good")


def used(output, set_name="all"):
    return set(result(output, "desc-channels_bandpower").query("set == @set_name")["name"])


@pytest.mark.parametrize("options", [(), ("--reference", "bipolar")])
def test_channels_and_marks_are_as_if_the_dataset_said_so(tmp_path, options):
    before = {"status": status("B1"), "resected": only("C1", "D1"), "soz": only("E1")}
    after = {"status": status("A2"), "resected": only("C1", "F2"), "soz": only()}
    add_run(tmp_path / "in", signal=SIGNAL, channels=before)
    rows = [
        {"name": "A2", "status": "bad"},
        {"name": "b 01", "status": "good"},
        {"name": "D1", "resected": "no"},
        {"name": "F2", "resected": 1},
        {"name": "E1", "soz": 0},
    ]
    assert reviewed(tmp_path, rows, *options) == 0
    truth = unreviewed(tmp_path, *options, channels=after)
    assert_same_power(tmp_path / "out", truth)
    table, columns = result(tmp_path / "out", "channeltable"), ["name", "status", "resected", "soz"]
    pd.testing.assert_frame_equal(table[columns], result(truth, "channeltable")[columns])
    changes = table.set_index("name")["review"]
    assert changes["A2"] == "status bad (input: good)" and changes["D1"] == "resected 0 (input: 1)"
    assert changes["B1"] == "status good (input: bad)" and pd.isna(changes["C1"])


def test_time_is_left_out_and_restored_as_if_the_events_said_so(tmp_path):
    add_run(tmp_path / "in", signal=SIGNAL, events=[(60, 30, "artefact")])
    rows = [
        {"source": RUN, "onset": 5, "duration": 12},
        {"source": RUN, "onset": 60, "duration": 25, "status": "good"},
    ]
    assert reviewed(tmp_path, rows) == 0
    truth = unreviewed(tmp_path, events=[(5, 12, "artefact"), (85, 5, "artefact")])
    assert_same_power(tmp_path / "out", truth)
    assert result(truth, "segments")["onset"][0] >= 17


def test_the_review_wins_over_the_detectors(tmp_path):
    signal = SIGNAL.copy()
    signal[0] *= 40
    since = np.arange(signal.shape[1]) / 256 % 3 - 1.5
    signal[6] -= 600 * np.exp(-0.5 * (since / 0.012) ** 2)
    signal[10] = 0
    add_run(tmp_path / "in", signal=signal)
    out = tmp_path / "out"
    assert app(tmp_path / "in", out, "participant") == 0
    assert used(out) == set(NAMES) - {"A1", "F1"}
    assert result(out, "channeltable").query("spiking == 1")["name"].tolist() == ["D1"]

    rows = [{"name": name, "status": "good"} for name in ("A1", "D1", "F1")]
    rows += [{"name": "D1", "spiking": 0}, {"name": "K2", "spiking": 1}]
    assert reviewed(tmp_path, rows) == 0
    assert used(out) == set(NAMES) - {"F1"}
    assert used(out) - used(out, "normative") == {"K2"}
    assert np.isfinite(result(out, "desc-channels_bandpower")[BANDS]).all(axis=None)
    assert "Restored in review, but in no segment: F1" in str(record(out)["Notes"])


@pytest.fixture(scope="module")
def processed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("processed")
    for number, subject in enumerate(("01", "02")):
        add_run(folder / "in", subject, seed=number)
    for session in ("a", "b"):
        add_run(folder / "in", "03", session=session)
    assert app(folder / "in", folder / "out", "participant", *NO_SPIKES) == 0
    return folder


@pytest.fixture
def folder(processed, tmp_path):
    return shutil.copytree(processed, tmp_path / "copy")


def written(folder):
    files = (folder / "out").glob("sub-*/**/*_record.json")
    return {path.name.removesuffix("_record.json"): path.stat().st_mtime_ns for path in files}


def redone(folder, before):
    return {exam for exam, time in written(folder).items() if time != before[exam]}


def test_only_the_exams_that_it_touches_are_redone_and_they_keep_it(folder):
    rows = [{"name": "A1", "status": "bad"}]
    rows += [{"participant_id": "03", "session": "ses-b", "name": "B1", "lesion": 1}]
    before = written(folder)
    assert reviewed(folder, rows, *NO_SPIKES) == 0
    assert redone(folder, before) == {"sub-01", "sub-03_ses-b"}
    assert record(folder / "out")["Settings"]["review"] == [{"name": "A1", "status": "bad"}]

    before, stored = written(folder), folder / "out/sub-01/ieeg/sub-01_review.tsv"
    for options in ((), ("--review", folder / "review.tsv"), ("--review", stored)):
        assert app(folder / "in", folder / "out", "participant", *NO_SPIKES, *options) == 0
    assert not redone(folder, before) and "A1" not in used(folder / "out")

    assert reviewed(folder, [{}], *NO_SPIKES) == 0
    assert redone(folder, before) == {"sub-01"} and "A1" in used(folder / "out")
    assert not stored.exists()


def test_deleting_the_stored_review_withdraws_it(folder):
    assert reviewed(folder, [{"name": "A1", "status": "bad"}], *NO_SPIKES) == 0
    (folder / "out/sub-01/ieeg/sub-01_review.tsv").unlink()
    assert app(folder / "in", folder / "out", "participant", *NO_SPIKES) == 0
    assert "A1" in used(folder / "out")


def test_the_group_level_refuses_a_review_that_was_not_applied(folder, capsys):
    rows = [{"name": "A1", "status": "bad"}]
    assert reviewed(folder, rows, level="group") == 64
    assert "Run the participant level with it first" in " ".join(capsys.readouterr().err.split())
    assert reviewed(folder, rows, *NO_SPIKES) == 0
    assert reviewed(folder, rows, level="group") == 0
    assert "A1" not in set(result(folder / "out", "desc-channels_abnormality")["name"])


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ({"name": "Z9", "status": "bad"}, "no such channel"),
        ({"participant_id": "sub-09", "name": "A1", "soz": 1}, "no such subject"),
        ({"participant_id": "sub-03", "name": "A1", "soz": 1}, "needs a session"),
        ({"session": "x", "name": "A1", "soz": 1}, "in that session"),
        ({"source": "other.edf", "onset": 1, "duration": 2}, "no such recording"),
        ({"source": RUN, "onset": 500, "duration": 2}, "ends at 72 s"),
        ({"source": RUN, "onset": 5}, "needs a source, and an onset and a duration"),
        ({"name": "A1", "status": "perhaps"}, "neither good nor bad"),
        ({"name": "A1"}, "gives none of"),
        ({"channel": "A1", "bad": 1}, "it has only bad, channel"),
        ({"comment": "A1 is noisy"}, "it has only comment"),
        ({"name": "A2", "status": "good"}, "says the opposite"),
    ],
)
def test_a_row_that_fits_nothing_is_named_and_nothing_changes(folder, capsys, row, cause):
    before = written(folder)
    assert reviewed(folder, [{"name": "A2", "status": "bad"}, row], *NO_SPIKES) == 65
    message = " ".join(capsys.readouterr().err.split())
    assert "review.tsv, row 2 (" in message and cause in message
    assert not redone(folder, before)


def test_the_changes_are_listed_as_they_happened(tmp_path):
    root, out = tmp_path / "in", tmp_path / "out"
    status = np.where(np.isin(NAMES, ["A2"]), "bad", "good")
    add_run(root, channels={"status": status})
    rows = {"participant_id": "sub-01", "name": ["A2", "B1", "B1-B2"]}
    write_tsv(tmp_path / "r.tsv", rows | {"status": ["good", "bad", "good"]})
    options = "--review", tmp_path / "r.tsv", "--reference", "bipolar"
    assert app(root, out, "participant", *options) == 0
    changes = result(out, "channeltable").set_index("name")["review"]
    assert changes["A1-A2"] == "status good (input: bad)"
    assert changes["B1-B2"].startswith("status stays bad")


def test_a_rejected_channel_is_kept_as_recorded_in_time_that_is_left_out(tmp_path):
    root, out = tmp_path / "in", tmp_path / "out"
    add_run(root)
    rows = {"participant_id": "sub-01", "name": ["A2", None], "status": "bad"}
    rows |= {"source": [None, "sub-01_task-rest_ieeg"], "onset": [None, 30], "duration": [None, 4]}
    write_tsv(tmp_path / "r.tsv", rows)
    assert app(root, out, "participant", "--review", tmp_path / "r.tsv") == 0
    raw = mne.io.read_raw(out / "sub-01/ieeg/sub-01_seg-1_desc-bad_ieeg.fif", verbose="error")
    first = round(256 * result(out, "segments")["onset"][0])
    truth = brain_noise(len(NAMES))[1, first : first + raw.n_times]
    assert first < 30 * 256 and np.abs(1e6 * raw.get_data()[0] - truth).max() < 0.1
