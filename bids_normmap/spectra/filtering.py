"""Zero-phase filtering and resampling with one Fourier transform.

Running a filter forward and backward multiplies the spectrum by its squared gain, and resampling
keeps the bins below the new Nyquist frequency. This is written by hand because ``sosfiltfilt``
and ``resample_poly`` pass over every sample at the full rate several times.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from scipy.linalg.blas import sgemm

from bids_normmap.spectra.butterworth import band_pass, band_stop
from bids_normmap.spectra.decimation import Decimator
from bids_normmap.spectra.gaps import stretches

MAINS = (50.0, 60.0)
NOTCH_HALF_WIDTH = 1.0  # Hz
LEVEL_SPAN = 0.1  # s; whole cycles of both 50 and 60 Hz, so mains does not shift a level
LEAST_PADDING = 2.0  # s in which the notch rings out
AT_ONCE = 16  # channels, which stay in the processor's cache between the steps

Pieces = tuple[tuple[int, int], ...]  # the start and stop of each stretch between gaps


@dataclass(frozen=True)
class Transform:
    """The Fourier transform of a segment at its own rate, and the inverse at the new rate."""

    decimator: Decimator
    samples: int
    padded: int  # after decimation

    @classmethod
    @lru_cache(maxsize=16)
    def plan(cls, samples: int, rate: float, new_rate: int, highpass: float) -> Self:
        """Choose a fast FFT length that suits both rates and lets the filters ring out."""
        decimator = Decimator(rate, new_rate)
        padding = min(samples, rate * max(LEAST_PADDING, 1 / highpass))
        least = max((samples + padding) / decimator.factor, decimator.length(samples))
        is_whole = math.isclose(rate, round(rate))
        unit = round(rate) // math.gcd(round(rate), new_rate * decimator.factor) if is_whole else 1
        for units in itertools.count(math.ceil(least / unit - 1e-6)):
            transform = cls(decimator, samples, unit * units)
            lengths = transform.padded, transform.new_padded
            # Where the rates have no common unit, both lengths are seldom products of 2, 3 and 5.
            is_fast = _is_smooth(units, 5) if is_whole else _is_smooth(math.prod(lengths), 31)
            if is_fast and not any(length % 2 for length in lengths):
                break
        return transform

    @property
    def rate(self) -> float:
        return self.decimator.rate

    @property
    def new_rate(self) -> int:
        return self.decimator.new_rate

    @property
    def new_padded(self) -> int:
        """Return the padded length at the new rate. Rounding shifts time by under half a sample."""
        return round(self.padded * self.decimator.factor * self.new_rate / self.rate)

    @cached_property
    def frequencies(self) -> np.ndarray:
        """Return the frequencies in Hz of the bins below both Nyquist frequencies."""
        step = self.rate / (self.padded * self.decimator.factor)
        return np.arange((min(self.padded, self.new_padded) + 1) // 2) * step

    @cached_property
    def _correction(self) -> np.ndarray:
        """Return the factor by bin that undoes the decimator's response and the FFT's scale."""
        return (1 / (self.padded * self.decimator.response(self.frequencies))).astype(np.complex64)

    def forward(self, signal: np.ndarray, usable: np.ndarray) -> np.ndarray:
        """Detrend, zero the gaps, and transform to complex64 bins (channels, frequencies)."""
        from bids_normmap.compiled.fourier import rfft

        signal = signal if usable.all() else np.where(usable, signal, 0)
        pieces = tuple(map(tuple, stretches(usable).tolist()))
        levels = _levels(signal, pieces, round(LEVEL_SPAN * self.rate))
        shapes = _shapes(self, pieces)
        bins = np.empty((len(signal), len(self.frequencies)), np.complex64)
        for first in range(0, len(signal), AT_ONCE):
            rows = slice(first, first + AT_ONCE)
            short = self.decimator(signal[rows], self.padded)
            # short -= levels[rows] @ shapes, without the product in between
            short = sgemm(-1, shapes.T, levels[rows].T, 1, short.T, overwrite_c=True).T
            rfft(short, self._correction, out=bins[rows])
        return bins

    def inverse(self, bins: np.ndarray) -> np.ndarray:
        """Transform bins back to a float32 signal (channels, samples) at the new rate."""
        from bids_normmap.compiled.fourier import irfft

        return irfft(bins, self.new_padded, round(self.samples * (self.new_rate / self.rate)))


def _is_smooth(number: int, largest_factor: int) -> bool:
    """Tell whether a number has no prime factor above ``largest_factor``."""
    for factor in range(2, largest_factor + 1):
        while number % factor == 0:
            number //= factor
    return number == 1


def _levels(signal: np.ndarray, pieces: Pieces, span: int) -> np.ndarray:
    """Measure each piece's starting level and rise, so that ``levels @ shapes`` is its trend.

    The high-pass would remove the trend anyway. Subtracting it first keeps offsets and drift from
    leaving a step at a gap, or where the transform wraps around.
    """
    levels = np.empty((len(signal), len(pieces), 2), np.float32)
    for index, (start, stop) in enumerate(pieces):
        stretch = signal[:, start:stop]
        first, last = (end.mean(1, dtype=float) for end in (stretch[:, :span], stretch[:, -span:]))
        levels[:, index] = np.column_stack([first, last - first])
    return levels.reshape(len(signal), -1)


@lru_cache(maxsize=2)
def _shapes(transform: Transform, pieces: Pieces) -> np.ndarray:
    """Build a decimated step and ramp over each piece."""
    span = round(LEVEL_SPAN * transform.rate)
    shapes = np.zeros((len(pieces), 2, transform.samples), np.float32)
    for index, (start, stop) in enumerate(pieces):
        ramp = (np.arange(stop - start) - (span - 1) / 2) / max(stop - start - span, 1)
        shapes[index, 0, start:stop], shapes[index, 1, start:stop] = 1, ramp
    return transform.decimator(shapes.reshape(-1, transform.samples), transform.padded)


def notch_frequencies(mains: float | None) -> tuple[float, ...]:
    """Return the frequencies to notch: both 50 and 60 Hz when the mains frequency is unknown."""
    return MAINS if mains is None else (mains,)


@lru_cache(maxsize=16)
def squared_gain(
    transform: Transform, passband: tuple[float, float], mains: float | None
) -> np.ndarray:
    """Return each bin's gain from the Butterworth band-pass and notch, run forward and back."""
    rate = transform.rate
    stops = [
        (line - NOTCH_HALF_WIDTH, line + NOTCH_HALF_WIDTH) for line in notch_frequencies(mains)
    ]
    gain = band_pass(transform.frequencies, passband, rate)
    for stop in stops:
        if stop[0] > 0 and stop[1] < rate / 2:
            gain *= band_stop(transform.frequencies, stop, rate)
    return gain.astype(np.complex64)  # as the bins, which spares a conversion


def power(bins: np.ndarray) -> np.ndarray:
    """Sum the squared magnitudes of each row."""
    return np.vecdot(bins, bins).real
