"""Lasting changes of one channel, over samples of an exam in order of time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bids_normmap.spectra.gaps import stretches

LASTING = 2  # samples in a row
BASELINE = 3  # samples before a step that give the usual level
LEAST_STEP, LEAST_IN_EACH_BAND = 0.5, 0.4  # log10 of power; twice the gain gives 0.6
LEAST_PASSING_STEP = 1.1  # for one that sleep could make: it ends, or no state is on both sides
UNEVEN = 0.3, 0.4  # by which the bands' steps may differ: in log10, or as a share of the step


class GainStep(NamedTuple):
    first: int  # the first sample that shows it
    stop: int  # the first that is as before, or the number of samples
    usual: np.ndarray  # (bands,), the levels before it
    size: float  # log10 of power

    def shows_in(self, levels: np.ndarray) -> np.ndarray:
        """Mark the (..., bands) levels that are nearer the new gain than the old, or unknown."""
        return ~((levels - self.usual).mean(axis=-1) / self.size < 0.5)


def lasting_runs(failing: np.ndarray) -> list[tuple[int, int]]:
    """Find the (first, stop) of each lasting run of True. A single False does not end one."""
    bridged = failing.copy()
    bridged[1:-1] |= failing[:-2] & failing[2:]
    return [(first, stop) for first, stop in stretches(bridged).tolist() if stop - first >= LASTING]


def gain_steps(levels: np.ndarray, states: np.ndarray) -> Iterator[GainStep]:
    """Find where a channel's (samples, bands) log power rises or falls alike in every band.

    Sleep, slowing and spikes change the spectrum's shape; a gain does not. The new level must
    not have occurred before, and the earlier one is taken to be right. NaN marks an unknown
    sample, and ``states`` holds each sample's expected state.
    """
    known, place = np.flatnonzero(np.isfinite(levels).all(axis=1)), LASTING
    before = list(known[:LASTING])
    while place + LASTING <= len(known):
        usual = np.median(levels[before[-BASELINE:]], axis=0)
        steps = levels[known[place : place + LASTING]] - usual
        step = GainStep(int(known[place]), len(levels), usual, float(steps.mean()))
        if _is_gain(steps) and not step.shows_in(levels[before]).any():
            is_back = ~step.shows_in(levels) & (np.arange(len(levels)) > step.first)
            returns = [
                first for first, stop in stretches(is_back).tolist() if stop - first >= LASTING
            ]
            is_in_one_state = np.isin(states[known[place:]], states[before]).any()
            if (is_in_one_state and not returns) or abs(step.size) >= LEAST_PASSING_STEP:
                yield (step := step._replace(stop=returns[0]) if returns else step)
                place = int(np.searchsorted(known, step.stop))
                continue
        before.append(known[place])
        place += 1


def _is_gain(steps: np.ndarray) -> bool:
    """Tell whether steps in level are large, of one sign and about equal in all bands."""
    sizes = np.sign(steps.mean()) * steps
    by_band = sizes.mean(axis=0)
    is_large = sizes.mean(axis=1).min() >= LEAST_STEP and by_band.min() >= LEAST_IN_EACH_BAND
    return bool(is_large and np.ptp(by_band) <= max(UNEVEN[0], UNEVEN[1] * by_band.mean()))
