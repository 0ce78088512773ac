"""A notebook gets the commands' numbers."""

import pydoc
import re

import matplotlib.figure
import mne
import numpy as np
import pandas as pd
import pytest

import bids_normmap as nm
from tests.builders import BANDS, NAMES, add_run, app, brain_noise, contacts, result
from tests.test_api import make_raw

SPIKES = np.arange(5, 70, 6)  # s, in C1
PLACED = contacts(resected=[1] * 4 + [0] * 20)


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    root, signal = tmp_path_factory.mktemp("notebook") / "in", brain_noise(len(NAMES))
    time = np.arange(signal.shape[1]) / 256
    for onset in SPIKES:
        signal[NAMES.index("C1")] -= 12 * signal.std() * np.exp(-(((time - onset) / 0.012) ** 2))
    path = add_run(root, signal=signal, electrodes=PLACED)
    raw = mne.io.read_raw(path, verbose="error")
    raw.set_channel_types(dict.fromkeys(NAMES, "seeg")).info["line_freq"] = 50
    return root, raw


@pytest.mark.parametrize("reference", ["average", "bipolar"])
def test_one_call_gives_the_apps_findings(recorded, tmp_path, reference):
    root, raw = recorded
    for level in ("participant", "group"):
        assert app(root, tmp_path, level, "--reference", reference) == 0
    patient = nm.analyse(raw, PLACED, "MNI152", nm.Settings(reference=reference))
    opened = nm.read_results(tmp_path)

    written = result(tmp_path, "desc-median_abnormality").set_index("region")["abnormality"]
    for found in (patient, opened):
        np.testing.assert_allclose(
            found.regions()["abnormality"][written.index], written, atol=2e-3
        )
    pd.testing.assert_frame_equal(patient.findings, opened.findings, atol=2e-3)
    np.testing.assert_allclose(patient.spikes().onset, opened.spikes().onset, atol=0.01)
    assert len(patient.spikes()) and len(repr(patient)) < 200 and "<table" in patient._repr_html_()
    assert opened.signal().ch_names == opened.spectrum().ch_names
    assert {*opened.signal().ch_names} <= {*opened.channels().index}


def test_planted_spikes_are_annotated_on_their_channel(recorded):
    raw = recorded[1].copy().crop(10)
    found = raw.set_annotations(raw.annotations + nm.find_spikes(raw)).annotations
    assert set(found.ch_names) == {("C1",)}
    np.testing.assert_allclose(found.onset, SPIKES[SPIKES > 10], atol=0.03)


def test_epochs_and_spectra_give_the_band_power_of_their_raw():
    raw = make_raw()
    epochs = mne.make_fixed_length_epochs(raw, 24, preload=True, verbose="error")
    np.testing.assert_allclose(nm.band_power(epochs)[BANDS], nm.band_power(raw)[BANDS], atol=0.005)
    referenced = raw.copy().set_eeg_reference(ch_type="seeg", verbose="error")
    spectrum = referenced.compute_psd(n_fft=512, n_overlap=256, verbose="error")
    np.testing.assert_allclose(nm.band_power(spectrum), nm.band_power(raw), atol=0.015)
    for wrong in (lambda: nm.find_spikes(epochs), lambda: nm.band_power(epochs.average("seeg"))):
        with pytest.raises(nm.NormmapError, match="not a"):
            wrong()


def test_a_montage_is_placed_as_its_table():
    points = dict(zip(NAMES, PLACED[["x", "y", "z"]].to_numpy() / 1000, strict=True))
    montage = mne.channels.make_dig_montage(points, coord_frame="mri")
    assert nm.localise(montage, "MNI152")["region"].tolist() == [*nm.localise(PLACED)["region"]]
    with pytest.raises(nm.NormmapError, match="Give the space"):
        nm.localise(montage)


@pytest.mark.parametrize(("region", "side"), [("Left-Hippocampus", 0), ("ctx-rh-insula", 1)])
def test_a_value_colours_its_own_hemisphere(region, side):
    axes = matplotlib.figure.Figure().subplots()
    nm.plot_brain(pd.Series({region: 1.0}), cmap="Reds", vmin=0, vmax=1, axes=axes)
    pixels = [np.asarray(image.get_array(), float) for image in axes.images]
    is_red = [bool((one[..., 0] > 2 * one[..., 1] + 0.1).any()) for one in pixels]
    assert is_red == [side == 0, side == 1]


def test_a_map_shows_itself_briefly(tmp_path):
    bundled = nm.read_map()
    assert len(repr(bundled)) < 120 and "502" in bundled._repr_html_()
    assert re.search("Say how far", pydoc.render_doc(nm.score)[:500])
    bundled.save(tmp_path / "map.tsv")
    assert nm.read_map(tmp_path / "map.tsv").n_subjects == 502


def test_import_and_plan_can_be_called(recorded, tmp_path):
    bids, out = tmp_path / "bids", tmp_path / "out"
    nm.import_patient(bids, recorded[1].filenames[0], "01", contacts=PLACED, space="MNI152")
    for level in ("participant", "group"):
        assert app(bids, out, level) == 0
    regions = nm.read_results(out).regions()["abnormality"]
    plans = {"most": [regions.idxmax()], "least": [regions.idxmin()]}
    table = nm.plan(out / "sub-01/ieeg/sub-01_desc-median_abnormality.tsv", plans)
    assert table.set_index("plan")["drs"].to_dict() == {"most": 0, "least": 1}
