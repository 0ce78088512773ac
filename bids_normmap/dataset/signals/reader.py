"""Stretches of chosen channels, in µV at one rate."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from bids_normmap.dataset.signals import SignalFile


@dataclass(frozen=True)
class ChannelReader:
    file: SignalFile
    rate: float
    positions: np.ndarray  # of the channels in the file
    scales: np.ndarray  # to µV
    artefacts: np.ndarray  # (n, 2), start and stop in s

    def __call__(self, onset: float, duration: float) -> np.ndarray:
        """Read (channels, samples) of float32 in µV; NaN in gaps and in marked artefacts."""
        rates = np.take(self.file.header.rates, self.positions)
        if (rates == self.rate).all():
            signal = self.file.read(self.positions.tolist(), onset, duration)
        else:
            signal = np.empty((len(rates), round(duration * self.rate)), np.float32)
            for rate in set(rates):
                own = self.file.read(self.positions[rates == rate].tolist(), onset, duration)
                signal[rates == rate] = _resampled(own, self.rate / rate, signal.shape[1])
        if (self.scales != 1).any():
            signal *= self.scales[:, None]
        spans = np.clip(np.round((self.artefacts - onset) * self.rate), 0, signal.shape[1])
        for first, last in spans[spans[:, 0] < spans[:, 1]].astype(int):
            signal[:, first:last] = np.nan
        return signal


def _resampled(signal: np.ndarray, ratio: float, samples: int) -> np.ndarray:
    """Resample by ``ratio`` (new rate over old), then cut or edge-pad to ``samples``."""
    from scipy.signal import resample_poly

    up, down = Fraction(ratio).limit_denominator(10_000).as_integer_ratio()
    level = np.nan_to_num(signal[:, :1])  # a DC offset would cause spectral images
    signal = resample_poly(signal - level, up, down, axis=1, padtype="edge")[:, :samples] + level
    return np.pad(signal, ((0, 0), (0, samples - signal.shape[1])), "edge")
