"""The checks that the protocol makes by eye: channels that are plainly not brain signal."""

from collections.abc import Iterable

import numpy as np
from scipy.ndimage import median_filter

from bids_normmap import notes
from bids_normmap.spectra.filtering import MAINS, NOTCH_HALF_WIDTH, notched, power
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


def faulty_channels(
    signal: Iterable[np.ndarray], bins: np.ndarray, frequencies: np.ndarray, mains: float | None
) -> dict[int, str]:
    """The rows to drop, from their usable samples and their unfiltered Fourier bins."""
    # A spectrum must be wrong as recorded, or it is another channel's fault; and against the
    # others, or it is the reference's.
    versions = [bins, bins - bins.mean(axis=0)] if len(bins) > 2 else [bins]
    coarse, spectra = zip(*(_coarse_spectra(one, frequencies) for one in versions), strict=True)
    checks = {
        "clipped": np.array([is_clipped(row) for row in signal]),
        "drowned in mains": drowned_in_mains(bins, frequencies, mains),
        "its spectrum has comb-like peaks": np.all(
            [_is_comb(one, coarse[0]) for one in spectra], 0
        ),
        "its spectrum is not 1/f": np.all([_is_level(one, coarse[0]) for one in spectra], 0),
    }
    found: dict[int, str] = {}
    for reason, failing in checks.items():
        if "spectrum" in reason and failing.mean() > 0.5:
            notes.warn(f"Most channels fail a check ({reason}), and are kept. Look at the spectra.")
        else:
            found = dict.fromkeys(np.flatnonzero(failing).tolist(), reason) | found
    return found


def is_clipped(values: np.ndarray) -> bool:
    at_rail = (values == values.min()) | (values == values.max())
    if at_rail.mean() <= CLIPPED_SHARE or not (at_rail[1:] & at_rail[:-1]).any():
        return False
    levels, counts = np.unique(values, return_counts=True)
    # Coarse quantisation repeats the extremes too, but less often than the values next to them.
    return len(levels) < 3 or bool(counts[0] > counts[1] or counts[-1] > counts[-2])


def drowned_in_mains(bins: np.ndarray, frequencies: np.ndarray, mains: float | None) -> np.ndarray:
    """Mains that all channels share does not count: the reference removes it."""
    is_mains = np.abs(frequencies[:, None] - notched(mains)).min(axis=1) <= NOTCH_HALF_WIDTH
    hum = power(bins[:, is_mains])
    brain = power(bins[:, np.searchsorted(frequencies, 1.0) :]) - hum
    return hum > np.maximum(MAINS_OVER_BRAIN * brain, MAINS_OVER_OTHERS * np.median(hum))


def _coarse_spectra(bins: np.ndarray, frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    width = max(1, round(RESOLUTION / frequencies[1]))
    kept = len(frequencies) // width * width
    density = np.abs(bins[:, :kept]).reshape(len(bins), -1, width) ** 2
    return frequencies[:kept].reshape(-1, width).mean(axis=1), density.mean(axis=2)


def _is_level(spectra: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    if not between(frequencies, *FAST).any():
        return np.zeros(len(spectra), bool)
    slow, fast = (np.median(spectra[:, between(frequencies, *band)], 1) for band in (SLOW, FAST))
    return slow < LEAST_FALL * fast


def _is_comb(spectra: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    floor = median_filter(spectra, (1, 2 * round(3 / RESOLUTION) + 1), mode="nearest")
    off_mains = np.abs(frequencies[:, None] - MAINS).min(axis=1) > 2 * NOTCH_HALF_WIDTH
    teeth = (spectra > TOOTH_HEIGHT * floor) & off_mains & between(frequencies, *COMB_RANGE)
    return np.count_nonzero(teeth[:, 1:] & ~teeth[:, :-1], axis=1) >= LEAST_TEETH
