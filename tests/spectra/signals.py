"""Simulated signals, and the plain SciPy recipe that the product must agree with."""

from fractions import Fraction

import numpy as np
from scipy import signal as sp

from bids_normmap.measurement.analysis import analyse
from bids_normmap.settings import Settings

BANDS = [[(1, 4)], [(4, 8)], [(8, 13)], [(13, 30)], [(30, 47.5), (52.5, 57.5), (62.5, 77.5)]]


def brain(rate=200, channels=12, seconds=70, seed=0):
    """Independent channels of 1/f² noise with a knee and an alpha peak; SD 50 µV."""
    samples = round(rate * seconds)
    f = np.fft.rfftfreq(samples, 1 / rate)
    shape = 1 / np.hypot(f, 2) + 0.15 * np.exp(-((f - 10) ** 2) / 2)
    white = np.random.default_rng(seed).normal(size=(channels, samples))
    x = np.fft.irfft(np.fft.rfft(white) * shape, samples)
    return 50 * x / x.std(axis=1, keepdims=True)


def contaminated(x, rate, mains=50):
    """With offsets to 40 mV, straight and curved drift, and mains with a harmonic."""
    t, level = np.arange(x.shape[1]) / rate, np.linspace(-1, 1, len(x))[:, None]
    drift = 20 * level * t + 200 * np.sin(2 * np.pi * 0.03 * t + 3 * level)
    hum = (80 + 40 * level) * np.sin(2 * np.pi * mains * t + level)
    return x + 40_000 * level + drift + hum + 10 * level * np.sin(4 * np.pi * mains * t)


def names(x):
    return [f"A{number}" for number in range(1, len(x) + 1)]


def run(x, rate=200, montage="average", channel_set="all", mains=50, **settings):
    options = {"mains": mains, "channel_set": channel_set, "montage": montage}
    return analyse(x, rate, names(x), Settings(**settings), **options)


def scipy_psd(x, rate, notches=(50,), overlap=200):
    x = sp.sosfiltfilt(sp.butter(2, (0.5, 80), "bandpass", fs=rate, output="sos"), x)
    for line in notches:
        x = sp.sosfiltfilt(sp.butter(2, (line - 1, line + 1), "bandstop", fs=rate, output="sos"), x)
    x = sp.resample_poly(x, *Fraction(200, rate).as_integer_ratio(), axis=1)
    return sp.welch(x, 200, "hamming", 400, overlap)


def scipy_power(x, rate, notches=(50,)):
    f, psd = scipy_psd(x, rate, notches)
    areas = [sum(psd[:, (f >= a) & (f <= b)].sum(axis=1) for a, b in band) for band in BANDS]
    return 0.5 * np.column_stack(areas)


def scipy_features(x, rate, notches=(50,)):
    logs = np.log10(1 + scipy_power(x, rate, notches))
    return logs / logs.sum(axis=1, keepdims=True)
