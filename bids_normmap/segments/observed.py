"""The spikes and unusable signal known from marks and segments, before windows are measured."""

import numpy as np
import pandas as pd

from bids_normmap.intervals import Intervals
from bids_normmap.measurement.sets import measured_channels
from bids_normmap.measurement.spike_tally import DETECTION, Observed, SpikeTally
from bids_normmap.measurement.spikes import with_detected_spikes
from bids_normmap.segments.measure import MeasuredSegment
from bids_normmap.segments.monitoring import Known
from bids_normmap.segments.survey import state_of_segment
from bids_normmap.segments.timeline import Timeline
from bids_normmap.settings import Settings
from bids_normmap.terms.soundness import EVERYTHING, Unsound


def observe_segments(
    segments: list[MeasuredSegment], channels: pd.DataFrame, timeline: Timeline, settings: Settings
) -> Observed:
    """Count the segments' spikes, each once, and list all signal known to be unusable so far."""
    names, rate = measured_channels(channels).index, settings.resample
    unsound = [*_marked(timeline, channels), *(one for m in segments for one in m.unsound)]
    observed = Observed(SpikeTally.empty(len(names), rate), {}, unsound)
    for number, measured in enumerate(segments):
        if measured.search is None:
            continue
        source = measured.segment.recording.files.source
        search = measured.search.excluding(searched_time(segments[:number], source, rate), rate)
        state = state_of_segment(measured.segment, timeline, settings)
        found = observed.tally.add_search(search, names.get_indexer(search.names), rate, state)
        earlier = observed.detections.get(source, np.empty(0, DETECTION))
        observed.detections[source] = np.concatenate([earlier, found])
    return observed


def known_to_survey(observed: Observed, segments: list[MeasuredSegment], rate: float) -> Known:
    """Collect the time already searched for spikes, and the channels to leave out of windows."""
    sources = {one.segment.recording.files.source for one in segments}
    counted = {source: searched_time(segments, source, rate) for source in sources}
    return Known(
        counted, [one for one in observed.unsound if one.name and one.left_out_of == EVERYTHING]
    )


def searched_time(segments: list[MeasuredSegment], source: str, rate: float) -> Intervals:
    """List the intervals of one source in which these segments were searched for spikes."""
    own = (one for one in segments if one.segment.recording.files.source == source)
    return [span for one in own if one.search for span in one.search.time(rate)]


def with_segment_spikes(
    channels: pd.DataFrame, tally: SpikeTally, settings: Settings
) -> pd.DataFrame:
    """Add the segments' rates, which decide the mark ``spiking``, to the channel table."""
    names = measured_channels(channels).index
    rates, spikes = tally.rates(list(names)), pd.Series(tally.counts.sum(axis=1), names)
    channels = with_detected_spikes(channels, spikes, rates["spike_minutes"], settings.spike_rate)
    return channels.assign(**rates)


def _marked(timeline: Timeline, channels: pd.DataFrame) -> list[Unsound]:
    """List what marks, a review and lasting faults leave out of each run."""
    found, bad = [], channels["status_description"][channels["status"] == "bad"]
    for run in (run for run in timeline.runs if run.files.selected):
        source, own = run.files.source, run.channels["why_bad"][run.channels["bad"].astype(bool)]
        reasons = own.reindex(own.index.intersection(channels.index)).to_dict() | bad.to_dict()
        reasons |= dict.fromkeys(channels.index[channels["faulty"]], "every segment dropped it")
        found += [
            Unsound(source, name, 0, run.duration, why if pd.notna(why) else "marked bad")
            for name, why in reasons.items()
        ]
        found += [
            Unsound(source, "", max(event.start, 0), min(event.stop, run.duration), event.label)
            for event in run.events
            if event.kind in ("artefact", "gap")
        ]
        found += run.unsound
    return found
