"""Phase-amplitude coupling: the modulation index of Tort et al. (2010).

SciPy and MNE have none.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy import fft
from scipy.special import entr

from bids_normmap.errors import UsageError
from bids_normmap.settings import Settings
from bids_normmap.spectra.spectrum import between

PHASE_BINS = 18


def band_pairs(settings: Settings) -> list[tuple[str, str]]:
    """List the (phase, amplitude) bands whose second is higher, and wide enough for side bands."""
    spans = {name: (np.min(pieces), np.max(pieces)) for name, pieces in settings.bands.items()}
    pairs = [
        (slow, fast)
        for (slow, (low, high)), (fast, (bottom, top)) in product(spans.items(), repeat=2)
        if high <= bottom and top - bottom >= low + high
    ]
    if not pairs:
        raise UsageError(
            "--metric pac needs, among --bands, one that lies above another and is at least "
            "twice as wide as that one's centre frequency"
        )
    return pairs


def modulation_index(phase: np.ndarray, amplitude: np.ndarray) -> float:
    """Compute Tort's index: 0 if amplitude is even over phase (radians), 1 if all at one phase."""
    bins = np.floor(phase * PHASE_BINS / (2 * np.pi)).astype(int) % PHASE_BINS
    counts = np.bincount(bins, minlength=PHASE_BINS)
    means = np.bincount(bins, amplitude, PHASE_BINS) / np.maximum(counts, 1)
    return 1 - entr(means / means.sum()).sum() / np.log(PHASE_BINS)


def coupling(signal: np.ndarray, usable: np.ndarray, settings: Settings) -> np.ndarray:
    """Compute the index (channels, band pairs) over the usable samples of a preprocessed signal."""
    pairs = band_pairs(settings)
    indices = []
    for channel in signal:
        waves = {
            name: _analytic(channel, pieces, settings.resample)[usable]
            for name, pieces in settings.bands.items()
        }
        indices.append([modulation_index(np.angle(waves[a]), np.abs(waves[b])) for a, b in pairs])
    return np.array(indices)


def _analytic(channel: np.ndarray, pieces: Sequence[tuple[float, float]], rate: int) -> np.ndarray:
    """Compute one band's analytic signal by keeping only its positive frequencies."""
    length = fft.next_fast_len(len(channel) + 2 * rate)
    frequencies = fft.fftfreq(length, 1 / rate)
    inside = np.any([between(frequencies, *piece) for piece in pieces], axis=0)
    return fft.ifft(2 * fft.fft(channel, length) * inside)[: len(channel)]
