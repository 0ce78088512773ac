"""Interictal spikes: peaks of the envelope that are tall, abrupt, brief and alone, or very steep.

A channel's spikes resemble each other, so a weaker peak counts too if it looks like clear ones.
Backgrounds are medians, which frequent spikes hardly raise. See docs/spikes.md.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import minimum_filter1d

from bids_normmap.detectors.impostors import SPIKE, Unfiltered, classify
from bids_normmap.detectors.shared_events import is_copy, is_foreign
from bids_normmap.spectra.butterworth import band_pass

BAND = (3.0, 40.0)  # Hz
CANDIDATE = 2.5  # times the channel's median envelope
CLEAR, LIKELY, FAINT = 4.8, 4.0, 3.0  # scores: alone; like three likely ones; like two clear ones
ALIKE = 0.56  # two waves' squared difference, over the product of their sizes
STEEP, STEEP_NEAR = 7.0, 6.0  # times the median slope of the channel, and of NEAR
ONE_EVENT = 0.25  # s within which peaks are one discharge
MARGIN = 0.3  # s from a gap or an end, where nothing is searched
# Stretches around a peak, as (first, last, step) in s.
APEX = (-0.025, 0.025, 0.0)
NEAR = (-MARGIN, MARGIN, 0.015)
FOOT = (-0.16, -0.06, 0.01)
BEFORE = (-0.5, -0.07, 0.01)
FLANKS = (-MARGIN, -0.1, 0.01), (0.1, MARGIN, 0.01)
WAVE = (-0.15, 0.2, 0.0)
BACKGROUND_STEP = 0.035  # s between the samples that give a channel's medians
SD_PER_MAD = 1.4826
TINY = 1e-6  # µV, for a flat channel
LEAST_SPIKES = 3  # in an exam's segments, whatever their rate


class Events(NamedTuple):
    """Spikes, and the artefacts that passed for them; by channel, and then by time."""

    rows: np.ndarray
    times: np.ndarray  # s
    kinds: np.ndarray  # indices in impostors.KINDS

    def take(self, chosen: np.ndarray) -> "Events":
        return Events(self.rows[chosen], self.times[chosen], self.kinds[chosen])

    @property
    def spikes(self) -> "Events":
        return self.take(self.kinds == SPIKE)


@dataclass(frozen=True)
class _Peaks:
    rows: np.ndarray
    at: np.ndarray
    usable: np.ndarray
    rate: float

    def take(self, chosen: np.ndarray) -> "_Peaks":
        return replace(self, rows=self.rows[chosen], at=self.at[chosen])

    def around(self, values: np.ndarray, stretch: tuple[float, float, float]) -> np.ndarray:
        """Extract a stretch of (channels, samples) ``values`` around each peak, a row per peak."""
        first, last, step = (round(seconds * self.rate) for seconds in stretch)
        offsets, at = np.arange(first, last + 1, max(step, 1)), self.at[:, None]
        length = len(self.usable)
        starts = self.rows[:, None] * length
        if max(-stretch[0], stretch[1]) <= MARGIN:
            return values.take(np.minimum(at, length - 1 - last) + starts + offsets)
        is_recorded = np.pad(self.usable, (0, max(-first, last)))[at + offsets]
        mirrored = at + np.where(is_recorded, offsets, -offsets)  # beside a gap or an end
        return values.take(starts + mirrored.clip(0, length - 1))


def find_spikes(
    signal: np.ndarray,
    usable: np.ndarray,
    rate: float,
    average: np.ndarray | None = None,
    unfiltered: Unfiltered | None = None,
) -> Events:
    """Detect the spikes in a preprocessed (channels, samples) signal, and set artefacts aside.

    ``average`` is what an average reference took from every channel. Without ``unfiltered``,
    jumps cannot be told from spikes.
    """
    searched = searched_samples(usable, rate)
    if not searched.any():
        return Events(np.empty(0, int), np.empty(0), np.empty(0, np.int8))
    analytic = _analytic(signal, rate)
    envelope = np.abs(analytic)
    sampled = np.flatnonzero(usable)[:: max(round(BACKGROUND_STEP * rate), 1)]
    background = _median(envelope.take(sampled, axis=1)) + TINY
    levels = signal.take(sampled, axis=1)
    spread = SD_PER_MAD * _median(np.abs(levels - _median(levels)[:, None])) + TINY

    peaks = _Peaks(*_peaks(envelope, CANDIDATE * background, searched, rate), usable, rate)
    scores, apexes = _score(peaks, signal, envelope, spread)
    scores[_is_steep(peaks, analytic, sampled)] = np.inf
    may_count = (scores > FAINT) & np.isin(peaks.rows, peaks.rows[scores > LIKELY])
    peaks, scores, apexes = peaks.take(may_count), scores[may_count], apexes[may_count]
    pairs = _pairs_alike(replace(peaks, at=apexes), signal)
    found = np.flatnonzero(_is_accepted(scores, pairs))

    rows, at = peaks.rows[found], peaks.at[found]
    is_own = ~is_foreign(signal, analytic, background, rows, at, rate, average is not None)
    if average is not None:
        is_own &= ~is_copy(analytic[rows, at], _analytic(average[None], rate)[0], at, sampled)
    found = found[is_own]
    kinds = classify(signal, rate, peaks.rows[found], apexes[found], unfiltered)

    # Drop the peaks that counted only because they resemble one that proved to be an artefact.
    is_left = np.isin(np.arange(len(scores)), found[kinds == SPIKE])
    stays = (kinds != SPIKE) | _is_accepted(np.where(is_left, scores, 0), pairs)[found]
    return Events(peaks.rows[found], peaks.at[found] / rate, kinds).take(stays)


def searched_samples(usable: np.ndarray, rate: float) -> np.ndarray:
    """Mark where `find_spikes` could find a spike."""
    return minimum_filter1d(usable, 2 * round(MARGIN * rate) + 1, mode="constant")


def _pairs_alike(apexes: _Peaks, signal: np.ndarray) -> np.ndarray:
    """List (2, pairs) a channel's peaks of similar shape, size and polarity, in both orders."""
    waves, pairs = apexes.around(signal, WAVE), [np.empty((2, 0), int)]
    waves = waves - waves.mean(axis=1, keepdims=True)
    for _, first, count in zip(*np.unique(apexes.rows, True, return_counts=True), strict=True):
        if count > 1:
            products = waves[first : first + count] @ waves[first : first + count].T
            power = products.diagonal()
            are_alike = (
                power[:, None] + power - 2 * products < ALIKE * np.outer(power, power) ** 0.5
            )
            pairs.append(first + np.argwhere(are_alike & ~np.eye(count, dtype=bool)).T)
    return np.hstack(pairs)


def _is_accepted(scores: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Mark the peaks that count as spikes: clear alone or as a group, or resembling clear ones."""

    def alike_among(chosen: np.ndarray) -> np.ndarray:
        return np.bincount(pairs[0][chosen[pairs[1]]], minlength=len(scores))

    is_clear = (scores > CLEAR) | ((scores > LIKELY) & (alike_among(scores > LIKELY) >= 3))
    return is_clear | ((scores > FAINT) & (alike_among(is_clear) >= 2))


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
    """Return the spike band's filter by Fourier bin, scaled to give the analytic signal."""
    band = BAND[0], min(BAND[1], 0.45 * rate)
    gain = band_pass(fft.rfftfreq(length, 1 / rate)[:-1], band, rate)
    return (2 / length * gain).astype(np.complex64)


def _peaks(
    envelope: np.ndarray, least: np.ndarray, searched: np.ndarray, rate: float
) -> tuple[np.ndarray, np.ndarray]:
    """Find the row and sample of each peak above its row's ``least``, in order."""
    from bids_normmap.compiled.peaks import row_peaks

    rows, at = row_peaks(envelope, least, ONE_EVENT * rate)
    return rows[searched[at]], at[searched[at]]


def _score(
    peaks: _Peaks, signal: np.ndarray, envelope: np.ndarray, spread: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Score each peak, and find the sample of its apex.

    The score is the geometric mean of four ratios, so that one may make up for another.
    """
    peak, top = envelope[peaks.rows, peaks.at], peaks.around(signal, APEX)
    heights = np.abs(top - _median(peaks.around(signal, NEAR))[:, None])
    rise = np.abs(top - peaks.around(signal, FOOT).mean(axis=1, keepdims=True)).max(axis=1)
    flanks = np.hstack([peaks.around(envelope, flank) for flank in FLANKS]).max(axis=1)
    tall = heights.max(axis=1) / spread[peaks.rows]
    abrupt = rise / (peaks.around(signal, BEFORE).std(axis=1) + TINY)
    brief = peak / (flanks + TINY)
    alone = peak / (_median(peaks.around(envelope, NEAR)) + TINY)
    apexes = peaks.at + round(APEX[0] * peaks.rate) + heights.argmax(axis=1)
    return (tall * abrupt * brief * alone) ** (1 / 4), apexes


def _is_steep(peaks: _Peaks, analytic: np.ndarray, sampled: np.ndarray) -> np.ndarray:
    """Mark very steep peaks: amid constant discharges and slow waves, no spike is tall."""

    def slope(own: _Peaks, stretch: tuple[float, float, float]) -> np.ndarray:
        following = replace(own, at=own.at + 1)
        return np.abs(following.around(analytic, stretch) - own.around(analytic, stretch))

    after = np.minimum(sampled + 1, analytic.shape[1] - 1)
    everywhere = np.abs(analytic.take(after, axis=1) - analytic.take(sampled, axis=1))
    steepest = slope(peaks, APEX).max(axis=1)
    is_steep = steepest > STEEP * (_median(everywhere)[peaks.rows] + TINY)
    is_steep[is_steep] = steepest[is_steep] > STEEP_NEAR * _median(
        slope(peaks.take(is_steep), NEAR)
    )
    return is_steep


def _median(values: np.ndarray) -> np.ndarray:
    """Take each row's upper median by sorting, which is several times faster than ``np.median``."""
    return np.sort(values, axis=1)[:, values.shape[1] // 2]
