"""Preprocessed segments and their spectra, in MNE's formats and units (V, V²/Hz)."""

from pathlib import Path
from typing import NamedTuple

import h5io
import h5py
import mne
import numpy as np
import pandas as pd

from bids_normmap.derivatives.files import atomic, reading
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.derivatives.spectrum_file import save_spectrum
from bids_normmap.measurement.analysis import Analysis
from bids_normmap.settings import Settings
from bids_normmap.spectra.gaps import stretches

VOLTS = 1e-6  # in a µV


class StoredSignal(NamedTuple):
    channels: dict[str, np.ndarray]  # µV
    rate: float
    gaps: list[tuple[float, float]]  # s that are not used


def write_signal(
    folder: ExamFolder,
    segment: int,
    label: str,
    analysis: Analysis,
    types: list[str],
    settings: Settings,
) -> None:
    """Write a segment's processed signal as FIF in volts, with unusable time as BAD_gap."""
    with mne.use_log_level("error"), atomic(signal_file(folder, segment, label)) as draft:
        info = mne.create_info(analysis.names, settings.resample, [t.lower() for t in types])
        raw = mne.io.RawArray(analysis.signal * VOLTS, info)
        starts, stops = stretches(~analysis.usable).T / settings.resample
        raw.set_annotations(mne.Annotations(starts, stops - starts, "BAD_gap"))
        raw.save(draft)


def write_as_recorded(
    folder: ExamFolder, segment: int, label: str, names: list[str], signal: np.ndarray, rate: float
) -> None:
    """Write channels that were left out, and so never preprocessed, as a FIF file."""
    with mne.use_log_level("error"), atomic(signal_file(folder, segment, label)) as draft:
        info = mne.create_info(names, rate, "eeg")
        mne.io.RawArray(np.nan_to_num(signal, posinf=0, neginf=0) * VOLTS, info).save(draft)


def read_signal(path: Path, seconds: float = np.inf) -> StoredSignal:
    """Read up to the first ``seconds`` of a stored FIF in µV, with its rate and all its gaps."""
    with reading(path):
        raw = mne.io.read_raw_fif(path, verbose="error")
        values = raw.get_data(stop=round(min(raw.n_times, seconds * raw.info["sfreq"]))) / VOLTS
    gaps = [(float(one["onset"]), float(one["onset"] + one["duration"])) for one in raw.annotations]
    return StoredSignal(dict(zip(raw.ch_names, values, strict=True)), raw.info["sfreq"], gaps)


def write_spectrum(
    folder: ExamFolder,
    segment: int,
    label: str,
    analysis: Analysis,
    types: list[str],
    settings: Settings,
) -> None:
    with mne.use_log_level("error"), atomic(spectrum_file(folder, segment, label)) as draft:
        info = mne.create_info(analysis.names, settings.resample, [t.lower() for t in types])
        power = analysis.psd.astype(float) * VOLTS**2
        save_spectrum(draft, mne.time_frequency.SpectrumArray(power, info, analysis.frequencies))


def read_spectrum(path: Path) -> pd.DataFrame:
    """Read a spectrum, (channels, frequencies) in µV²/Hz, directly: MNE's reader is slow."""
    with reading(path), h5py.File(path, "r", locking=False) as file:
        stored = file["mnepython"]
        names = h5io.read_hdf5(file, "mnepython/key_info/key_ch_names")
        return pd.DataFrame(stored["key_data"][:] / VOLTS**2, names, stored["key_freqs"][:])


def spectrum_file(folder: ExamFolder, segment: int, label: str) -> Path:
    return folder.named(f"seg-{segment}_desc-{label}_spectrum.h5")


def signal_file(folder: ExamFolder, segment: int, label: str) -> Path:
    return folder.named(f"seg-{segment}_desc-{label}_{folder.datatype}.fif")
