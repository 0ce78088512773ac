"""Pipelines A and D for one exam: choose segments, and analyse both channel sets in them."""

from dataclasses import dataclass
from functools import cache

import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.index import ExamFiles
from bids_normmap.dataset.runs.recording import Recording
from bids_normmap.dataset.tables.marks import union
from bids_normmap.dataset.tables.segment_table import listed_segments
from bids_normmap.detectors.spikes import LEAST_SPIKES, find_spikes
from bids_normmap.errors import Excluded
from bids_normmap.measurement.analysis import Analysis
from bids_normmap.segments.candidates import Segment, candidates
from bids_normmap.segments.choose import choose_segments
from bids_normmap.segments.listed import as_listed
from bids_normmap.segments.timeline import Timeline
from bids_normmap.settings import Settings
from bids_normmap.workflows.per_exam.channels import ChannelSet, require_enough
from bids_normmap.workflows.per_exam.sets import SetAnalyser, check_amplitude


@dataclass(frozen=True)
class Measured:
    segment: Segment
    sets: dict[ChannelSet, Analysis]


def possible_segments(files: ExamFiles, timeline: Timeline, settings: Settings) -> list[Segment]:
    """The user's segments, or else every admissible one; no signal is read."""
    if settings.segment_table:
        return as_listed(listed_segments(files, settings), timeline, settings)
    return candidates(timeline, settings)


def find_segments(
    files: ExamFiles, timeline: Timeline, channels: pd.DataFrame, settings: Settings
) -> list[Segment]:
    possible = possible_segments(files, timeline, settings)
    require_enough(channels, possible, settings)

    @cache
    def analyser(recording: Recording) -> SetAnalyser:
        return SetAnalyser.of(recording, channels, "all", settings)

    def glance(segment: Segment) -> Analysis:
        return analyser(segment.recording)(segment.onset, segment.duration, thorough=False)

    if settings.segment_table:
        return possible
    chosen = choose_segments(possible, timeline, glance, settings)
    undated = {name for one in chosen for name in timeline.undated_seizures(one.recording)}
    if undated and (settings.seizure_gap or settings.seizure_gaps):
        notes.warn(
            f"The segments' distance from the seizures in {notes.listed(sorted(undated), 2)} is "
            "unknown, so --seizure-gap is not assured. Give true times as acq_time in scans.tsv."
        )
    return chosen


def measure_all(
    segments: list[Segment], channels: pd.DataFrame, settings: Settings
) -> list[Measured]:
    """The set ``all`` of each segment that has one."""
    measured, reasons = [], []
    for segment in segments:
        try:
            measured.append(
                Measured(segment, {"all": _analyse(segment, channels, "all", settings)})
            )
        except Excluded as reason:
            reasons.append(reason)
            notes.warn(f"Left out {_where(segment)}: {reason}")
    if not measured:
        raise reasons[0]
    return measured


def with_detected_spikes(
    channels: pd.DataFrame, measured: list[Measured], settings: Settings
) -> pd.DataFrame:
    """The channel table with each channel's spike rate, and the finds added to ``spiking``."""
    if settings.skip_spike_detection:
        return channels
    counts = []
    for analysis in (one.sets["all"] for one in measured):
        found = find_spikes(analysis.signal, analysis.usable, settings.resample)
        columns = {"spikes": list(map(len, found)), "minutes": analysis.usable_duration / 60}
        counts.append(pd.DataFrame(columns, analysis.names))
    total = pd.concat(counts).groupby(level=0).sum().reindex(channels.index)
    rate = total["spikes"] / total["minutes"]
    detected = (rate >= settings.spike_rate - 1e-9) & (total["spikes"] >= LEAST_SPIKES)
    if detected.any():
        notes.info(f"Spikes were detected in {notes.listed(channels.index[detected], 20)}.")
    origin = channels["spiking_origin"].astype(object)
    return channels.assign(
        spiking=union([channels["spiking"], detected[rate.notna()]], channels.index),
        spike_rate=rate,
        spiking_origin=origin.mask(detected, origin.notna().map({True: "both", False: "detected"})),
    )


def add_normative(measured: list[Measured], channels: pd.DataFrame, settings: Settings) -> None:
    for one in measured:
        try:
            one.sets["normative"] = _analyse(one.segment, channels, "normative", settings)
        except Excluded as reason:
            notes.warn(f"No normative set for {_where(one.segment)}: {reason}")


def _analyse(
    segment: Segment, channels: pd.DataFrame, which: ChannelSet, settings: Settings
) -> Analysis:
    analyser = SetAnalyser.of(segment.recording, channels, which, settings)
    analysis = analyser(segment.onset, segment.duration, segment.artefacts)
    if which == "all":
        check_amplitude(analysis, analyser.file_name, settings)
    return analysis


def _where(segment: Segment) -> str:
    return f"the segment at {segment.onset:g} s of {segment.recording.name}"
