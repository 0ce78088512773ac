"""The checks that the protocol makes by eye: channels that are plainly not brain signal."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import median_filter, minimum_filter1d

from bids_normmap import notes
from bids_normmap.spectra.filtering import MAINS, NOTCH_HALF_WIDTH, notch_frequencies, power
from bids_normmap.spectra.spectrum import between

CLIPPED_SHARE = 0.01  # of samples at one of the channel's two extreme values
MAINS_OVER_BRAIN = 3.0  # in power
MAINS_OVER_OTHERS = 10.0
RESOLUTION = 0.5  # Hz
SLOW, FAST = (2.0, 12.0), (30.0, 78.0)  # Hz
LEAST_FALL = 3.0  # of the density from SLOW to FAST
COMB_RANGE = (14.0, 78.0)  # Hz; rhythms and their harmonics peak below it
TOOTH_HEIGHT = 10.0  # times the median density within 3 Hz
LEAST_TEETH = 3
SPARSE_SAMPLES = 2000  # in the subsample that screens for clipping
LEVEL_BANDS = ((2.0, 6.0), (6.0, 14.0), (14.0, 30.0), (30.0, 45.0))  # Hz


def faulty_channels(
    signal: np.ndarray,
    usable: np.ndarray,
    bins: np.ndarray,
    frequencies: np.ndarray,
    mains: float | None,
) -> dict[int, str]:
    """Find the rows to drop, from the recorded signal and its unfiltered Fourier bins."""
    coarse, spectra = _coarse_spectra(bins, frequencies)

    def fails(check: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> np.ndarray:
        # A channel must fail both as recorded (else another channel is at fault) and after
        # average referencing (else the recording reference is).
        failing = check(spectra, coarse)
        if failing.any() and len(bins) > 2:
            referenced = _coarse_spectra(bins[failing] - bins.mean(axis=0), frequencies)[1]
            failing[failing] = check(referenced, coarse)
        return failing

    checks = {
        "clipped": _are_clipped(signal, usable),
        "drowned in mains": drowned_in_mains(bins, frequencies, mains),
        "its spectrum has comb-like peaks": fails(_is_comb),
        "its spectrum is not 1/f": fails(_is_flat_spectrum),
    }
    found: dict[int, str] = {}
    for reason, failing in checks.items():
        if "spectrum" in reason and failing.mean() > 0.5:
            notes.warn(f"Most channels fail a check ({reason}), and are kept. Look at the spectra.")
        else:
            found = dict.fromkeys(np.flatnonzero(failing).tolist(), reason) | found
    return found


def band_levels(bins: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """Compute log10 power (channels, LEVEL_BANDS) relative to the median channel."""
    edges = np.searchsorted(frequencies, LEVEL_BANDS)
    levels = np.log10(np.column_stack([power(bins[:, a:b]) for a, b in edges]) + 1e-30)
    return levels - np.median(levels, axis=0)


def _are_clipped(signal: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Mark clipped channels, checking in full only those whose extremes repeat in a subsample."""
    recorded = np.flatnonzero(usable)
    sparse = signal.take(recorded[:: max(len(recorded) // SPARSE_SAMPLES, 1)], axis=1)
    at_rail = (sparse == sparse.min(axis=1)[:, None]) | (sparse == sparse.max(axis=1)[:, None])
    clipped = np.count_nonzero(at_rail, axis=1) > CLIPPED_SHARE / 2 * sparse.shape[1]
    clipped[clipped] = [is_clipped(signal[row, usable]) for row in np.flatnonzero(clipped)]
    return clipped


def is_clipped(values: np.ndarray) -> bool:
    at_rail = (values == values.min()) | (values == values.max())
    if at_rail.mean() <= CLIPPED_SHARE or not (at_rail[1:] & at_rail[:-1]).any():
        return False
    levels, counts = np.unique(values, return_counts=True)
    # Coarse quantisation repeats the extremes too, but less often than the values next to them.
    return len(levels) < 3 or bool(counts[0] > counts[1] or counts[-1] > counts[-2])


def drowned_in_mains(bins: np.ndarray, frequencies: np.ndarray, mains: float | None) -> np.ndarray:
    """Mark the channels dominated by mains, unless all share it: the reference removes that."""
    is_mains = (
        np.abs(frequencies[:, None] - notch_frequencies(mains)).min(axis=1) <= NOTCH_HALF_WIDTH
    )
    hum = power(bins[:, is_mains])
    brain = power(bins[:, np.searchsorted(frequencies, 1.0) :]) - hum
    return hum > np.maximum(MAINS_OVER_BRAIN * brain, MAINS_OVER_OTHERS * np.median(hum))


def _coarse_spectra(bins: np.ndarray, frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    width = max(1, round(RESOLUTION / frequencies[1]))
    kept = len(frequencies) // width * width
    parts = bins[:, :kept].reshape(len(bins), -1, width)
    return frequencies[:kept].reshape(-1, width).mean(axis=1), power(parts) / width


def _is_flat_spectrum(spectra: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    if not between(frequencies, *FAST).any():
        return np.zeros(len(spectra), bool)
    slow, fast = (np.median(spectra[:, between(frequencies, *band)], 1) for band in (SLOW, FAST))
    return slow < LEAST_FALL * fast


def _is_comb(spectra: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """Mark the spectra with many narrow peaks, not counting those of the mains."""
    size = 2 * round(3 / RESOLUTION) + 1
    off_mains = np.abs(frequencies[:, None] - MAINS).min(axis=1) > 2 * NOTCH_HALF_WIDTH
    may_be_tooth = off_mains & between(frequencies, *COMB_RANGE)

    def has_teeth(rows: np.ndarray, floor: np.ndarray) -> np.ndarray:
        teeth = (rows > TOOTH_HEIGHT * floor) & may_be_tooth
        return np.count_nonzero(teeth[:, 1:] & ~teeth[:, :-1], axis=1) >= LEAST_TEETH

    # A running median is slow, and never below the running minimum.
    lowest = minimum_filter1d(spectra, size, mode="nearest")
    is_comb = ((spectra > TOOTH_HEIGHT * lowest) & may_be_tooth).sum(axis=1) >= LEAST_TEETH
    suspects = spectra[is_comb]
    is_comb[is_comb] = has_teeth(suspects, median_filter(suspects, (1, size), mode="nearest"))
    return is_comb
