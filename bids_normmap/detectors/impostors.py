"""Artefacts that mimic spikes on one or two channels: jumps, stimulation and the heartbeat.

Rhythmic discharges must still count, so timing alone never decides: a train is an artefact only if
its events are jumps, or are narrow and have no slow wave.
"""

from typing import NamedTuple

import numpy as np

KINDS = ("spike", "jump", "stimulation", "heartbeat")
SPIKE, JUMP, STIMULATION, HEARTBEAT = range(len(KINDS))

INSTANT = 0.0025  # s, or one sample; the steepest real spikes take twice as long
SMOOTHED, LEVEL_AROUND = 2, 0.015  # samples of a jump after an amplifier's filter; s to each side
SMOOTHED_OF_RANGE, SMOOTHED_OVER_USUAL = 0.75, 20.0
MOST_RETURN = 0.38  # of a jump; a spike comes back about as steeply as it went
REACH = 0.04  # s around an event
JUMP_OF_RANGE, JUMP_OF_HEIGHT, JUMP_OVER_USUAL = 0.65, 0.55, 8.0
PULSE_OVER_USUAL = 20.0  # times the median change from one sample to the next
PULSE_JITTER = 0.012  # s by which a stimulator's intervals seem to differ
LEAST_PULSES, LEAST_BEATS, REGULAR_SHARE = 5, 8, 0.7
EVOKED = (-0.02, 0.15)  # s from a pulse, in which other channels answer it
BEAT_INTERVALS, BEAT_VARIATION = (0.5, 1.6), 0.15  # s; and as a share
LEAST_MATCHES = (0.5, 0.6, 0.7)  # of the events' size; higher, for a noisy background
STEADY = (1.3, 0.05)  # times the background's spread, plus a share of the beats' size
QRS, WIDEST_QRS = 0.06, 0.045  # s to either side; and at half its height
BASELINE, AFTER_WAVE = (-0.15, -0.08), (0.08, 0.15)  # s from the peak
LATE_WAVE = (0.12, 0.19)  # s at 60 beats a minute; the T wave comes sooner when they are faster
LEAST_AFTER_WAVE = 0.13  # of the height. After a heartbeat, the trace is level until the T wave


class Unfiltered(NamedTuple):
    """The samples as they were recorded, in which a jump is still sharp."""

    signal: np.ndarray  # (contacts, samples)
    rate: float
    anodes: np.ndarray  # each channel's row
    cathodes: np.ndarray | None = None  # the row that is taken from it, in a derived pair
    pulses: tuple[float, ...] = ()  # s; of stimulation, in contacts that it has made unusable

    def around(self, rows: np.ndarray, times: np.ndarray, reach: int) -> np.ndarray:
        """Extract (events, 2 * reach + 1) samples around ``times`` in s, from channels ``rows``."""
        samples = np.round(times * self.rate).astype(int)[:, None] + np.arange(-reach, reach + 1)
        samples = samples.clip(0, self.signal.shape[1] - 1)
        cut = self.signal[self.anodes[rows, None], samples]
        return (
            cut if self.cathodes is None else cut - self.signal[self.cathodes[rows, None], samples]
        )


def classify(
    signal: np.ndarray, rate: float, rows: np.ndarray, at: np.ndarray, unfiltered: Unfiltered | None
) -> np.ndarray:
    """Classify each event, in channel ``rows`` at sample ``at``, as an index into KINDS."""
    kinds = np.full(len(rows), SPIKE, np.int8)
    if not len(rows):
        return kinds
    if unfiltered is not None:
        kinds[_is_jump(signal, rate, rows, at, unfiltered)] = JUMP
    pulses = list(unfiltered.pulses) if unfiltered else []
    for row in np.unique(rows):
        jumps, others = (np.flatnonzero((rows == row) & (kinds == kind)) for kind in (JUMP, SPIKE))
        if len(jumps) >= LEAST_PULSES and _is_periodic(at[jumps] / rate):
            kinds[jumps] = STIMULATION
            pulses += list(at[jumps] / rate)
        if len(others) and len(beats := _regular_beats(signal[row], rate, at[others])):
            is_beat = np.abs(at[others, None] - beats).min(axis=1) <= REACH * rate
            kinds[others[is_beat]] = STIMULATION if _is_periodic(beats / rate) else HEARTBEAT
    if pulses:
        lags = at[:, None] / rate - np.array(pulses)
        kinds[((lags >= EVOKED[0]) & (lags <= EVOKED[1])).any(axis=1)] = STIMULATION
    return kinds


def _peaks(values: np.ndarray, least: float, distance: float) -> np.ndarray:
    from bids_normmap.compiled.peaks import row_peaks

    return row_peaks(values[None], np.array([least]), distance)[1]


def stimulation_pulses(trace: np.ndarray, rate: float) -> tuple[float, ...]:
    """Find the times in s of a stimulator's pulses in one unfiltered contact, if it has any."""
    changes = np.nan_to_num(np.abs(np.diff(trace)))
    least = max(PULSE_OVER_USUAL * np.median(changes), changes.max() / 2)
    times = _peaks(changes, least, max(0.01 * rate, 3)) / rate
    return tuple(times) if len(times) >= LEAST_PULSES and _is_periodic(times) else ()


def _is_jump(
    signal: np.ndarray, rate: float, rows: np.ndarray, at: np.ndarray, unfiltered: Unfiltered
) -> np.ndarray:
    """Tell whether most of each event happens in an instant, as in a pop or a lost packet."""
    reach, lag = round(REACH * unfiltered.rate), max(round(INSTANT * unfiltered.rate), 1)
    raw, middle = unfiltered.around(rows, at / rate, 3 * reach), slice(2 * reach, 4 * reach + 1)
    near = np.arange(-round(REACH * rate), round(REACH * rate) + 1)
    height = np.ptp(signal[rows[:, None], at[:, None] + near], axis=1)

    def is_steep(changes: np.ndarray, share: float, over_usual: float) -> np.ndarray:
        jump, usual = np.abs(changes[:, middle]).max(axis=1), np.median(np.abs(changes), axis=1)
        return (
            (jump > share * np.ptp(raw[:, middle], axis=1))
            & (jump - 2 * usual > JUMP_OF_HEIGHT * height)  # mains makes steep changes too
            & (jump > over_usual * usual)
        )

    slower = raw[:, SMOOTHED:] - raw[:, :-SMOOTHED]
    steepest = middle.start + np.abs(slower[:, middle]).argmax(axis=1, keepdims=True)
    side = round(LEVEL_AROUND * unfiltered.rate)
    beside = np.take_along_axis(slower, steepest + np.arange(-side, side + 1), axis=1)
    is_one_way = (beside * beside[:, [side]]).min(axis=1) > -MOST_RETURN * beside[:, side] ** 2
    is_smoothed = is_steep(slower, SMOOTHED_OF_RANGE, SMOOTHED_OVER_USUAL) & is_one_way
    return is_steep(raw[:, lag:] - raw[:, :-lag], JUMP_OF_RANGE, JUMP_OVER_USUAL) | is_smoothed


def _is_periodic(times: np.ndarray) -> bool:
    """Tell whether events are as regular as a stimulator's, allowing a few missed in a row."""
    intervals = np.diff(times)
    period = np.percentile(intervals, 25, method="lower")
    strays = np.abs(intervals - period * (intervals / period).round().clip(1, 3))
    return bool(np.mean(strays <= min(PULSE_JITTER, period / 10)) >= REGULAR_SHARE)


def _regular_beats(trace: np.ndarray, rate: float, at: np.ndarray) -> np.ndarray:
    """Find the samples of a heartbeat that looks like the events ``at``; none if there is none.

    The weaker beats were not detected, so the events' shape is matched against the whole trace.
    """
    none, reach = np.empty(0, int), round(QRS * rate)
    slope = np.diff(trace, prepend=trace[0])  # in which slow waves count for little
    shapes = slope[at[:, None] + np.arange(-reach, reach + 1)]
    likeness = shapes @ shapes.T / np.outer(*[np.linalg.norm(shapes, axis=1)] * 2)
    shape = shapes[likeness[likeness.sum(axis=1).argmax()] > 0.5].mean(axis=0)
    match = np.correlate(slope, shape / (shape @ shape), "same")
    peaks = _peaks(match, LEAST_MATCHES[0], 0.25 * rate)
    for least in LEAST_MATCHES:
        if len(beats := _in_rhythm(peaks[match[peaks] > least], rate)):
            # A heart beats with one strength, so its beats differ by little more than the noise.
            is_steady = _spread(match[beats]) < STEADY[0] * _spread(match[::reach]) + STEADY[1]
            return beats if is_steady and _looks_like_qrs(trace, rate, beats) else none
    return none


def _in_rhythm(peaks: np.ndarray, rate: float) -> np.ndarray:
    """Select the peaks that keep a heart's rhythm; none, unless most do. One may be skipped."""
    if len(peaks) < LEAST_BEATS:
        return peaks[:0]
    intervals = np.diff(peaks) / rate
    usual = np.median(intervals)
    slack = BEAT_VARIATION * usual
    is_regular = (np.abs(intervals - usual) <= slack) | (np.abs(intervals - 2 * usual) <= 2 * slack)
    if not BEAT_INTERVALS[0] <= usual <= BEAT_INTERVALS[1] or is_regular.mean() < REGULAR_SHARE:
        return peaks[:0]
    return peaks[np.append(is_regular, False) | np.append(False, is_regular)]


def _spread(values: np.ndarray) -> float:
    """Return the median absolute deviation, unscaled."""
    return float(np.median(np.abs(values - np.median(values))))


def _looks_like_qrs(trace: np.ndarray, rate: float, beats: np.ndarray) -> bool:
    """Tell whether the mean beat is narrow and has no slow wave after it."""
    offsets = np.arange(round(BASELINE[0] * rate), round(2 * AFTER_WAVE[1] * rate) + 1)
    mean, times = trace.take(beats[:, None] + offsets, mode="clip").mean(axis=0), offsets / rate
    mean = mean - mean[times <= BASELINE[1]].mean()
    mean = mean / mean[np.abs(mean).argmax()]
    is_narrow = (mean > 0.5).sum() <= WIDEST_QRS * rate
    late = np.multiply(LATE_WAVE, np.sqrt(np.median(np.diff(beats)) / rate))  # Bazett's rule
    waves = [mean[(times >= start) & (times <= stop)].mean() for start, stop in (AFTER_WAVE, late)]
    return bool(is_narrow and np.abs(waves).max() < LEAST_AFTER_WAVE)
