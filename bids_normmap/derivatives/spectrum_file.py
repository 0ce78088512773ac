"""The file that MNE's ``Spectrum.save`` writes, without its lock, which a cluster may refuse.

MNE takes milliseconds over each channel's dozen fields. Here HDF5 copies the first channel of
each type, and only the fields that differ are written anew.
"""

from pathlib import Path
from typing import Any

import h5io
import h5py
import mne
import numpy as np


def save_spectrum(path: Path, spectrum: mne.time_frequency.Spectrum) -> None:
    """For channels that differ only in name, number and type, as ``create_info`` makes them."""
    state, channels = spectrum.__getstate__(), spectrum.info["chs"]
    state["info"] = dict(state["info"], chs=[])
    with h5py.File(path, "w", locking=False) as file:
        h5io.write_hdf5(file, state, title="mnepython", slash="replace")
        stored = file["mnepython/key_info/key_chs"]
        first_of_type: dict[tuple[int, int], str] = {}
        for index, channel in enumerate(channels):
            name = f"idx_{index}"
            first = first_of_type.setdefault((channel["kind"], channel["coil_type"]), name)
            if first == name:
                h5io.write_hdf5(file, channel, title=f"{stored.name}/{name}")
            else:
                stored.copy(first, name)
                _relabel(stored[name], channel)


def _relabel(copy: h5py.Group, channel: dict[str, Any]) -> None:
    for field in ("scanno", "logno"):
        copy[f"key_{field}"][0] = channel[field]
    del copy["key_ch_name"]
    copy["key_ch_name"] = np.frombuffer(channel["ch_name"].encode(), np.uint8)
    copy["key_ch_name"].attrs["TITLE"] = "unicode"
