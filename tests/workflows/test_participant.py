import json

import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest
from scipy.signal import welch

from tests.builders import (
    BANDS,
    NAMES,
    REGIONS,
    add_run,
    app,
    brain_noise,
    contacts,
    record,
    result,
)


def marked(*names):
    return [int(name in names) for name in NAMES]


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    root = tmp_path_factory.mktemp("données brutes")
    electrodes = contacts()
    electrodes.loc[NAMES.index("L2"), ["x", "y", "z"]] = 200, 0, 0
    marks = {
        "resected": marked("A1"),
        "spiking": marked("B1"),
        "lesion": marked("C1"),
        "soz": marked("D1"),
        "status": ["bad" if name == "E1" else "good" for name in NAMES],
    }
    add_run(root / "in", channels=marks, electrodes=electrodes)
    assert app(root / "in", root / "out", "participant") == 0
    return root / "out"


def test_the_expected_files_are_written(output):
    tables = "channeltable segments desc-dropped_channeltable desc-channels_bandpower"
    expected = {
        f"{t}.{e}" for t in [*tables.split(), "desc-regions_bandpower"] for e in ("tsv", "json")
    }
    for which in ("all", "normative"):
        expected |= {f"seg-1_desc-{which}_ieeg.fif", f"seg-1_desc-{which}_spectrum.h5"}
    names = {path.name.removeprefix("sub-01_") for path in (output / "sub-01" / "ieeg").iterdir()}
    expected |= {"desc-survey_bandpower.h5", "desc-mean_spikes.h5", "seg-1_desc-bad_ieeg.fif"}
    expected |= {
        f"task-rest_desc-spikes_{e}" for e in ("events.tsv", "events.json", "annotations.txt")
    }
    expected |= {"desc-unsound_timeline.tsv", "desc-unsound_timeline.json"}
    assert names == expected | {"record.json", "timeline.tsv", "timeline.json"}


def test_every_column_is_described_and_no_path_is_absolute(output):
    for path in output.glob("sub-01/ieeg/*.tsv"):
        text = path.with_suffix(".json").read_text()
        sidecar = json.loads(text)
        assert all(sidecar[column]["Description"] for column in pd.read_table(path).columns)
        assert sidecar["FormatVersion"] == 1
        assert str(output.parent) not in text + path.read_text()


@pytest.mark.parametrize("above", ["eeg", "anat"])
def test_a_folder_above_the_dataset_may_be_named_like_a_datatype(tmp_path, above):
    add_run(tmp_path / above / "study", seconds=32)
    assert app(tmp_path / above / "study", tmp_path / "out", "participant") == 0


def test_the_channel_table(output):
    table = result(output, "channeltable").set_index("name")
    assert table["region"].dropna().to_dict() == {n: r for n, r in REGIONS.items() if n != "L2"}
    assert table.loc["A1", ["region_id", "hemisphere", "resected"]].tolist() == [17, "L", 1]
    assert table.index[table["status"] == "bad"].tolist() == ["E1"]
    assert "grey matter" in table.loc["L2", "status_description"]


def test_each_set_holds_its_own_channels(output):
    sets = result(output, "desc-channels_bandpower").groupby("set")["name"].apply(set)
    assert sets["all"] == set(NAMES) - {"E1", "L2"}
    assert sets["normative"] == sets["all"] - {"A1", "B1", "C1", "D1"}


def test_regions_are_the_mean_of_their_channels(output):
    channels = result(output, "desc-channels_bandpower").groupby(["set", "region"])[BANDS]
    regions = result(output, "desc-regions_bandpower").set_index(["set", "region"]).sort_index()
    np.testing.assert_allclose(regions[BANDS], channels.mean(), rtol=1e-6)
    assert regions["n_channels"].tolist() == channels.size().tolist()


def test_saved_segment_spectrum_and_table_agree_when_opened_with_mne(output):
    stem = output / "sub-01" / "ieeg" / "sub-01_seg-1_desc-all"
    raw = mne.io.read_raw_fif(f"{stem}_ieeg.fif", verbose="error")
    spectrum = mne.time_frequency.read_spectrum(f"{stem}_spectrum.h5")
    assert spectrum.copy().pick(["A2"]).info["chs"][0]["loc"].shape == (12,)
    assert (raw.info["sfreq"], raw.n_times) == (200, 14000)
    frequencies, psd = welch(raw.get_data(), 200, "hamming", 400)
    alpha = (frequencies >= 8) & (frequencies <= 13)
    np.testing.assert_allclose(spectrum.get_data(fmin=8, fmax=13), psd[:, alpha], rtol=1e-3)
    table = result(output, "desc-channels_bandpower").query("set == 'all'")
    delta = (frequencies >= 1) & (frequencies <= 4)
    logs = [np.log10(1 + 0.5e12 * psd[:, band].sum(axis=1)) for band in (alpha, delta)]
    np.testing.assert_allclose(table["alpha"] / table["delta"], logs[0] / logs[1], rtol=1e-3)


def test_brainvision_written_by_mne_bids_gives_what_edf_does(tmp_path):
    add_run(tmp_path / "edf")
    info = mne.create_info(NAMES, 256, "seeg", verbose="error")
    info["line_freq"] = 50
    raw = mne.io.RawArray(brain_noise(len(NAMES)) * 1e-6, info, verbose="error")
    metres = dict(zip(NAMES, contacts()[["x", "y", "z"]].to_numpy() / 1000, strict=True))
    raw.set_montage(mne.channels.make_dig_montage(metres, coord_frame="mni_tal"), verbose="error")
    path = mne_bids.BIDSPath(
        "01", task="rest", space="fsaverage", datatype="ieeg", root=tmp_path / "bv"
    )
    mne_bids.write_raw_bids(raw, path, format="BrainVision", allow_preload=True, verbose="error")
    for name in ("edf", "bv"):
        assert app(tmp_path / name, tmp_path / f"{name}-out", "participant") == 0
    edf, bv = (result(tmp_path / f"{n}-out", "desc-channels_bandpower") for n in ("edf", "bv"))
    np.testing.assert_allclose(bv[BANDS], edf[BANDS], atol=1e-4)
    assert bv["region"][0] == "Left-Hippocampus"


def test_a_bipolar_reference_equals_pairs_that_were_recorded_so(tmp_path):
    signal = brain_noise(len(NAMES))
    pairs = [f"{a}-{b}" for a, b in zip(NAMES[::2], NAMES[1::2], strict=True)]
    add_run(tmp_path / "in", "01", signal=signal, channels={"resected": marked("A2")})
    midpoints = contacts()[::2].assign(name=pairs)
    add_run(
        tmp_path / "in", "02", names=pairs, signal=signal[::2] - signal[1::2], electrodes=midpoints
    )
    assert app(tmp_path / "in", tmp_path / "out", "participant", "--reference", "bipolar") == 0
    derived, recorded = (
        result(tmp_path / "out", "desc-channels_bandpower", subject).query("set == 'all'")
        for subject in ("01", "02")
    )
    assert derived["name"].tolist() == recorded["name"].tolist() == pairs
    np.testing.assert_allclose(derived[BANDS], recorded[BANDS], atol=1e-4)
    pair = result(tmp_path / "out", "channeltable").set_index("name").loc["A1-A2"]
    assert pair[["x", "y", "z", "resected"]].tolist() == [-27, -21.5, -14, 1]


def test_sessions_runs_and_filters(tmp_path):
    root, out = tmp_path / "in", tmp_path / "out"
    for run, hour in ((1, 9), (2, 10), (3, 15)):
        add_run(root, session="a", run=run, acq_time=f"2020-01-01T{hour:02}:00:00", seed=run)
    add_run(root, session="b")
    add_run(root, "02")
    assert (
        app(root, out, "participant", "--participant_label", "sub-01", "--session-label", "a") == 0
    )
    assert [path.name for path in out.glob("sub-*/*/")] == ["ses-a"]
    segments = result(out, "segments", session="a")
    assert len(segments) == 2
    assert np.diff(pd.to_datetime(segments["acq_time"]))[0] > pd.Timedelta(hours=4)

    (tmp_path / "filter.json").write_text('{"ieeg": {"run": 2}}')
    assert app(root, out, "participant", "--bids-filter-file", tmp_path / "filter.json") == 0
    assert result(out, "segments", session="a")["source"].str.contains("run-2").all()


def test_one_bad_subject_stops_nobody_and_processes_change_nothing(tmp_path, capsys):
    add_run(tmp_path / "in", "01").write_bytes(b"not an EDF file" * 100)
    add_run(tmp_path / "in", "02", names=NAMES[:6])
    add_run(tmp_path / "in", "03")
    for nprocs in (1, 2):
        assert app(tmp_path / "in", tmp_path / str(nprocs), "participant", "--n_cpus", nprocs) == 65
    said = capsys.readouterr().err
    assert "1 processed, 1 excluded, 1 failed" in said
    assert "sub-01_task-rest_ieeg.edf" in said
    assert "Traceback" not in said
    assert "8" in record(tmp_path / "2", "02")["Reason"]
    alone, together = (result(tmp_path / n, "desc-channels_bandpower", "03") for n in "12")
    pd.testing.assert_frame_equal(alone, together)


@pytest.mark.parametrize("metric", ["relative", "absolute", "psd", "pac"])
def test_every_metric_goes_through_both_levels(tmp_path, metric):
    for seed in range(4):
        add_run(tmp_path / "in", f"0{seed}", names=NAMES[:8], seconds=32, seed=seed)
    assert app(tmp_path / "in", tmp_path / "out", "participant", "--metric", metric) == 0
    assert app(tmp_path / "in", tmp_path / "out", "group", "--min-subjects", 3) == 0
    scores = result(tmp_path / "out", "desc-regions_abnormality")
    np.testing.assert_allclose(scores["abnormality"], scores.filter(regex="^z_").abs().max(axis=1))
    assert scores["abnormality"].notna().all()
