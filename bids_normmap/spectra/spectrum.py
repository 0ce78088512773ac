"""Welch's spectrum, written by hand because SciPy's cannot leave out windows that touch a gap."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.signal import get_window

from bids_normmap.settings import Settings
from bids_normmap.spectra.blocks import row_blocks


def window_length(settings: Settings) -> int:
    return round(settings.window * settings.resample)


def bin_frequencies(settings: Settings) -> np.ndarray:
    """The spectrum's frequencies, Hz."""
    length = window_length(settings)
    return np.arange(length // 2 + 1) * settings.resample / length


def window_starts(usable: np.ndarray, settings: Settings) -> np.ndarray:
    """The first sample of each window that touches no gap."""
    length = window_length(settings)
    step = max(1, length - round(settings.overlap * settings.resample))
    starts = np.arange(0, len(usable) - length + 1, step)
    lost = np.concatenate([[0], np.cumsum(~usable)])
    return starts[lost[starts + length] == lost[starts]]


def welch(signal: np.ndarray, starts: np.ndarray, settings: Settings) -> np.ndarray:
    """The one-sided density (channels, frequencies) in µV²/Hz, over demeaned Hamming windows."""
    length = window_length(settings)
    (taper, leak), ones = _taper(length), np.ones(length, np.float32)
    windows, step = sliding_window_view(signal, length, axis=1), np.unique(np.diff(starts))
    chosen = slice(starts[0], starts[-1] + 1, step[0]) if len(step) == 1 else starts
    density = np.empty((len(signal), length // 2 + 1))
    for rows in row_blocks(signal, copies=2):
        block = windows[rows, chosen]
        bins = fft.rfft(block * taper)
        bins[..., :2] -= np.vecdot(block, ones)[..., None] * leak
        parts = np.einsum("cwf,cwf->cf", bins.view(np.float32), bins.view(np.float32))
        density[rows] = (parts[:, ::2] + parts[:, 1::2]) / len(starts)
    density[:, 1 : (length + 1) // 2] *= 2
    return density / (settings.resample * float(taper @ taper))


@cache
def _taper(length: int) -> tuple[np.ndarray, np.ndarray]:
    """The Hamming window, and what a window's sum leaks through it into the first two bins."""
    taper = get_window("hamming", length).astype(np.float32)
    return taper, fft.rfft(taper)[:2] / length


def between(frequencies: np.ndarray, low: float, high: float) -> np.ndarray:
    """Which frequencies lie in a range, both edges included in spite of rounding."""
    return (frequencies >= low - 1e-9) & (frequencies <= high + 1e-9)
