"""The participant level's result for one exam, and its tables and signals."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from bids_normmap.dataset.index import ExamFiles
from bids_normmap.dataset.runs.events import Event
from bids_normmap.derivatives.anatomy import write_anatomy
from bids_normmap.derivatives.files import as_tsv, copy_file, read_table, write_table, write_text
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.derivatives.records import recorded_settings
from bids_normmap.derivatives.signals import (
    signal_file,
    spectrum_file,
    write_as_recorded,
    write_signal,
    write_spectrum,
)
from bids_normmap.derivatives.soundness import write_soundness
from bids_normmap.derivatives.spikes import write_detections, write_spike_shapes
from bids_normmap.measurement.analysis import Analysis
from bids_normmap.measurement.channels import Anatomy
from bids_normmap.measurement.sets import ChannelSet, measured_channels, reference_of
from bids_normmap.measurement.spike_tally import Observed
from bids_normmap.scalp.sources import SourceEstimate
from bids_normmap.segments.measure import MeasuredSegment
from bids_normmap.segments.monitoring import MonitoringPlan
from bids_normmap.segments.timeline import Timeline
from bids_normmap.settings import Settings
from bids_normmap.spectra.metrics import feature_names, feature_unit


@dataclass
class ExamResult:
    """One exam's results, filled in step by step, so that they survive a later ``error``."""

    files: ExamFiles
    channels: pd.DataFrame
    space: str  # of the channels' x, y and z
    anatomy: Anatomy | None = None
    timeline: Timeline | None = None
    unreadable: bool = False  # a run that mattered could not be read
    monitoring: MonitoringPlan | None = None  # its windows are measured later, side by side
    observed: Observed | None = None  # by the marks, and in the segments
    segments: list[MeasuredSegment] = field(default_factory=list)
    region_power: list[dict[ChannelSet, pd.DataFrame]] = field(default_factory=list)  # by segment
    sources: list[SourceEstimate] = field(default_factory=list)  # by segment, for scalp EEG
    error: Exception | None = None  # why the exam is excluded, or failed

    def reference(self, settings: Settings) -> str:
        """Give the results' reference, which is bipolar for bipolar recordings whatever is set."""
        if self.segments:
            return reference_of(self.segments[0].segment.recording, settings)
        return self.monitoring.reference if self.monitoring else settings.reference

    @property
    def regions_from(self) -> str | None:
        """Name the regions' origin: "labels", "anatomy" or "template"; None if none applies."""
        if "distance" not in self.channels or self.channels["region"].isna().all():
            return None
        if self.channels["distance"].isna().all():
            return "labels"
        return "anatomy" if self.anatomy and self.anatomy.head else "template"

    @contextmanager
    def keeping_error(self) -> Iterator[None]:
        """Catch an error and store it, since the tables made so far help to explain it."""
        try:
            yield
        except Exception as error:
            self.error = error


def write_exam(folder: ExamFolder, result: ExamResult, settings: Settings) -> None:
    """Write an exam's results; after an error, only its channel table and its timeline."""
    about = _about(result.files, settings.changed(reference=result.reference(settings)))
    channels = result.channels.reset_index()
    write_table(folder.file("channels"), channels, about | {"Space": result.space})
    if result.anatomy and result.error is None:
        write_anatomy(folder, result.anatomy, settings.atlas)
    if result.timeline:
        write_table(folder.file("timeline"), _timeline_table(result.timeline), about)
    if result.segments and result.error is None:
        _write_tables(folder, result, about, settings)
        _write_signals(folder, result, settings)
        if result.observed and not result.monitoring:  # otherwise the survey adds to it first
            _write_observed(folder, result.observed, result.channels, about, settings)


def _write_observed(
    folder: ExamFolder,
    observed: Observed,
    channels: pd.DataFrame,
    about: dict[str, Any],
    settings: Settings,
) -> None:
    """Write the unsound stretches and, unless detection is skipped, the spikes and shapes."""
    write_soundness(folder, observed.unsound, about)
    if not settings.skip_spike_detection:
        names = list(measured_channels(channels).index)
        write_spike_shapes(folder, observed.tally, names, settings.resample)
        for source, rows in observed.detections.items():
            write_detections(folder, source, [rows], names, about)


def read_channels(folder: ExamFolder) -> pd.DataFrame:
    """Read the stored channel table, indexed by name."""
    return read_table(folder.file("channels")).set_index("name")


def update_channels(folder: ExamFolder, values: pd.DataFrame) -> None:
    """Replace some columns of the stored channel table, and leave the text of the others."""
    path = folder.file("channels")
    table = read_table(path, all_as_text=True).set_index("name")
    write_text(path, as_tsv(table.assign(**values).reset_index()))


def _about(files: ExamFiles, settings: Settings) -> dict[str, Any]:
    return {"Settings": recorded_settings(settings), "Sources": [run.source for run in files.runs]}


def _write_tables(
    folder: ExamFolder, result: ExamResult, about: dict[str, Any], settings: Settings
) -> None:
    about = about | {"Features": feature_names(settings), "FeatureUnit": feature_unit(settings)}
    channel_power = [
        {which: measured.channel_power(which, result.channels) for which in measured.sets}
        for measured in result.segments
    ]
    tables = {
        "segments": _segment_table(result.segments, settings),
        "dropped": _dropped_table(result.segments),
        "channel_power": _stacked(channel_power, "set", "name"),
        "region_power": _stacked(result.region_power, "set", "region"),
    }
    halves = [sources.halves for sources in result.sources]
    if any(halves):
        tables["halves"] = _stacked(halves, "half", "region")
    for kind, table in tables.items():
        write_table(folder.file(kind), table, about)


def _are_equal(one: Analysis, other: Analysis) -> bool:
    parts = ("names", "usable", "psd", "signal")
    return all(np.array_equal(getattr(one, part), getattr(other, part)) for part in parts)


def _write_signals(folder: ExamFolder, result: ExamResult, settings: Settings) -> None:
    def types_of(analysis: Analysis) -> list[str]:
        return result.channels.loc[analysis.names, "type"].tolist()

    bad = result.channels.index[result.channels["status"] == "bad"]
    for number, measured in enumerate(result.segments, 1):
        for which, analysis in measured.sets.items():
            if which != "all" and _are_equal(analysis, measured.sets["all"]):
                for file_of in (signal_file, spectrum_file):
                    copy_file(file_of(folder, number, "all"), file_of(folder, number, which))
                continue
            write_signal(folder, number, which, analysis, types_of(analysis), settings)
            write_spectrum(folder, number, which, analysis, types_of(analysis), settings)
        if uncut := measured.uncut:
            write_signal(folder, number, "uncut", uncut, types_of(uncut), settings)
        segment, run = measured.segment, measured.segment.recording
        readable = run.channels.index[run.channels["unusable"].isna()]
        for label, left_out in (("dropped", measured.sets["all"].dropped), ("bad", bad)):
            if names := [name for name in left_out if name in readable]:
                signal = replace(run, events=[]).read(names, segment.onset, segment.duration)
                write_as_recorded(folder, number, label, names, signal, run.rate)
    for number, sources in enumerate(result.sources, 1):
        types = ["eeg"] * len(sources.regions.names)
        write_spectrum(folder, number, "regions", sources.regions, types, settings)


def _stacked(
    by_segment: Sequence[Mapping[Any, pd.DataFrame]], key_name: str, index_name: str
) -> pd.DataFrame:
    """Concatenate the tables, with the segment's number, the key and the index as first columns."""
    parts = {
        (number, key): rows
        for number, tables in enumerate(by_segment, 1)
        for key, rows in tables.items()
    }
    return pd.concat(parts, names=["segment", key_name, index_name]).reset_index()


def _dropped_table(segments: list[MeasuredSegment]) -> pd.DataFrame:
    rows = [
        (number, which, name, reason)
        for number, measured in enumerate(segments, 1)
        for which, analysis in measured.sets.items()
        for name, reason in analysis.dropped.items()
    ]
    return pd.DataFrame(rows, columns=["segment", "set", "name", "reason"])


def _segment_table(segments: list[MeasuredSegment], settings: Settings) -> pd.DataFrame:
    return pd.DataFrame(
        [_segment_row(number, measured, settings) for number, measured in enumerate(segments, 1)]
    )


def _segment_row(number: int, measured: MeasuredSegment, settings: Settings) -> dict[str, Any]:
    segment, recording = measured.segment, measured.segment.recording
    start = recording.start and recording.start + timedelta(seconds=segment.onset)
    compromises = [name for name, made in segment.compromise._asdict().items() if made]
    if segment.state and "state_unknown" in compromises:
        compromises.remove("state_unknown")  # the signal told it
    if segment.artefacts:
        compromises.append("artefacts")
    return {
        "segment": number,
        "source": recording.files.source,
        "onset": segment.onset,
        "duration": segment.duration,
        "usable_duration": measured.sets["all"].usable_duration,
        "acq_time": start and start.isoformat(),
        "state": segment.state,
        "state_origin": segment.state_origin,
        "compromises": ", ".join(compromises) or None,
        "sampling_frequency": recording.rate,
        "reference": reference_of(recording, settings),
    }


def _timeline_table(timeline: Timeline) -> pd.DataFrame:
    """Tabulate the runs and their events, except artefacts, of which there can be thousands."""
    rows = [
        {
            "source": run.files.source,
            "kind": event.kind,
            "label": event.label,
            "onset": event.start,
            "duration": event.stop - event.start,
            "elapsed": timeline.elapsed(run) + event.start,
            "acq_time": run.start and (run.start + timedelta(seconds=event.start)).isoformat(),
            "onset_channels": event.channels or None,
            "recording": run.identity if event.kind == "run" else None,
        }
        for run in timeline.in_order()
        for event in (Event(0.0, run.duration, "run", run.state or "n/a"), *run.events)
        if event.kind != "artefact"
    ]
    return pd.DataFrame(rows)
