"""The spikes of some stretches of signal, in a form that adds up without growing."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bids_normmap.detectors.impostors import KINDS, SPIKE
from bids_normmap.measurement.stretch import Search
from bids_normmap.terms.soundness import Unsound

STATES = ("unknown", "wake", "sleep")
UNKNOWN, WAKE, SLEEP = range(len(STATES))
SHAPE = (-0.3, 0.5)  # s around a spike's peak
PEAK_REACH = 0.03  # s from a detection within which its peak lies
EXAMPLES = 5
SET_ASIDE = {kind: f"set_aside_{kind}" for kind in KINDS[SPIKE + 1 :]}  # and their columns
DETECTION = np.dtype([("onset", float), ("channel", np.int32), ("state", np.int8)])


@dataclass(frozen=True)
class SpikeTally:
    """Channels are known by their place in a list that the caller keeps."""

    counts: np.ndarray  # (channels, states)
    seconds: np.ndarray  # (channels, states), searched
    set_aside: np.ndarray  # (channels, KINDS), the artefacts that passed for spikes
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
            np.zeros((channels, len(KINDS)), int),
            np.zeros((channels, samples)),
            np.zeros(channels, int),
            np.zeros((channels, EXAMPLES, samples), np.float32),
            np.full((channels, EXAMPLES), np.inf),
        )

    def add_search(
        self, search: Search, channels: np.ndarray, rate: float, state: int
    ) -> np.ndarray:
        """Count a search of these ``channels``, and return its spikes as DETECTION rows."""
        events, spikes = search.events.take(search.events.kinds != SPIKE), search.events.spikes
        np.add.at(self.set_aside, (channels[events.rows], events.kinds), 1)
        np.add.at(self.counts, (channels[spikes.rows], state), 1)
        self.seconds[channels, state] += search.searched.sum() / rate
        for row in np.unique(spikes.rows):
            channel = int(channels[row])
            shapes = _shapes(
                search.signal[row], search.clean, spikes.times[spikes.rows == row], rate
            )
            # Drawn by lot, so that the examples are typical and not the most convincing.
            lots = np.random.default_rng([channel, round(search.onset * rate)]).random(len(shapes))
            self.shape_sum[channel] += shapes.sum(axis=0)
            self.shape_count[channel] += len(shapes)
            self._offer(channel, shapes, lots)
        found = np.empty(len(spikes.rows), DETECTION)
        found["onset"], found["channel"] = search.onset + spikes.times, channels[spikes.rows]
        found["state"] = state
        return found

    def add(self, other: "SpikeTally") -> None:
        for name in ("counts", "seconds", "set_aside", "shape_sum", "shape_count"):
            getattr(self, name)[:] += getattr(other, name)
        for channel in np.flatnonzero(other.shape_count).tolist():
            self._offer(channel, other.examples[channel], other.lots[channel])

    def rates(self, names: list[str]) -> pd.DataFrame:
        """By channel, spikes a minute and the minutes behind them; NaN without such time."""
        columns = {}
        for ending, states in (("", slice(None)), ("_wake", [WAKE]), ("_sleep", [SLEEP])):
            minutes = self.seconds[:, states].sum(axis=1) / 60
            minutes[minutes == 0] = np.nan
            columns[f"spike_rate{ending}"] = self.counts[:, states].sum(axis=1) / minutes
            columns[f"spike_minutes{ending}"] = minutes
        for kind, column in SET_ASIDE.items():
            counts = self.set_aside[:, KINDS.index(kind)]
            columns[column] = np.where(self.seconds.any(axis=1), counts, np.nan)
        return pd.DataFrame(columns, names)

    def _offer(self, channel: int, shapes: np.ndarray, lots: np.ndarray) -> None:
        lots = np.concatenate([self.lots[channel], lots])
        kept = np.argsort(lots, kind="stable")[:EXAMPLES]
        self.examples[channel] = np.concatenate([self.examples[channel], shapes])[kept]
        self.lots[channel] = lots[kept]


@dataclass(frozen=True)
class Observed:
    """What the segments, or a chunk of windows, add to the exam's spikes and to its soundness."""

    tally: SpikeTally
    detections: dict[str, np.ndarray]  # DETECTION rows, by each source that was searched
    unsound: list[Unsound]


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
