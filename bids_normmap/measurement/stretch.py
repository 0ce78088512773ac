"""Measuring one stretch of signal (a segment or a window): spikes, unusable parts and power."""

from dataclasses import dataclass, field, replace

import numpy as np

from bids_normmap.detectors.impostors import KINDS, SPIKE
from bids_normmap.detectors.spikes import Events, find_spikes, searched_samples
from bids_normmap.intervals import Intervals
from bids_normmap.measurement.analysis import Analysis
from bids_normmap.measurement.sets import SetAnalyser
from bids_normmap.spectra.gaps import stretches
from bids_normmap.terms.soundness import BAND_POWER, Unsound

LEAST_ARTEFACTS = 2  # in a stretch, for a channel's band power to be left out


@dataclass(frozen=True)
class SpikeSearch:
    """The result of spike detection in one stretch.

    It includes the time that band power leaves out because of spikes on many channels.
    """

    source: str
    onset: float  # s into the source
    names: list[str]
    signal: np.ndarray
    clean: np.ndarray  # (samples,)
    searched: np.ndarray  # the same, less the margins
    events: Events

    def excluding(self, counted: Intervals, rate: float) -> "SpikeSearch":
        """Exclude the intervals, in s into the source, whose spikes are counted elsewhere."""
        searched = self.searched.copy()
        for span in counted:
            first, stop = np.round((np.array(span) - self.onset) * rate).astype(int).clip(0)
            searched[first:stop] = False
        is_new = searched[np.round(self.events.times * rate).astype(int)]
        return replace(self, searched=searched, events=self.events.take(is_new))

    def time(self, rate: float) -> Intervals:
        """Return the intervals that were searched, in s into the source."""
        return [(a, b) for a, b in (self.onset + stretches(self.searched) / rate).tolist()]


@dataclass(frozen=True)
class Stretch:
    analysis: Analysis  # of what is sound
    search: SpikeSearch | None
    unsound: list[Unsound]
    ridden: dict[str, str] = field(default_factory=dict)  # channels left out for their artefacts


def measure_stretch(
    analyser: SetAnalyser,
    whole: Analysis,
    onset: float,
    duration: float,
    *,
    artefacts: Intervals,
    finds_spikes: bool,
    rounds: int = 2,
) -> Stretch:
    """Find spikes if asked, and measure ``whole`` again if it has artefacts to leave out.

    It leaves out ``artefacts`` (s from its start) and channels whose events are mostly artefacts.
    Raises `Excluded` when too little is left.
    """
    rate, search, ridden = analyser.settings.resample, None, {}
    if finds_spikes:
        clean = whole.clean_for_spikes(rate)
        events = find_spikes(whole.signal, clean, rate, whole.average, whole.unfiltered)
        search = SpikeSearch(
            analyser.source,
            onset,
            whole.names,
            whole.signal,
            clean,
            searched_samples(clean, rate),
            events,
        )
        ridden = _artefact_ridden_channels(search, analyser.vouched_channels)
        is_false = np.isin(whole.names, list(analyser.false_spikes))[events.rows]
        search = replace(search, events=events.take(~is_false | (events.kinds != SPIKE)))
    analysis = (
        analyser(onset, duration, artefacts, ridden, rounds) if artefacts or ridden else whole
    )

    source, stop = analyser.source, onset + duration
    unsound = [Unsound(source, name, onset, stop, why) for name, why in whole.dropped.items()]
    unsound += [
        Unsound(source, name, onset, stop, why, BAND_POWER)
        for name, why in analysis.dropped.items()
        if name not in whole.dropped
    ]
    unsound += [
        Unsound(source, "", onset + a, onset + b, "many channels leap at once", BAND_POWER)
        for a, b in artefacts
    ]
    unsound += [
        Unsound(source, "", a, b, "flat, missing or beside a gap")
        for a, b in (onset + stretches(~whole.usable) / rate).tolist()
    ]
    return Stretch(replace(analysis, unfiltered=None), search, unsound, ridden)


def _artefact_ridden_channels(search: SpikeSearch, vouched: frozenset[str]) -> dict[str, str]:
    """Find the channels with more artefacts than spikes; none, if that is most channels."""
    counts = np.zeros((len(search.names), len(KINDS)), int)
    np.add.at(counts, (search.events.rows, search.events.kinds), 1)
    spikes, counts[:, SPIKE] = counts[:, SPIKE].copy(), 0
    is_ridden = (counts.sum(axis=1) >= LEAST_ARTEFACTS) & (counts.sum(axis=1) > spikes)
    return {
        search.names[row]: f"repeated artefacts: {KINDS[counts[row].argmax()]}"
        for row in np.flatnonzero(is_ridden)
        if is_ridden.mean() <= 0.5 and search.names[row] not in vouched
    }
