"""Zero-phase filtering and resampling with one Fourier transform.

Running a filter forward and backward multiplies the spectrum by its squared gain, and resampling
keeps the bins below the new Nyquist frequency. This is written by hand because ``sosfiltfilt``
and ``resample_poly`` pass over every sample at the full rate several times.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from scipy import fft
from scipy.signal import butter, sosfreqz

from bids_normmap.spectra.gaps import stretches

MAINS = (50.0, 60.0)
NOTCH_HALF_WIDTH = 1.0  # Hz
ORDER = 2
LEVEL_SPAN = 0.1  # s; whole cycles of both 50 and 60 Hz, so mains does not shift a level
LEAST_PADDING = 2.0  # s in which the notch rings out


@dataclass(frozen=True)
class Transform:
    """The way from a segment at its own rate to Fourier bins, and back at the new rate."""

    rate: float
    new_rate: int
    samples: int
    padded: int

    @classmethod
    def plan(cls, samples: int, rate: float, new_rate: int, highpass: float) -> Self:
        """Pad until the filters have rung out, to a fast length that both rates divide."""
        least = samples + min(samples, rate * max(LEAST_PADDING, 1 / highpass))
        is_whole = math.isclose(rate, round(rate))
        unit = round(rate) // math.gcd(round(rate), new_rate) if is_whole else 1
        padded = unit * fft.next_fast_len(math.ceil(least / unit - 1e-6), real=True)
        return cls(rate, new_rate, samples, padded)

    @property
    def new_padded(self) -> int:
        """Rounding this stretches time by under half a sample over the whole segment."""
        return round(self.padded * self.new_rate / self.rate)

    @property
    def frequencies(self) -> np.ndarray:
        """Of the bins below both Nyquist frequencies, Hz."""
        return np.arange((min(self.padded, self.new_padded) + 1) // 2) * self.rate / self.padded

    def forward(self, signal: np.ndarray, usable: np.ndarray) -> np.ndarray:
        """Complex64 bins (channels, frequencies) of a signal whose gaps count as zero."""
        padded = np.zeros((len(signal), self.padded), dtype=np.float32)
        for start, stop in stretches(usable):
            _level(signal[:, start:stop], round(LEVEL_SPAN * self.rate), padded[:, start:stop])
        return fft.rfft(padded, norm="forward")[:, : len(self.frequencies)].copy()

    def inverse(self, bins: np.ndarray) -> np.ndarray:
        """The float32 signal (channels, samples) at the new rate."""
        samples = round(self.samples * (self.new_rate / self.rate))
        return fft.irfft(bins, self.new_padded, norm="forward")[:, :samples]


def _level(stretch: np.ndarray, span: int, out: np.ndarray) -> None:
    """Take off the line between the levels at both ends, which the high-pass would remove anyway.

    Offsets and drift then leave no step at a gap, or where the transform wraps around.
    """
    first, last = (
        end.mean(axis=1, keepdims=True) for end in (stretch[:, :span], stretch[:, -span:])
    )
    np.subtract(stretch, first, out=out)  # before rounding to float32, which an offset would spoil
    ramp = (np.arange(out.shape[1], dtype=np.float32) - (span - 1) / 2) / max(
        out.shape[1] - span, 1
    )
    for row, rise in zip(out, (last - first).astype(np.float32), strict=True):
        row -= rise * ramp


def notched(mains: float | None) -> tuple[float, ...]:
    """The frequencies to notch: both candidates when the mains frequency is unknown."""
    return MAINS if mains is None else (mains,)


@lru_cache(maxsize=16)
def squared_gain(
    transform: Transform, passband: tuple[float, float], mains: float | None
) -> np.ndarray:
    """What the Butterworth band-pass and notch, run both ways, do to each bin."""
    rate = transform.rate
    stops = [(line - NOTCH_HALF_WIDTH, line + NOTCH_HALF_WIDTH) for line in notched(mains)]
    sections = [butter(ORDER, passband, "bandpass", fs=rate, output="sos")] + [
        butter(ORDER, stop, "bandstop", fs=rate, output="sos")
        for stop in stops
        if stop[0] > 0 and stop[1] < rate / 2
    ]
    _, response = sosfreqz(np.vstack(sections), transform.frequencies, fs=rate)
    return (np.abs(response) ** 2).astype(np.float32)


def power(bins: np.ndarray) -> np.ndarray:
    """Each row's summed squared magnitude."""
    return np.vecdot(bins, bins).real
