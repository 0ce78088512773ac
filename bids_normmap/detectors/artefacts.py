"""Artefacts in which many channels surge at once, as in movement or with a loose reference."""

import numpy as np

BLOCK = 1.0  # s
LEAP = 4.0  # times the channel's usual RMS
LASTING_LEAP = 3.0  # times its usual median size
LEAST_SHARE, LEAST_CHANNELS = 1 / 3, 4  # a focal discharge reaches fewer


def artefact_blocks(
    signal: np.ndarray, usable: np.ndarray, rate: float
) -> list[tuple[float, float]]:
    """Find the artefacts' (start, stop) in s, in a preprocessed (channels, samples) signal."""
    from bids_normmap.compiled.levels import block_power

    size = round(BLOCK * rate)
    count = signal.shape[1] // size
    whole = usable[: count * size].reshape(count, size).all(axis=1)
    if not whole.any():
        return []
    power = block_power(signal, size)  # the slope shows muscle under the slow waves
    usual = np.percentile(power[..., whole], 40, axis=2, keepdims=True)
    leaping = (power > LEAP**2 * usual).any(axis=0)
    least = max(LEAST_CHANNELS, LEAST_SHARE * len(signal))
    found = np.flatnonzero(whole & (leaping.sum(axis=0) >= least)).tolist()
    return [(block * BLOCK, (block + 1) * BLOCK) for block in found]


def outside_lasting_artefacts(signal: np.ndarray, usable: np.ndarray, rate: float) -> np.ndarray:
    """Remove from ``usable`` the artefacts that fill most of a block; wide spikes are briefer."""
    clean = usable.copy()
    blocks = artefact_blocks(signal, usable, rate)
    usual = _median_sizes(signal[:, usable]) if blocks else []
    for start, stop in blocks:
        block = slice(round(start * rate), round(stop * rate))
        leaping = np.any(np.divide(_median_sizes(signal[:, block]), usual) > LASTING_LEAP, axis=0)
        if leaping.sum() >= max(LEAST_CHANNELS, LEAST_SHARE * len(signal)):
            clean[block] = False
    return clean


def _median_sizes(signal: np.ndarray) -> list[np.ndarray]:
    """Return each channel's median absolute value, and its median absolute slope."""
    return [np.median(np.abs(version), axis=1) + 1e-9 for version in (signal, np.diff(signal))]
