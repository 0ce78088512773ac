"""An exam's measured segments, written as tables and signals."""

from datetime import timedelta
from typing import Any

import pandas as pd

from bids_normmap.dataset.index import ExamFiles
from bids_normmap.derivatives.files import write_table
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.derivatives.signals import write_analysis, write_dropped
from bids_normmap.norms.regional import average_regions
from bids_normmap.settings import Settings
from bids_normmap.spectra.metrics import feature_names, feature_unit
from bids_normmap.workflows.per_exam.channels import reference_of
from bids_normmap.workflows.per_exam.measure import Measured
from bids_normmap.workflows.running.attempts import recorded_settings


def about_exam(files: ExamFiles, settings: Settings) -> dict[str, Any]:
    return {"Settings": recorded_settings(settings), "Sources": [run.source for run in files.runs]}


def write_segments(
    folder: ExamFolder,
    measured: list[Measured],
    channels: pd.DataFrame,
    files: ExamFiles,
    settings: Settings,
    more: dict[str, pd.DataFrame] | None = None,
) -> None:
    as_made = settings.changed(reference=reference_of(measured[0].segment.recording, settings))
    about = about_exam(files, as_made)
    about |= {"Features": feature_names(settings), "FeatureUnit": feature_unit(settings)}
    for kind, table in (_tabulate(measured, channels, settings) | (more or {})).items():
        write_table(folder.file(kind), table, about)
    for number, one in enumerate(measured, 1):
        for which, analysis in one.sets.items():
            types = channels.loc[analysis.names, "type"].tolist()
            write_analysis(folder, number, which, analysis, types, settings)
        segment, run = one.segment, one.segment.recording
        if names := [name for name in one.sets["all"].dropped if name in run.channels.index]:
            write_dropped(
                folder, number, names, run.read(names, segment.onset, segment.duration), run.rate
            )


def _tabulate(
    measured: list[Measured], channels: pd.DataFrame, settings: Settings
) -> dict[str, pd.DataFrame]:
    """The exam's tables, by their kind in the output's layout."""
    by_channel, by_region, dropped = {}, {}, []
    for number, one in enumerate(measured, 1):
        for which, analysis in one.sets.items():
            rows = channels.loc[analysis.names, ["region"]].join(analysis.features)
            by_channel[number, which] = rows.rename_axis("name")
            regions = average_regions(rows, feature_names(settings), settings)
            by_region[number, which] = regions.set_index("region")
            dropped += [(number, which, name, why) for name, why in analysis.dropped.items()]
    segments = [_segment_row(number, one, settings) for number, one in enumerate(measured, 1)]
    return {
        "segments": pd.DataFrame(segments),
        "dropped": pd.DataFrame(dropped, columns=["segment", "set", "name", "reason"]),
        "channel_power": pd.concat(by_channel, names=["segment", "set"]).reset_index(),
        "region_power": pd.concat(by_region, names=["segment", "set"]).reset_index(),
    }


def _segment_row(number: int, measured: Measured, settings: Settings) -> dict[str, Any]:
    segment, recording = measured.segment, measured.segment.recording
    start = recording.start and recording.start + timedelta(seconds=segment.onset)
    compromises = [name for name, made in segment.compromise._asdict().items() if made]
    if segment.state and "state_unknown" in compromises:
        compromises.remove("state_unknown")  # the signal told it
    compromises += ["artefacts"] * bool(segment.artefacts)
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
