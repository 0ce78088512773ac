"""The features that are mapped: band power in three forms, the spectrum itself, or coupling."""

import numpy as np
import pandas as pd
import scipy

from bids_normmap.settings import Settings
from bids_normmap.spectra.filtering import MAINS
from bids_normmap.spectra.pac import band_pairs, coupling
from bids_normmap.spectra.spectrum import between, bin_frequencies

MAINS_MARGIN = 2.5  # Hz; as in the default gamma band
FROM_BAND_POWER = ("log-relative", "relative", "absolute")
SHARES = ("log-relative", "relative")  # the metrics whose features sum to 1
UNITS = {
    "log-relative": "share of the sum over bands of log10(1 + power in µV²)",
    "relative": "share of the power in all bands",
    "absolute": "log10(µV²)",
    "psd": "log10(µV²/Hz)",
    "pac": "modulation index, from 0 to 1",
}


def sums_to_one(values: pd.DataFrame) -> bool | None:
    """Tell whether rows typically sum to about 1 (medians are inexact); None without rows."""
    sums = values.dropna().sum(axis=1)
    return bool(abs(sums.median() - 1) < 0.2) if len(sums) else None


def feature_names(settings: Settings) -> list[str]:
    """List the features' column names, such as ``delta``, ``psd_10p5`` or ``pac_theta_gamma``."""
    if settings.metric == "psd":
        frequencies = bin_frequencies(settings)[_mapped_bins(settings)]
        return [f"psd_{frequency:g}".replace(".", "p") for frequency in frequencies]
    if settings.metric == "pac":
        return [f"pac_{slow}_{fast}" for slow, fast in band_pairs(settings)]
    return list(settings.bands)


def feature_unit(settings: Settings) -> str:
    return UNITS[settings.metric]


def features(
    signal: np.ndarray, usable: np.ndarray, psd: np.ndarray, settings: Settings
) -> np.ndarray:
    """Compute the metric (channels, features) from a preprocessed signal and its spectrum."""
    if settings.metric == "pac":
        return coupling(signal, usable, settings)
    return spectral_features(psd, settings)


def spectral_features(psd: np.ndarray, settings: Settings) -> np.ndarray:
    """Compute the metric from spectra: log10 of the bins for psd, or else from band power."""
    if settings.metric == "psd":
        return np.log10(psd[:, _mapped_bins(settings)])
    return power_features(band_power(psd, settings), settings)


def power_features(power: np.ndarray, settings: Settings) -> np.ndarray:
    """Convert band power (channels, bands) in µV² to a metric of :data:`FROM_BAND_POWER`."""
    if settings.metric == "absolute":
        return np.log10(power)
    parts = np.log10(1 + power) if settings.metric == "log-relative" else power
    return parts / parts.sum(axis=1, keepdims=True)


def band_power(psd: np.ndarray, settings: Settings) -> np.ndarray:
    """Integrate a density in µV²/Hz to band power (channels, bands) in µV²."""
    bands = settings.bands.values()
    return np.column_stack([sum(_area(psd, piece, settings) for piece in band) for band in bands])


def _area(psd: np.ndarray, piece: tuple[float, float], settings: Settings) -> np.ndarray:
    frequencies = bin_frequencies(settings)
    inside = psd.compress(between(frequencies, *piece), axis=1)
    # Simpson's rule would give a single bin no area.
    if settings.integration == "simpson" and inside.shape[1] > 1:
        return scipy.integrate.simpson(inside, dx=frequencies[1], axis=1)
    return inside.sum(axis=1) * frequencies[1]


def _mapped_bins(settings: Settings) -> np.ndarray:
    """Mark the bands' bins, except near 50 and 60 Hz and their harmonics, so that sites compare."""
    frequencies = bin_frequencies(settings)
    pieces = [piece for band in settings.bands.values() for piece in band]
    inside = np.any([between(frequencies, *piece) for piece in pieces], axis=0)
    lines = np.concatenate([np.arange(line, settings.resample + line, line) for line in MAINS])
    return inside & (np.abs(frequencies[:, None] - lines).min(axis=1) >= MAINS_MARGIN)
