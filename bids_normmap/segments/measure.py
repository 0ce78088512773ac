"""The band power of each channel set in the chosen segments (pipeline D)."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import pandas as pd

from bids_normmap import notes
from bids_normmap.errors import Excluded
from bids_normmap.intervals import within
from bids_normmap.measurement.analysis import Analysis
from bids_normmap.measurement.sets import ChannelSet, SetAnalyser, check_amplitude
from bids_normmap.measurement.stretch import SpikeSearch, measure_stretch
from bids_normmap.segments.candidates import Segment
from bids_normmap.segments.screening import SegmentAnalyser
from bids_normmap.settings import Settings
from bids_normmap.terms.soundness import Unsound


@dataclass(frozen=True)
class MeasuredSegment:
    segment: Segment
    sets: dict[ChannelSet, Analysis]
    uncut: Analysis | None = None  # the set "all" with its artefacts, for a reviewer to judge them
    search: SpikeSearch | None = None
    unsound: list[Unsound] = field(default_factory=list)
    ridden: dict[str, str] = field(default_factory=dict)  # channels left out for their artefacts

    def channel_power(self, which: ChannelSet, channels: pd.DataFrame) -> pd.DataFrame:
        """Tabulate the region and features of each channel that the set retained, by name."""
        analysis = self.sets[which]
        return channels.loc[analysis.names, ["region"]].join(analysis.features).rename_axis("name")


def measure_segments(
    segments: list[Segment], channels: pd.DataFrame, analyse: SegmentAnalyser, settings: Settings
) -> list[MeasuredSegment]:
    """Measure the set ``all`` of each segment that has one. Raises `Excluded` when none has."""
    measured, reasons = [], []
    for segment in segments:
        try:
            stretch = measure_stretch(
                analyse.of(segment.recording),
                analyse(segment),
                segment.onset,
                segment.duration,
                artefacts=list(segment.artefacts),
                finds_spikes=settings.datatype == "ieeg" and not settings.skip_spike_detection,
            )
        except Excluded as reason:
            reasons.append(reason)
            notes.warn(f"Left out {_where(segment)}: {reason}")
            continue
        check_amplitude(stretch.analysis, segment.recording.name, settings)
        sets: dict[ChannelSet, Analysis] = {"all": stretch.analysis}
        uncut = _analyse_with_artefacts(segment, channels, settings)
        measured.append(
            MeasuredSegment(segment, sets, uncut, stretch.search, stretch.unsound, stretch.ridden)
        )
    if not measured:
        raise reasons[0]
    return measured


def with_faults(channels: pd.DataFrame, segments: list[MeasuredSegment]) -> pd.DataFrame:
    """Add the column ``faulty``: channels that every segment dropped as noisy or faulty.

    Windows need this, because their noisy-channel test runs only one round.
    """
    found = [set(measured.sets["all"].faulty) for measured in segments]
    always = set.intersection(*found) if found else set()
    contacts = channels[["anode", "cathode"]].assign(name=channels.index)
    return channels.assign(faulty=contacts.isin(always).any(axis=1))


def with_normative_set(
    measured: MeasuredSegment, channels: pd.DataFrame, settings: Settings
) -> MeasuredSegment:
    """Add the set ``normative``, analysed afresh to keep marked channels out of its reference."""
    segment = measured.segment
    try:
        analyser = SetAnalyser.of(segment.recording, channels, "normative", settings)
        analysis = analyser(segment.onset, segment.duration, segment.artefacts, measured.ridden)
    except Excluded as reason:
        notes.warn(f"No normative set for {_where(measured.segment)}: {reason}")
        return measured
    return replace(
        measured, sets={**measured.sets, "normative": replace(analysis, unfiltered=None)}
    )


def _analyse_with_artefacts(
    segment: Segment, channels: pd.DataFrame, settings: Settings
) -> Analysis | None:
    """Analyse a segment with its artefacts left in; None if it has none, or is then excluded."""
    run = segment.recording
    marked = [event[:2] for event in run.events if event.kind == "artefact"]
    if segment.artefacts or within([(segment.onset, segment.onset + segment.duration)], marked):
        with notes.collecting(), suppress(Excluded):
            analyser = SetAnalyser.of(replace(run, events=[]), channels, "all", settings)
            return replace(analyser(segment.onset, segment.duration), unfiltered=None)
    return None


def _where(segment: Segment) -> str:
    return f"the segment at {segment.onset:g} s of {segment.recording.name}"
