"""Signals, names, events and times are those that MNE reads from the original."""

from datetime import datetime, timedelta
from functools import partial

import edfio
import mne_bids
import numpy as np
import pytest

from bids_normmap.importing import conversion, edf_copy
from tests import builders
from tests.dataset.reading import Read, patch
from tests.importing import exports
from tests.importing.exports import DIGITS, NAMES, RATE, START, by_mne, signal_of, table

WRITERS = {
    "a.edf": exports.write_edf,
    "a.bdf": exports.write_edf,
    "a.EEG": exports.write_nihon_kohden,
    "a.lay": exports.write_persyst,
    "wide.lay": partial(exports.write_persyst, bits=32),
    "a.data": exports.write_nicolet,
    "a.ns2": exports.write_blackrock,
    "a_raw.fif": exports.write_fif,
}


@pytest.mark.parametrize("name", WRITERS)
def test_the_same_recording_without_its_identifiers(run, bids, tmp_path, monkeypatch, name):
    monkeypatch.setattr(conversion, "AT_ONCE", 4001)  # several stretches, the last one short
    monkeypatch.setattr(edf_copy, "AT_ONCE", 8000)
    (export := tmp_path / "export").mkdir()
    path = WRITERS[name](export / f"Quixote 7654321 {name}")
    before = exports.contents(export)
    run(export, *["--timezone", "UTC"] * name.endswith(".ns2"))
    assert exports.contents(export) == before

    original, imported = by_mne(path), by_mne(signal_of(bids))
    assert imported.ch_names == original.ch_names == NAMES
    assert imported.info["sfreq"] == RATE
    np.testing.assert_allclose(imported.get_data(), original.get_data(), rtol=1e-6, atol=1e-9)
    assert set(table(bids, "channels")["units"]) == {"µV"}
    start = datetime.fromisoformat(table(bids, "scans")["acq_time"][0])
    assert start.time() == START.time() and start.year <= 1925
    if len(original.annotations):
        events = table(bids, "events")
        assert list(events["onset"]) == list(original.annotations.onset - original.first_time)
        assert list(events["trial_type"]) == ["sz onset", "XXXXXXX XXXXXXX"]
        assert [onset for onset, _ in Read(bids).events("seizure")] == [2]
        assert table(bids, "participants")["age"][0] == 45.6
    for file, content in exports.contents(bids).items():
        text = (str(file.relative_to(bids)).encode() + content).lower()
        assert [word for word in exports.SECRETS if word.encode() in text] == [], file


def paused_edf(folder):
    path = exports.write_edf(folder / "a.edf", events=[(2.0, "sz onset"), (7.0, "note")])
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    for second in range(5, 10):
        content = content.replace(b"+%d\x14\x14\0\0" % second, b"+%d\x14\x14\0" % (second + 60))
    content = content.replace(b"+7\x14\x14\0+7\x14note\x14\0\0", b"+67\x14\x14\0+67\x14note\x14")
    path.write_bytes(content)
    return path


@pytest.mark.parametrize(
    "write",
    [
        paused_edf,
        lambda folder: exports.write_nihon_kohden(folder / "a.EEG", [(0, 2), (2, 3), (65, 5)]),
        lambda folder: exports.write_persyst(folder / "a.lay", "0=86390\n400=86392\n1000=55"),
        lambda folder: exports.write_micromed(folder / "a.TRC", [(65 * RATE, 5 * RATE)]),
        lambda folder: exports.write_neuralynx(folder, pause=60),
    ],
    ids=["edf", "nihon-kohden", "persyst-over-midnight", "micromed", "neuralynx"],
)
def test_a_pause_keeps_its_place_and_length(run, bids, tmp_path, write):
    run(write(tmp_path))
    read = Read(bids, mapping={"events": {"artefact": ["note", "XXX*"]}})
    assert read.events("gap") == [(5, 65)]
    assert max(read.events("artefact"))[0] == pytest.approx(67)
    place = mne_bids.BIDSPath("01", task="monitoring", run="01", datatype="ieeg", root=bids)
    raw = mne_bids.read_raw_bids(place, verbose="error")
    marks = {one["description"]: one["onset"] for one in raw.annotations}
    assert marks["BAD boundary"] == marks["EDGE boundary"] == 5
    after = by_mne(signal_of(bids)).get_data()[:, 5 * RATE :]
    assert np.corrcoef(after.ravel(), DIGITS[:, 5 * RATE :].ravel())[0, 1] > 0.99999


def test_nihon_kohden_dc_inputs_are_millivolts_and_no_contacts(run, bids, tmp_path):
    path = exports.write_nihon_kohden(
        tmp_path / "a.EEG", names=[*NAMES[:5], "In1"], codes=[0, 1, 2, 3, 100, 42]
    )
    run(path.with_suffix(".LOG"))  # any of its files stands for it
    assert list(table(bids, "channels")["type"]) == ["SEEG"] * 5 + ["MISC"]
    imported, original = by_mne(signal_of(bids)).get_data(), by_mne(path).get_data()
    np.testing.assert_allclose(imported[:5], original[:5], atol=1e-9)
    np.testing.assert_allclose(imported[5], original[5], atol=2e-5)  # a step is 4e-4


def test_a_fif_keeps_its_types_and_bad_channels(run, bids, tmp_path):
    types, names = ["ecog", "ecog", "seeg", "dbs", "eeg", "seeg"], [*NAMES[:5], "EKG1"]
    run(exports.write_fif(tmp_path / "a_raw.fif", types, ["LA2"], names))
    channels = table(bids, "channels")
    assert list(channels["type"]) == ["ECOG", "ECOG", "SEEG", "DBS", "EEG", "ECG"]
    assert list(channels["name"][channels["status"] == "bad"]) == ["LA2"]


@pytest.mark.parametrize("extension", [".vhdr", ".set"])
def test_bids_own_formats(run, bids, tmp_path, extension):
    path = tmp_path / f"a{extension}"
    by_mne(exports.write_edf(tmp_path / "a.edf")).export(path, verbose="error")
    run(path)
    np.testing.assert_allclose(
        by_mne(signal_of(bids)).get_data(), by_mne(path).get_data(), rtol=1e-6
    )
    assert [onset for onset, _ in Read(bids).events("seizure")] == [2]


def test_an_edf_keeps_every_rate_unit_and_sample(run, bids, tmp_path):
    kinds = [("LA1", 200, "uV"), ("LA2", 200, "mV"), ("EKG", 100, "mV"), ("SpO2", 1, "%")]
    rows = [
        edfio.EdfSignal(row[: 10 * rate] / 10, rate, label=name, physical_dimension=unit)
        for row, (name, rate, unit) in zip(DIGITS, kinds, strict=False)
    ]
    edfio.Edf(rows).write(path := tmp_path / "a.edf")
    assert "No true start time" in run(path)
    assert signal_of(bids).read_bytes()[256:] == path.read_bytes()[256:]
    channels = table(bids, "channels")
    assert list(channels["type"]) == ["SEEG", "SEEG", "ECG", "MISC"]
    assert list(channels["units"]) == ["µV", "mV", "mV", "%"]
    assert list(channels["sampling_frequency"]) == [200, 200, 100, 1]


def test_a_repeated_name_is_made_unique_and_bad(run, bids, tmp_path):
    run(exports.write_edf(tmp_path / "a.edf", ["LA1", "LA2", "LA2", "LA3"]))
    channels = table(bids, "channels")
    assert list(channels["name"]) == by_mne(signal_of(bids)).ch_names
    assert list(channels["status"]) == ["good", "bad", "bad", "good"]


def test_scalp_eeg(run, bids, tmp_path):
    names = ["Fp1", "Fp2", "C3", "Cz", "O1", "ECG"]
    run(exports.write_edf(tmp_path / "a.bdf", names), "--datatype", "eeg")
    assert signal_of(bids).name.endswith("_eeg.bdf")
    assert list(table(bids, "channels")["type"]) == ["EEG"] * 5 + ["ECG"]


def test_runs_and_sessions_keep_their_intervals(run, bids, tmp_path):
    starts = [START + timedelta(days=3, hours=5, seconds=0.25), START, START + timedelta(400)]
    late, early, next_year = (
        exports.write_edf(tmp_path / f"{at}.edf", start=start) for at, start in enumerate(starts)
    )
    run(late, early, "--session", "1", "--task", "sleep", "rest")
    run(next_year, "--session", "2")
    scans = [builders.read_tsv(path) for path in sorted(bids.rglob("*scans.tsv"))]
    assert [name.split("_", 2)[2] for name in scans[0]["filename"]] == [
        "task-rest_run-01_ieeg.edf",
        "task-sleep_run-02_ieeg.edf",
    ]
    written = [datetime.fromisoformat(time) for one in scans for time in one["acq_time"]]
    (shift,) = {true - time for true, time in zip(sorted(starts), written, strict=True)}
    assert shift == timedelta(shift.days) > timedelta(36500)
    assert list(table(bids, "sessions")["age"]) == [45.6, 46.7]
    said = run(early, "--session", "3", "--key", tmp_path / "other.key", code=64)
    assert "shifted by another key" in said


def test_what_a_folder_holds_besides_is_named(run, tmp_path):
    (export := tmp_path / "export").mkdir()
    exports.write_persyst(export / "a.lay")
    (export / "seizure.e").write_bytes(b"")
    assert "not imported as recordings: seizure.e." in run(export)


@pytest.mark.parametrize(
    ("name", "absent", "said"),
    [
        ("a.EEG", ".21E", "needs a.21E"),
        ("a.lay", ".dat", "needs a.dat"),
        ("a.data", ".head", "needs a.head"),
    ],
)
def test_a_missing_companion_is_named(run, bids, tmp_path, name, absent, said):
    path = WRITERS[name](tmp_path / name)
    path.with_suffix(absent).unlink()
    assert said in run(path, code=65)
    assert not bids.exists()


@pytest.mark.parametrize("name", ["a.edf", "a.EEG", "a.lay", "a_raw.fif", "a.e"])
def test_an_unreadable_recording_is_named(run, bids, tmp_path, name):
    (tmp_path / name).write_bytes(b"not a recording" * 40)
    assert name in run(tmp_path / name, code=65)
    assert not bids.exists()


def test_a_plain_edf_loses_all_of_its_free_header(run, bids, tmp_path):
    path = exports.write_edf(tmp_path / "a.edf")
    patch(path, 8, b"Zebedee Quixote, no. 7654321".ljust(80) + b"for Quixote".ljust(80))
    run(path)
    content = signal_of(bids).read_bytes().lower()
    assert [word for word in exports.SECRETS if word.encode() in content] == []
