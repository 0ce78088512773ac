"""Noisy channels: outliers in variance or range, before and after filtering."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bids_normmap.detectors.faults import drowned_in_mains, is_clipped
from bids_normmap.spectra.filtering import Transform, squared_gain
from bids_normmap.spectra.gaps import resampled_mask, stretches
from bids_normmap.spectra.levels import Levels, measure_levels

LEAST_CHANNELS = 8
MAD_TO_SD = 1.4826
LEAST_SPREAD = 0.05  # of the median; near-identical channels would make any difference an outlier
SECOND_ROUND_BAND = (1.0, 100.0)  # Hz
EXTREME_RATIO = 10.0


def deviations(values: np.ndarray) -> np.ndarray:
    """Compute each value's absolute distance from the median, in scaled MADs."""
    median = np.median(values)
    distance = np.abs(values - median)
    spread = max(MAD_TO_SD * np.median(distance), LEAST_SPREAD * median)
    return distance / spread if spread > 0 else np.zeros_like(distance)


def variance_and_range(signal: np.ndarray, usable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Measure each channel's variance and range between gaps, so a new offset is not noise."""
    pieces = stretches(usable)
    levels = [measure_levels(signal[:, start:stop]) for start, stop in pieces]
    variance = np.average([one.variance for one in levels], 0, np.diff(pieces).ravel())
    return variance, np.max([one.span for one in levels], axis=0)


@dataclass(frozen=True)
class NoiseTest:
    """Both rounds of the test on a signal (channels, samples) and its Fourier bins.

    With ``spare_disease``, an outlier goes only when it cannot be brain signal.
    """

    signal: np.ndarray
    usable: np.ndarray
    bins: np.ndarray
    transform: Transform
    mains: float | None
    spare_disease: bool
    levels: Levels | None = None  # of the whole signal, where it has no gap

    def noisy(self, thresholds: Sequence[float]) -> dict[int, str]:
        """Find the noisy rows and why: raw by the first threshold, filtered by a second."""
        rows = np.arange(len(self.signal))
        if len(rows) < LEAST_CHANNELS:
            return {}
        raw = self.levels[:2] if self.levels else variance_and_range(self.signal, self.usable)
        found = self._judge(rows, *raw, thresholds[0], "raw")
        rest = np.delete(rows, list(found))
        if len(rest) < LEAST_CHANNELS or len(thresholds) == 1:
            return found
        return found | self._judge(rest, *self._filtered_spread(rest), thresholds[1], "filtered")

    def _filtered_spread(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Measure variance and range after filtering and then subtracting the median channel.

        Before filtering, offsets would make the same channel the median at every sample.
        """
        transform, (low, high) = self.transform, SECOND_ROUND_BAND
        gain = squared_gain(transform, (low, min(high, 0.475 * transform.rate)), self.mains)
        filtered = transform.inverse(self.bins[rows] * gain)
        ordered = np.sort(filtered.T, axis=1)  # several times faster than np.median
        filtered -= (ordered[:, (len(rows) - 1) // 2] + ordered[:, len(rows) // 2]) / 2
        usable = resampled_mask(self.usable, transform.new_rate / transform.rate)
        return variance_and_range(filtered, usable)

    def _judge(
        self, rows: np.ndarray, variance: np.ndarray, span: np.ndarray, limit: float, stage: str
    ) -> dict[int, str]:
        """Give a reason by row for each outlier; with ``spare_disease``, only if it has a fault."""
        distance = np.maximum(deviations(variance), deviations(span))
        typical = np.median(variance)
        found = {}
        for index in np.flatnonzero(distance > limit):
            row = int(rows[index])
            fault = self._fault(row, np.sqrt(variance[index] / typical) if typical else 1.0)
            if fault or not self.spare_disease:
                outlier = f"noisy: {stage} variance or range is {distance[index]:.0f} MADs out"
                found[row] = f"{outlier}; {fault}" if fault else outlier
        return found

    def _fault(self, row: int, sd_ratio: float) -> str | None:
        """Return why this outlier cannot be brain signal, or None if it can."""
        if drowned_in_mains(self.bins, self.transform.frequencies, self.mains)[row]:
            return "drowned in mains"
        if not 1 / EXTREME_RATIO <= sd_ratio <= EXTREME_RATIO:
            return f"its SD is {sd_ratio:.3g} times the median channel's"
        return "clipped" if is_clipped(self.signal[row, self.usable]) else None
