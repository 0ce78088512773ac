"""Welch's spectrum, written by hand because SciPy's cannot leave out windows that touch a gap."""

from functools import cache

import numpy as np

from bids_normmap.settings import Settings


def window_length(settings: Settings) -> int:
    return round(settings.window * settings.resample)


def bin_frequencies(settings: Settings) -> np.ndarray:
    """Return the spectrum's frequencies in Hz."""
    length = window_length(settings)
    return np.arange(length // 2 + 1) * settings.resample / length


def window_starts(usable: np.ndarray, settings: Settings) -> np.ndarray:
    """Return the first sample of each Welch window that touches no gap."""
    length = window_length(settings)
    step = max(1, length - round(settings.overlap * settings.resample))
    starts = np.arange(0, len(usable) - length + 1, step)
    lost = np.concatenate([[0], np.cumsum(~usable)])
    return starts[lost[starts + length] == lost[starts]]


def welch(signal: np.ndarray, starts: np.ndarray, settings: Settings) -> np.ndarray:
    """Estimate the one-sided PSD (channels, frequencies) in µV²/Hz, by demeaned Hamming windows."""
    from bids_normmap.compiled.fourier import summed_power

    taper = _taper(window_length(settings))
    density = summed_power(signal, starts, taper) / len(starts)
    density[:, 1 : (len(taper) + 1) // 2] *= 2
    return density / (settings.resample * float(taper @ taper))


@cache
def _taper(length: int) -> np.ndarray:
    return np.hamming(length + 1)[:-1]  # the periodic window


def between(frequencies: np.ndarray, low: float, high: float) -> np.ndarray:
    """Mark the frequencies in a range, including both edges in spite of rounding."""
    return (frequencies >= low - 1e-9) & (frequencies <= high + 1e-9)
