"""The spikes of some stretches of signal, in a form that adds up without growing."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bids_normmap.detectors.spikes import searched_seconds

STATES = ("unknown", "wake", "sleep")
UNKNOWN, WAKE, SLEEP = range(len(STATES))
SHAPE = (-0.3, 0.5)  # s around a spike's peak
PEAK_REACH = 0.03  # s from a detection within which its peak lies
EXAMPLES = 5
DETECTION = np.dtype([("onset", float), ("channel", np.int32), ("state", np.int8)])


@dataclass(frozen=True)
class SpikeTally:
    """Channels are known by their place in a list that the caller keeps."""

    counts: np.ndarray  # (channels, states)
    seconds: np.ndarray  # (channels, states), searched
    shape_sum: np.ndarray  # (channels, samples), µV
    shape_count: np.ndarray  # (channels,); a spike at a stretch's edge has no whole shape
    examples: np.ndarray  # (channels, EXAMPLES, samples), µV
    lots: np.ndarray  # (channels, EXAMPLES); the spikes with the lowest are kept. inf for none

    @classmethod
    def empty(cls, channels: int, rate: float) -> "SpikeTally":
        samples = len(shape_offsets(rate))
        return cls(
            np.zeros((channels, len(STATES)), int),
            np.zeros((channels, len(STATES))),
            np.zeros((channels, samples)),
            np.zeros(channels, int),
            np.zeros((channels, EXAMPLES, samples), np.float32),
            np.full((channels, EXAMPLES), np.inf),
        )

    def add_stretch(
        self,
        found: list[np.ndarray],
        signal: np.ndarray,
        usable: np.ndarray,
        rate: float,
        *,
        channels: list[int],
        onset: float,
        state: int,
    ) -> np.ndarray:
        """Add what `find_spikes` ``found``. Returns it as DETECTION rows, in the run's time."""
        self.counts[channels, state] += [len(times) for times in found]
        self.seconds[channels, state] += searched_seconds(usable, rate)
        rows = []
        for channel, trace, times in zip(channels, signal, found, strict=True):
            if len(times):
                rows += [(onset + time, channel, state) for time in times]
                shapes = _shapes(trace, usable, times, rate)
                # Drawn by lot, so that the examples are typical and not the most convincing.
                lots = np.random.default_rng([channel, round(onset * rate)]).random(len(shapes))
                self.shape_sum[channel] += shapes.sum(axis=0)
                self.shape_count[channel] += len(shapes)
                self._offer(channel, shapes, lots)
        return np.array(rows, DETECTION)

    def add(self, other: "SpikeTally") -> None:
        for name in ("counts", "seconds", "shape_sum", "shape_count"):
            getattr(self, name)[:] += getattr(other, name)
        for channel in np.flatnonzero(other.shape_count).tolist():
            self._offer(channel, other.examples[channel], other.lots[channel])

    def take(self, other: "SpikeTally", channels: np.ndarray) -> None:
        """Replace all about these channels by the other's."""
        for name, values in vars(self).items():
            values[channels] = getattr(other, name)[channels]

    def rates(self, names: list[str]) -> pd.DataFrame:
        """By channel, spikes a minute and the minutes behind them; NaN without such time."""
        columns = {}
        for ending, states in (("", slice(None)), ("_wake", [WAKE]), ("_sleep", [SLEEP])):
            minutes = self.seconds[:, states].sum(axis=1) / 60
            minutes[minutes == 0] = np.nan
            columns[f"spike_rate{ending}"] = self.counts[:, states].sum(axis=1) / minutes
            columns[f"spike_minutes{ending}"] = minutes
        return pd.DataFrame(columns, names)

    def _offer(self, channel: int, shapes: np.ndarray, lots: np.ndarray) -> None:
        lots = np.concatenate([self.lots[channel], lots])
        kept = np.argsort(lots, kind="stable")[:EXAMPLES]
        self.examples[channel] = np.concatenate([self.examples[channel], shapes])[kept]
        self.lots[channel] = lots[kept]


@dataclass(frozen=True)
class FoundSpikes:
    tally: SpikeTally
    detections: dict[str, np.ndarray]  # DETECTION rows, by each source that was searched


def shape_offsets(rate: float) -> np.ndarray:
    """Samples from the peak."""
    return np.arange(round(SHAPE[0] * rate), round(SHAPE[1] * rate) + 1)


def _shapes(trace: np.ndarray, usable: np.ndarray, times: np.ndarray, rate: float) -> np.ndarray:
    """(spikes, samples), each about its own median, and aligned on its largest deflection."""
    offsets, reach = shape_offsets(rate), round(PEAK_REACH * rate)
    at = np.round(times * rate).astype(int)
    at = at[(at + offsets[0] >= reach) & (at + offsets[-1] + reach < len(trace))][:, None]
    baseline = np.median(trace[at + offsets], axis=1, keepdims=True)
    deflection = np.abs(trace[at + np.arange(-reach, reach + 1)] - baseline)
    samples = at - reach + deflection.argmax(axis=1, keepdims=True) + offsets
    return (trace[samples] - baseline)[usable[samples].all(axis=1)]
