"""Spike counts, mean waveforms and examples, accumulated over stretches in constant memory."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bids_normmap.detectors.impostors import KINDS, SPIKE
from bids_normmap.measurement.stretch import SpikeSearch
from bids_normmap.terms.soundness import Unsound

STATES = ("unknown", "wake", "sleep")
UNKNOWN, WAKE, SLEEP = range(len(STATES))
SHAPE = (-0.3, 0.5)  # s around a spike's peak
PEAK_REACH = 0.03  # s from a detection within which its peak lies
EXAMPLES = 5
NEIGHBOURS = 2  # channels to either side, that are kept with an example
SET_ASIDE = {kind: f"set_aside_{kind}" for kind in KINDS[SPIKE + 1 :]}  # and their columns
DETECTION = np.dtype([("onset", float), ("channel", np.int32), ("state", np.int8)])


@dataclass(frozen=True)
class SpikeTally:
    """Running totals of spikes by channel. Channels are indices into a list the caller keeps."""

    counts: np.ndarray  # (channels, states)
    seconds: np.ndarray  # (channels, states), searched
    set_aside: np.ndarray  # (channels, KINDS), the artefacts that passed for spikes
    shape_sum: np.ndarray  # (channels, samples), µV
    shape_count: np.ndarray  # (channels,); a spike at a stretch's edge has no whole shape
    examples: np.ndarray  # (channels, EXAMPLES) of ``example_type``; lowest random ``lot`` wins

    @classmethod
    def empty(cls, channels: int, rate: float) -> "SpikeTally":
        samples = len(shape_offsets(rate))
        examples = np.zeros((channels, EXAMPLES), example_type(samples))
        examples["lot"] = np.inf
        return cls(
            np.zeros((channels, len(STATES)), int),
            np.zeros((channels, len(STATES))),
            np.zeros((channels, len(KINDS)), int),
            np.zeros((channels, samples)),
            np.zeros(channels, int),
            examples,
        )

    def add_search(
        self, search: SpikeSearch, channels: np.ndarray, rate: float, state: int
    ) -> np.ndarray:
        """Add a spike search of these ``channels`` to the totals; return its DETECTION rows."""
        events, spikes = search.events.take(search.events.kinds != SPIKE), search.events.spikes
        np.add.at(self.set_aside, (channels[events.rows], events.kinds), 1)
        np.add.at(self.counts, (channels[spikes.rows], state), 1)
        self.seconds[channels, state] += search.searched.sum() / rate
        for row in np.unique(spikes.rows):
            channel = int(channels[row])
            trace = search.signal[row]
            spans = _spans(trace, search.clean, spikes.times[spikes.rows == row], rate)
            self.shape_sum[channel] += _baseline_corrected(trace, spans).sum(axis=0)
            self.shape_count[channel] += len(spans.samples)
            self._offer(channel, _examples(search, channels, row, spans, rate))
        found = np.empty(len(spikes.rows), DETECTION)
        found["onset"], found["channel"] = search.onset + spikes.times, channels[spikes.rows]
        found["state"] = state
        return found

    def add(self, other: "SpikeTally") -> None:
        for name in ("counts", "seconds", "set_aside", "shape_sum", "shape_count"):
            getattr(self, name)[:] += getattr(other, name)
        for channel in np.flatnonzero(other.shape_count).tolist():
            self._offer(channel, other.examples[channel])

    def rates(self, names: list[str]) -> pd.DataFrame:
        """Tabulate each channel's spikes per minute and minutes searched; NaN if none were."""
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

    def _offer(self, channel: int, examples: np.ndarray) -> None:
        """Keep the examples with the lowest random lots, of the channel's own and these."""
        every = np.concatenate([self.examples[channel], examples])
        self.examples[channel] = every[np.argsort(every["lot"], kind="stable")[:EXAMPLES]]


@dataclass(frozen=True)
class Observed:
    """The spikes and the unusable signal found in the segments, or in a chunk of windows."""

    tally: SpikeTally
    detections: dict[str, np.ndarray]  # DETECTION rows, by each source that was searched
    unsound: list[Unsound]


def shape_offsets(rate: float) -> np.ndarray:
    """Return the sample offsets of a spike's waveform, relative to its peak."""
    return np.arange(round(SHAPE[0] * rate), round(SHAPE[1] * rate) + 1)


def example_type(samples: int) -> np.dtype:
    """Build the dtype of an example spike: source, peak time, and its own and nearby traces."""
    around = ("around", np.float32, (2 * NEIGHBOURS + 1, samples))  # µV; NaN for an absent channel
    return np.dtype([("lot", float), ("source", "S255"), ("onset", float), around])


class _Spans(NamedTuple):
    samples: np.ndarray  # (spikes, samples), aligned on each one's largest deflection
    baseline: np.ndarray  # the same, about each detection


def _spans(trace: np.ndarray, usable: np.ndarray, times: np.ndarray, rate: float) -> _Spans:
    """Find the sample indices of the spikes whose whole waveform is usable."""
    offsets, reach = shape_offsets(rate), round(PEAK_REACH * rate)
    at = np.round(times * rate).astype(int)
    at = at[(at + offsets[0] >= reach) & (at + offsets[-1] + reach < len(trace))][:, None]
    deflection = np.abs(
        _baseline_corrected(trace, _Spans(at + np.arange(-reach, reach + 1), at + offsets))
    )
    samples = at - reach + deflection.argmax(axis=1, keepdims=True) + offsets
    is_whole = usable[samples].all(axis=1)
    return _Spans(samples[is_whole], (at + offsets)[is_whole])


def _baseline_corrected(trace: np.ndarray, spans: _Spans) -> np.ndarray:
    return trace[spans.samples] - np.median(trace[spans.baseline], axis=1, keepdims=True)


def _examples(
    search: SpikeSearch, channels: np.ndarray, row: int, spans: _Spans, rate: float
) -> np.ndarray:
    """Draw example spikes at random, so that they are typical and not the most convincing."""
    seed = [int(channels[row]), round(search.onset * rate)]
    lots = np.random.default_rng(seed).random(len(spans.samples))
    drawn = np.argsort(lots, kind="stable")[:EXAMPLES]
    spans = _Spans(spans.samples[drawn], spans.baseline[drawn])
    examples = np.zeros(len(drawn), example_type(spans.samples.shape[1]))
    examples["lot"], examples["around"] = lots[drawn], np.nan
    examples["source"] = search.source.rpartition("/")[2].encode()
    examples["onset"] = search.onset + (spans.samples[:, 0] - shape_offsets(rate)[0]) / rate
    steps = channels - channels[row]
    for near in np.flatnonzero(np.abs(steps) <= NEIGHBOURS):
        examples["around"][:, NEIGHBOURS + steps[near]] = _baseline_corrected(
            search.signal[near], spans
        )
    return examples
