"""Preprocessed segments and their spectra, in MNE's formats and units (V, V²/Hz)."""

import mne
import numpy as np

from bids_normmap.derivatives.files import atomic
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.settings import Settings
from bids_normmap.spectra.analysis import Analysis

VOLTS = 1e-6  # in a µV


def write_analysis(
    folder: ExamFolder,
    segment: int,
    channel_set: str,
    analysis: Analysis,
    types: list[str],
    settings: Settings,
) -> None:
    """Open them with ``mne.io.read_raw_fif`` and ``mne.time_frequency.read_spectrum``."""
    stem = f"seg-{segment}_desc-{channel_set}"
    with mne.use_log_level("error"):
        info = mne.create_info(analysis.names, settings.resample, [t.lower() for t in types])
        raw = mne.io.RawArray(analysis.signal * VOLTS, info)
        edges = np.flatnonzero(np.diff(~analysis.usable, prepend=False, append=False))
        starts, stops = edges.reshape(-1, 2).T / settings.resample
        raw.set_annotations(mne.Annotations(starts, stops - starts, "BAD_gap"))
        with atomic(folder.named(f"{stem}_{settings.datatype}.fif")) as draft:
            raw.save(draft)
        power = analysis.psd.astype(float) * VOLTS**2
        spectrum = mne.time_frequency.SpectrumArray(power, info, analysis.frequencies)
        with atomic(folder.named(f"{stem}_spectrum.h5")) as draft:
            spectrum.save(draft)
