"""Interictal spikes: peaks of the envelope that are tall, abrupt, brief and alone, or very steep.

Backgrounds are medians, which frequent spikes hardly raise. See docs/spikes.md.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

import numpy as np
import scipy
from scipy import fft
from scipy.ndimage import minimum_filter1d

from bids_normmap.detectors.shared_events import is_copy, is_foreign

BAND = (3.0, 40.0)  # Hz
CANDIDATE = 3.0  # times the channel's median envelope
THRESHOLD = 5.0  # of the score
STEEP, STEEP_NEAR = 7.0, 6.0  # times the median slope of the channel, and of NEAR
ONE_EVENT = 0.25  # s within which peaks are one discharge
MARGIN = 0.3  # s from a gap or an end, where nothing is searched
# Stretches around a peak, as (first, last, step) in s.
APEX = (-0.025, 0.025, 0.0)
NEAR = (-MARGIN, MARGIN, 0.015)
BEFORE = (-MARGIN, -0.06, 0.01)
FLANKS = (-MARGIN, -0.1, 0.01), (0.1, MARGIN, 0.01)
SURROUNDINGS = (-1.0, 1.0, 0.04)
BACKGROUND_STEP = 0.035  # s between the samples that give a channel's medians
SD_PER_MAD = 1.4826
TINY = 1e-6  # µV, for a flat channel
LEAST_SPIKES = 3  # in an exam's segments, whatever their rate


@dataclass(frozen=True)
class _Peaks:
    rows: np.ndarray
    at: np.ndarray
    usable: np.ndarray
    rate: float

    def around(self, values: np.ndarray, stretch: tuple[float, float, float]) -> np.ndarray:
        """The (channels, samples) ``values`` in a stretch about each peak, a row a peak."""
        first, last, step = (round(seconds * self.rate) for seconds in stretch)
        offsets, at = np.arange(first, last + 1, max(step, 1)), self.at[:, None]
        samples, length = at + offsets, len(self.usable)
        if max(-stretch[0], stretch[1]) > MARGIN:  # for a gap or an end, take the other side
            is_recorded = np.pad(self.usable, (0, max(-first, last)))[samples]
            samples = np.where(is_recorded, samples, at - offsets).clip(0, length - 1)
        return values.take(self.rows[:, None] * length + samples.clip(max=length - 1))


def find_spikes(
    signal: np.ndarray, usable: np.ndarray, rate: float, average: np.ndarray | None = None
) -> list[np.ndarray]:
    """The times in s of each channel's spikes, in a preprocessed (channels, samples) signal.

    ``average`` is what an average reference took from every channel.
    """
    searched = _searched(usable, rate)
    if not searched.any():
        return [np.empty(0) for _ in signal]
    analytic = _analytic(signal, rate)
    envelope = np.abs(analytic)
    sampled = np.flatnonzero(usable)[:: max(round(BACKGROUND_STEP * rate), 1)]
    background = _median(envelope.take(sampled, axis=1)) + TINY
    levels = signal.take(sampled, axis=1)
    spread = SD_PER_MAD * _median(np.abs(levels - _median(levels)[:, None])) + TINY

    rows, at = _peaks(envelope, CANDIDATE * background, searched, rate)
    peaks = _Peaks(rows, at, usable, rate)
    is_spike = _score(peaks, signal, envelope, spread) > THRESHOLD
    is_spike |= _is_steep(peaks, analytic, sampled)
    rows, at = rows[is_spike], at[is_spike]

    is_own = ~is_foreign(signal, analytic, background, rows, at, rate, average is not None)
    if average is not None:
        is_own &= ~is_copy(analytic[rows, at], _analytic(average[None], rate)[0], at, sampled)
    rows, at = rows[is_own], at[is_own]
    times, firsts = at / rate, np.searchsorted(rows, np.arange(len(signal) + 1)).tolist()
    return [times[first:last] for first, last in pairwise(firsts)]


def searched_seconds(usable: np.ndarray, rate: float) -> float:
    """The time in which `find_spikes` could have found a spike."""
    return float(_searched(usable, rate).sum() / rate)


def _searched(usable: np.ndarray, rate: float) -> np.ndarray:
    return minimum_filter1d(usable, 2 * round(MARGIN * rate) + 1, mode="constant")


def _analytic(signal: np.ndarray, rate: float) -> np.ndarray:
    """Band-pass and Hilbert transform in one pass over the Fourier bins."""
    from bids_normmap.compiled.fourier import ifft, rfft

    samples = signal.shape[1]
    length = 2 * fft.next_fast_len(-(-samples // 2))
    padded = signal if length == samples else np.pad(signal, ((0, 0), (0, length - samples)))
    bins = np.empty((len(signal), length // 2), np.complex64)
    rfft(padded, _gain(length, rate), out=bins)
    return ifft(bins, length, samples)


@lru_cache(maxsize=8)
def _gain(length: int, rate: float) -> np.ndarray:
    band = scipy.signal.butter(
        2, (BAND[0], min(BAND[1], 0.45 * rate)), "bandpass", fs=rate, output="sos"
    )
    response = scipy.signal.sosfreqz(band, fft.rfftfreq(length, 1 / rate)[:-1], fs=rate)[1]
    return (2 / length * np.abs(response) ** 2).astype(np.complex64)


def _peaks(
    envelope: np.ndarray, least: np.ndarray, searched: np.ndarray, rate: float
) -> tuple[np.ndarray, np.ndarray]:
    """The row and sample of each peak above its row's ``least``, in order."""
    from bids_normmap.compiled.peaks import row_peaks

    rows, at = row_peaks(envelope, least, ONE_EVENT * rate)
    return rows[searched[at]], at[searched[at]]


def _score(
    peaks: _Peaks, signal: np.ndarray, envelope: np.ndarray, spread: np.ndarray
) -> np.ndarray:
    """The geometric mean of four ratios, so that one may make up for another."""
    peak = envelope[peaks.rows, peaks.at]
    baseline = _median(peaks.around(signal, NEAR))[:, None]
    height = np.abs(peaks.around(signal, APEX) - baseline).max(axis=1)
    flanks = np.hstack([peaks.around(envelope, flank) for flank in FLANKS]).max(axis=1)
    tall = height / spread[peaks.rows]
    abrupt = height / (peaks.around(signal, BEFORE).std(axis=1) + TINY)
    brief = peak / (flanks + TINY)
    alone = peak / (_median(peaks.around(envelope, SURROUNDINGS)) + TINY)
    return (tall * abrupt * brief * alone) ** (1 / 4)


def _is_steep(peaks: _Peaks, analytic: np.ndarray, sampled: np.ndarray) -> np.ndarray:
    """Among constant discharges and slow waves no spike is tall, but it is still steep."""
    following = replace(peaks, at=peaks.at + 1)

    def slope(stretch: tuple[float, float, float]) -> np.ndarray:
        return np.abs(following.around(analytic, stretch) - peaks.around(analytic, stretch))

    after = np.minimum(sampled + 1, analytic.shape[1] - 1)
    everywhere = np.abs(analytic.take(after, axis=1) - analytic.take(sampled, axis=1))
    steepest, near = slope(APEX).max(axis=1), _median(slope(NEAR))
    usual = _median(everywhere)[peaks.rows] + TINY
    return (steepest > STEEP * usual) & (steepest > STEEP_NEAR * near)


def _median(values: np.ndarray) -> np.ndarray:
    """Of each row. Sorting is several times faster than ``np.median``."""
    return np.sort(values, axis=1)[:, values.shape[1] // 2]
