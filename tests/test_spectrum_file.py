"""Against MNE's own writer."""

import mne
import numpy as np
from mne.time_frequency import SpectrumArray, read_spectrum

from bids_normmap.derivatives import signals
from bids_normmap.derivatives.spectrum_file import save_spectrum


def test_mne_reads_what_it_would_from_its_own_file(tmp_path):
    names = ["A1", "A'10-A'11", "Ĝ/2", "G3", "Cz", "B", "a name of over fifteen letters"]
    info = mne.create_info(names, 200, ["seeg", "seeg", "ecog", "ecog", "eeg", "dbs", "eeg"])
    spectrum = SpectrumArray(np.random.default_rng(0).random((7, 5)), info, np.arange(5.0))
    spectrum.save(tmp_path / "mne.h5")
    save_spectrum(tmp_path / "ours.h5", spectrum)
    ours, theirs = read_spectrum(tmp_path / "ours.h5"), read_spectrum(tmp_path / "mne.h5")
    assert mne.utils.object_diff(ours.__getstate__(), theirs.__getstate__()) == ""
    for name in ("ours.h5", "mne.h5"):
        assert list(signals.read_spectrum(tmp_path / name).index) == names
