"""Against MNE's own writer."""

import h5py
import mne
import numpy as np

from bids_normmap.derivatives.spectrum_file import save_spectrum


def contents(path):
    def describe(name, node):
        data = (node.dtype, node.shape, node[()].tobytes()) if hasattr(node, "dtype") else None
        found[name] = dict(node.attrs), data

    found = {}
    with h5py.File(path) as file:
        file.visititems(describe)
    return found


def test_the_file_holds_what_mnes_would(tmp_path):
    names = ["A1", "A'10-A'11", "Ĝ/2", "G3", "Cz", "B", "Fp1"]
    info = mne.create_info(names, 200, ["seeg", "seeg", "ecog", "ecog", "eeg", "dbs", "eeg"])
    power = np.random.default_rng(0).random((7, 5))
    spectrum = mne.time_frequency.SpectrumArray(power, info, np.arange(5.0))
    spectrum.save(tmp_path / "mne.h5")
    save_spectrum(tmp_path / "ours.h5", spectrum)
    assert contents(tmp_path / "ours.h5") == contents(tmp_path / "mne.h5")
    assert mne.time_frequency.read_spectrum(tmp_path / "ours.h5").ch_names == names
