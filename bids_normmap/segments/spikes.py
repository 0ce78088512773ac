"""The spikes in an exam's segments. They decide ``spiking``, and stand in for a shorter survey."""

from contextlib import suppress

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.detectors.spikes import find_spikes
from bids_normmap.errors import Excluded
from bids_normmap.measurement.analysis import Analysis
from bids_normmap.measurement.artefacts import fit_for_spikes
from bids_normmap.measurement.sets import SetAnalyser, measured_channels
from bids_normmap.measurement.spike_tally import DETECTION, FoundSpikes, SpikeTally
from bids_normmap.measurement.spikes import with_detected_spikes
from bids_normmap.segments.measure import MeasuredSegment
from bids_normmap.segments.survey import state_of_segment
from bids_normmap.segments.timeline import Timeline
from bids_normmap.settings import Settings


def with_segment_spikes(
    channels: pd.DataFrame, segments: list[MeasuredSegment], timeline: Timeline, settings: Settings
) -> tuple[pd.DataFrame, FoundSpikes]:
    """The channel table with the segments' rates and marks, and the spikes behind them."""
    names, rate = measured_channels(channels).index, settings.resample
    found = FoundSpikes(SpikeTally.empty(len(names), rate), {})
    minutes = pd.Series(0.0, names)
    for measured in segments:
        segment = measured.segment
        analysis, clean = _to_search(measured, channels, settings)
        rows = found.tally.add_stretch(
            find_spikes(analysis.signal, clean, rate, analysis.average),
            analysis.signal,
            clean,
            rate,
            channels=names.get_indexer(analysis.names).tolist(),
            onset=segment.onset,
            state=state_of_segment(segment, timeline, settings),
        )
        source = segment.recording.files.source
        earlier = found.detections.get(source, np.empty(0, DETECTION))
        found.detections[source] = np.concatenate([earlier, rows])
        minutes[analysis.names] += clean.sum() / rate / 60
    spikes = pd.Series(found.tally.counts.sum(axis=1), names)
    channels = with_detected_spikes(channels, spikes, minutes[minutes > 0], settings.spike_rate)
    return channels.assign(**found.tally.rates(list(names))), found


def _to_search(
    measured: MeasuredSegment, channels: pd.DataFrame, settings: Settings
) -> tuple[Analysis, np.ndarray]:
    """The signal and its clean samples. Band power leaves out wide spikes too, as artefacts."""
    segment, analysis = measured.segment, measured.sets["all"]
    if segment.artefacts:
        with notes.collecting(), suppress(Excluded):
            analyser = SetAnalyser.of(segment.recording, channels, "all", settings)
            whole = analyser(segment.onset, segment.duration)
            return whole, fit_for_spikes(whole, settings.resample)
    return analysis, analysis.usable
