"""Dropouts: stretches that are flat or not a number, in one channel or in most."""

import numpy as np
from scipy.ndimage import maximum_filter1d

SHORTEST_FLAT = 0.05  # s; a finely quantised channel never holds one value for so long
CERTAINLY_FLAT = 1.5  # s; nor does a coarsely quantised one
BRIEF = 0.5  # s in all
RAGGED_EDGE = 0.25  # s by which channels may differ in where a gap starts and ends


def stretches(mask: np.ndarray) -> np.ndarray:
    """Find the (start, stop) indices of each run of True, shape (runs, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def without_short(mask: np.ndarray, least: float) -> np.ndarray:
    """Remove from a mask its runs of fewer than ``least`` samples."""
    runs = stretches(mask)
    kept = np.zeros_like(mask)
    for start, stop in runs[runs[:, 1] - runs[:, 0] >= least]:
        kept[start:stop] = True
    return kept


def blank_samples(signal: np.ndarray, rate: float, suspects: np.ndarray) -> np.ndarray:
    """Mark where the suspected channels are flat or not finite, shape (channels, samples)."""
    blank = np.zeros(signal.shape, bool)
    for row in np.flatnonzero(suspects):
        repeats = signal[row, 1:] == signal[row, :-1]
        flat = without_short(repeats, _least_flat(repeats, rate))
        blank[row] = ~np.isfinite(signal[row])
        blank[row, 1:] |= flat
        blank[row, :-1] |= flat
    return blank


def _least_flat(repeats: np.ndarray, rate: float) -> float:
    """Return how many repeated samples count as flat: more if quantisation is coarse."""
    ordinary = repeats[~without_short(repeats, SHORTEST_FLAT * rate)]
    changing = np.count_nonzero(~ordinary) / max(ordinary.size, 1)
    return rate * SHORTEST_FLAT / max(changing**4, SHORTEST_FLAT / CERTAINLY_FLAT)


def shared_gaps(blank: np.ndarray, rate: float) -> np.ndarray:
    """Mark where most channels are blank, shape (samples,), ignoring mostly dead channels."""
    if not blank.any():
        return np.zeros(blank.shape[1], dtype=bool)
    alive = np.count_nonzero(~blank, axis=1)
    voters = blank[alive >= alive.max() / 2]
    votes = voters.sum(axis=0)
    near_gap = maximum_filter1d(votes > len(voters) / 2, 2 * round(RAGGED_EDGE * rate) + 1)
    return near_gap & (votes > 0)


def brief_saturation(signal: np.ndarray, blank: np.ndarray, rate: float) -> np.ndarray:
    """Mark where any channel briefly saturates at its extreme value, shape (samples,).

    Large spikes do this, so it is a gap for all and no reason to lose the channel.
    """
    found = np.zeros(signal.shape[1], bool)
    for row in np.flatnonzero(blank.any(axis=1)):
        held = signal[row, blank[row]]
        at_rail = (held == signal[row].max()) | (held == signal[row].min())
        if at_rail.all() and len(held) <= BRIEF * rate:
            found |= blank[row]
    return found


def dead_channels(blank: np.ndarray, usable: np.ndarray, rate: float) -> dict[int, str]:
    """Find the rows that are blank while the others record, each with the reason."""
    dead = {}
    for row in np.flatnonzero(blank.any(axis=1)):
        lost = np.count_nonzero(blank[row] & usable)
        if lost == np.count_nonzero(usable):
            dead[int(row)] = "flat or missing throughout"
        elif lost:
            dead[int(row)] = f"flat, clipped or missing for {lost / rate:.3g} s while others record"
    return dead


def resampled_mask(usable: np.ndarray, ratio: float) -> np.ndarray:
    """Resample a mask to ``ratio`` times its rate. Even a gap of one sample stays a gap."""
    result = np.ones(round(len(usable) * ratio), dtype=bool)
    for start, stop in stretches(~usable) * ratio:
        result[int(start + 1e-9) : int(np.ceil(stop - 1e-9))] = False
    return result
