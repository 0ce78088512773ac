"""What a Butterworth filter, run forward and backward, does to each frequency.

These are the closed forms. ``scipy.signal`` gives the same, and takes most of a second to import.
"""

import numpy as np

ORDER = 2


def band_pass(frequencies: np.ndarray, band: tuple[float, float], rate: float) -> np.ndarray:
    """Return the squared gain of a band-pass filter, with the edges of ``band`` in Hz."""
    own, (low, high) = (np.tan(np.pi * np.asarray(hz, float) / rate) for hz in (frequencies, band))
    passed, stopped = (own * (high - low)) ** (2 * ORDER), (own**2 - low * high) ** (2 * ORDER)
    return passed / (passed + stopped)


def band_stop(frequencies: np.ndarray, band: tuple[float, float], rate: float) -> np.ndarray:
    """Return the squared gain of a notch filter."""
    return 1 - band_pass(frequencies, band, rate)
