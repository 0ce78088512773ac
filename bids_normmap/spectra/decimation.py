"""Keeping every n-th sample, as a matrix product, so that the Fourier transform is short.

``scipy.signal.upfirdn`` would cost more than it saves. The filter is short and droops in the
passband; its gain is known, and is divided out of the Fourier bins.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.signal import firwin, freqz

BLOCK = 8  # output samples; the filter spans as many
ATTENUATION = 80.0  # dB, of what would fold into the kept frequencies
HEADROOM = 1.25  # the least ratio of the decimated rate to the final one


@dataclass(frozen=True)
class Decimator:
    rate: float
    new_rate: int  # frequencies below half of it are kept

    @property
    def factor(self) -> int:
        return max(1, int(self.rate / (HEADROOM * self.new_rate) + 0.01))

    @cached_property
    def taps(self) -> np.ndarray:
        low_rate = self.rate / self.factor
        transition = (ATTENUATION - 8) / (14.36 * BLOCK) * low_rate  # Kaiser's estimate
        cutoff = low_rate - self.new_rate / 2 - transition / 2
        window = ("kaiser", 0.1102 * (ATTENUATION - 8.7))
        return firwin(BLOCK * self.factor + 1, cutoff, window=window, fs=self.rate)

    @cached_property
    def _weights(self) -> np.ndarray:
        """What a block of input adds to its own block of output, and to the next."""
        lags = np.arange(2 * BLOCK) * self.factor - np.arange(BLOCK * self.factor)[:, None]
        inside = (lags >= 0) & (lags < len(self.taps))
        return np.where(inside, self.taps[lags * inside], 0)

    def response(self, frequencies: np.ndarray) -> np.ndarray:
        """The complex gain, the filter's delay included."""
        if self.factor == 1:
            return np.ones(len(frequencies))
        return freqz(self.taps, worN=frequencies, fs=self.rate)[1]

    def length(self, samples: int) -> int:
        return (samples // (BLOCK * self.factor) + 2) * BLOCK if self.factor > 1 else samples

    def __call__(self, signal: np.ndarray, padded: int) -> np.ndarray:
        """(channels, samples) as (channels, padded), as if zeros lay on both sides of it."""
        result = np.zeros((len(signal), padded), signal.dtype)
        if self.factor == 1:
            result[:, : signal.shape[1]] = signal
            return result
        weights = self._weights.astype(signal.dtype)
        count, rest = divmod(signal.shape[1], len(weights))
        blocks = signal[:, : count * len(weights)].reshape(len(signal), count, len(weights))
        own, following = weights[:, :BLOCK].copy(), weights[:, BLOCK:].copy()
        for row, out in zip(blocks, result, strict=True):  # a row at a time stays in the cache
            np.matmul(row, own, out=out[: count * BLOCK].reshape(count, BLOCK))
            out[BLOCK : (count + 1) * BLOCK] += (row @ following).ravel()
        tail = signal[:, signal.shape[1] - rest :] @ weights[:rest]
        result[:, count * BLOCK : (count + 2) * BLOCK] += tail
        return result
