"""The band power of each channel set in the chosen segments (pipeline D)."""

from contextlib import suppress
from dataclasses import dataclass, replace

import pandas as pd

from bids_normmap import notes
from bids_normmap.errors import Excluded
from bids_normmap.intervals import within
from bids_normmap.measurement.analysis import Analysis
from bids_normmap.measurement.sets import ChannelSet, SetAnalyser, check_amplitude
from bids_normmap.segments.candidates import Segment
from bids_normmap.settings import Settings


@dataclass(frozen=True)
class MeasuredSegment:
    segment: Segment
    sets: dict[ChannelSet, Analysis]
    uncut: Analysis | None = None  # the set "all" with its artefacts, for a reviewer to judge them

    def channel_power(self, which: ChannelSet, channels: pd.DataFrame) -> pd.DataFrame:
        """By the name of each channel that the set retained: its region and its features."""
        analysis = self.sets[which]
        return channels.loc[analysis.names, ["region"]].join(analysis.features).rename_axis("name")


def measure_segments(
    segments: list[Segment], channels: pd.DataFrame, settings: Settings
) -> list[MeasuredSegment]:
    """The set ``all`` of each segment that has one. Raises `Excluded` when none has."""
    measured, reasons = [], []
    for segment in segments:
        try:
            analysis = _analyse(segment, channels, "all", settings)
        except Excluded as reason:
            reasons.append(reason)
            notes.warn(f"Left out {_where(segment)}: {reason}")
        else:
            measured.append(
                MeasuredSegment(segment, {"all": analysis}, _uncut(segment, channels, settings))
            )
    if not measured:
        raise reasons[0]
    return measured


def with_faults(channels: pd.DataFrame, segments: list[MeasuredSegment]) -> pd.DataFrame:
    """With ``faulty``: dropped as such by every segment. The survey's checks are quicker."""
    found = [set(measured.sets["all"].faulty) for measured in segments]
    always = set.intersection(*found) if found else set()
    contacts = channels[["anode", "cathode"]].assign(name=channels.index)
    return channels.assign(faulty=contacts.isin(always).any(axis=1))


def with_normative_set(
    measured: MeasuredSegment, channels: pd.DataFrame, settings: Settings
) -> MeasuredSegment:
    """The set is analysed afresh, so that no marked channel enters its average reference."""
    try:
        analysis = _analyse(measured.segment, channels, "normative", settings)
    except Excluded as reason:
        notes.warn(f"No normative set for {_where(measured.segment)}: {reason}")
        return measured
    return replace(measured, sets={**measured.sets, "normative": analysis})


def _analyse(
    segment: Segment, channels: pd.DataFrame, which: ChannelSet, settings: Settings
) -> Analysis:
    analyser = SetAnalyser.of(segment.recording, channels, which, settings)
    analysis = analyser(segment.onset, segment.duration, segment.artefacts)
    if which == "all":
        check_amplitude(analysis, analyser.file_name, settings)
    return analysis


def _uncut(segment: Segment, channels: pd.DataFrame, settings: Settings) -> Analysis | None:
    run = segment.recording
    marked = [event[:2] for event in run.events if event.kind == "artefact"]
    if segment.artefacts or within([(segment.onset, segment.onset + segment.duration)], marked):
        with notes.collecting(), suppress(Excluded):
            analyser = SetAnalyser.of(replace(run, events=[]), channels, "all", settings)
            return analyser(segment.onset, segment.duration)
    return None


def _where(segment: Segment) -> str:
    return f"the segment at {segment.onset:g} s of {segment.recording.name}"
