"""Interictal spikes, by modelling the envelope's distribution (Janca et al. 2015).

The envelope of a filtered signal is log-normal in background activity, and a spike is where it
exceeds a multiple of that distribution's mode plus median. Ours: a lower band and multiple, with
two more conditions that leave out bursts of normal rhythms.
"""

import numpy as np
from scipy import fft
from scipy.ndimage import minimum_filter1d, uniform_filter1d
from scipy.signal import butter, find_peaks, sosfreqz

BAND = (6.0, 45.0)  # Hz
BACKGROUND = 5.0  # s over which the distribution is fitted
THRESHOLD = 3.3
LEAST_APEX = 4.0  # SDs of the channel, from the local baseline
LEAST_RISE = 3.5  # of the envelope, over its mean just before
APEX, BASELINE, BEFORE = (-0.02, 0.02), (-0.15, 0.15), (-0.3, -0.06)  # s from the peak
ONE_EVENT = 0.25  # s within which peaks are one discharge
LEAST_SPIKES = 3  # in an exam's segments, whatever their rate


def find_spikes(
    signal: np.ndarray, usable: np.ndarray, rate: float, common_average: bool = False
) -> list[np.ndarray]:
    """The times in s of each channel's spikes, in a preprocessed (channels, samples) signal."""
    envelope = _envelope(signal, rate)
    threshold = THRESHOLD * _mode_plus_median(envelope, usable, round(BACKGROUND * rate))
    apex, baseline, before = (
        np.arange(round(start * rate), round(stop * rate) + 1)
        for start, stop in (APEX, BASELINE, BEFORE)
    )
    inside = minimum_filter1d(usable, 3 - 2 * before[0], mode="constant")  # clear of gaps and ends
    times = []
    for row, own, limit in zip(signal, envelope, threshold, strict=True):
        peaks, _ = find_peaks(own, limit, distance=ONE_EVENT * rate)
        peaks = peaks[inside[peaks]]
        at = peaks[:, None]
        height = np.abs(row[at + apex] - np.median(row[at + baseline], 1, keepdims=True)).max(1)
        is_tall = height > LEAST_APEX * row[usable].std()
        is_abrupt = own[peaks] > LEAST_RISE * own[at + before].mean(axis=1)
        times.append(peaks[is_tall & is_abrupt] / rate)
    return times


def searched_seconds(usable: np.ndarray, rate: float) -> float:
    return float(
        minimum_filter1d(usable, 3 - 2 * round(BEFORE[0] * rate), mode="constant").sum() / rate
    )


def _envelope(signal: np.ndarray, rate: float) -> np.ndarray:
    """Band-pass and Hilbert transform in one pass over the Fourier bins."""
    length = fft.next_fast_len(signal.shape[1])
    band = butter(2, (BAND[0], min(BAND[1], 0.45 * rate)), "bandpass", fs=rate, output="sos")
    gain = np.abs(sosfreqz(band, fft.rfftfreq(length, 1 / rate), fs=rate)[1]) ** 2
    bins = fft.rfft(signal, length) * (2 * gain).astype(np.float32)
    return np.abs(fft.ifft(bins, length))[:, : signal.shape[1]]


def _mode_plus_median(envelope: np.ndarray, usable: np.ndarray, span: int) -> np.ndarray:
    logs = np.log(np.maximum(envelope, 1e-12)) * usable
    share = np.maximum(uniform_filter1d(usable.astype(np.float32), span), 1e-6)
    mean, square = (uniform_filter1d(values, span, axis=1) / share for values in (logs, logs**2))
    mean = np.minimum(mean, 30)  # deep in a gap there is nothing to fit
    return np.exp(mean - np.maximum(square - mean**2, 0)) + np.exp(mean)
