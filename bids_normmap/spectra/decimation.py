"""Keeping every n-th sample of a filtered signal, so that the Fourier transform is short.

``scipy.signal.upfirdn`` would cost more than it saves. The filter is short and droops in the
passband; its gain is known, and is divided out of the Fourier bins.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

SPAN = 8  # output samples that the filter spans
ATTENUATION = 80.0  # dB, of what would fold into the kept frequencies
HEADROOM = 1.25  # the least ratio of the decimated rate to the final one


@dataclass(frozen=True)
class Decimator:
    rate: float
    new_rate: int  # frequencies below half of it are kept

    @cached_property
    def factor(self) -> int:
        return max(1, int(self.rate / (HEADROOM * self.new_rate) + 0.01))

    @cached_property
    def taps(self) -> np.ndarray:
        low_rate = self.rate / self.factor
        transition = (ATTENUATION - 8) / (14.36 * SPAN) * low_rate  # Kaiser's estimate
        cutoff = low_rate - self.new_rate / 2 - transition / 2
        lags = np.arange(SPAN * self.factor + 1) - SPAN * self.factor / 2
        window = np.kaiser(len(lags), 0.1102 * (ATTENUATION - 8.7))
        taps = window * np.sinc(2 * cutoff / self.rate * lags)
        return taps / taps.sum()

    def response(self, frequencies: np.ndarray) -> np.ndarray:
        """Return the filter's complex frequency response, including its delay."""
        if self.factor == 1:
            return np.ones(len(frequencies))
        return np.polyval(self.taps[::-1], np.exp(-2j * np.pi * frequencies / self.rate))

    def length(self, samples: int) -> int:
        """Return the number of samples after decimation, with room for the filter's tail."""
        return (samples // (SPAN * self.factor) + 2) * SPAN if self.factor > 1 else samples

    def __call__(self, signal: np.ndarray, padded: int) -> np.ndarray:
        """Filter and decimate (channels, samples) to (channels, padded), zero-padding both ends."""
        from bids_normmap.compiled.decimation import decimate

        return decimate(signal, self.taps if self.factor > 1 else np.ones(1), self.factor, padded)
