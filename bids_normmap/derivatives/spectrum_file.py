"""A file for ``mne.time_frequency.read_spectrum``, without the lock that a cluster may refuse.

``Spectrum.save`` takes milliseconds over each channel's dozen fields. MNE also reads them packed,
an array for each field, as its other HDF5 files have them.
"""

from pathlib import Path

import h5io
import h5py
import mne
import numpy as np


def save_spectrum(path: Path, spectrum: "mne.time_frequency.Spectrum") -> None:
    """Save a spectrum in MNE's HDF5 layout, but with one array per field of ``info["chs"]``."""
    state, channels = spectrum.__getstate__(), spectrum.info["chs"]
    packed = {field: np.array([channel[field] for channel in channels]) for field in channels[0]}
    packed["ch_name"] = np.char.encode(packed["ch_name"], "utf-8")
    state["info"] = dict(state["info"], chs=packed)
    with h5py.File(path, "w", locking=False) as file:
        h5io.write_hdf5(file, state, title="mnepython", slash="replace", use_json=True)
