"""An exam's segments (pipeline A): those that the user listed, or else the best candidates."""

import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.index import ExamFiles
from bids_normmap.dataset.tables.segment_table import listed_segments
from bids_normmap.measurement.sets import require_enough_channels
from bids_normmap.segments.candidates import Segment, candidates
from bids_normmap.segments.choose import choose_segments
from bids_normmap.segments.listed import listed_as_segments
from bids_normmap.segments.measure import MeasuredSegment, measure_segments
from bids_normmap.segments.screening import SegmentAnalyser
from bids_normmap.segments.timeline import Timeline
from bids_normmap.settings import Settings


def possible_segments(files: ExamFiles, timeline: Timeline, settings: Settings) -> list[Segment]:
    """List the user's segments, or else every admissible one, without reading any signal."""
    if settings.segment_table:
        return listed_as_segments(listed_segments(files, settings), timeline, settings)
    return candidates(timeline, settings)


def find_segments(
    files: ExamFiles, timeline: Timeline, channels: pd.DataFrame, settings: Settings
) -> list[MeasuredSegment]:
    """Choose the segments, and measure their set ``all``. Raises `Excluded` when there is none."""
    segments, analyse = (
        possible_segments(files, timeline, settings),
        SegmentAnalyser(channels, settings),
    )
    require_enough_channels(channels, [segment.recording for segment in segments], settings)
    if not settings.segment_table:
        segments = choose_segments(segments, timeline, analyse, settings)
        _warn_of_undated_seizures(segments, timeline, settings)
    return measure_segments(segments, channels, analyse, settings)


def _warn_of_undated_seizures(
    segments: list[Segment], timeline: Timeline, settings: Settings
) -> None:
    runs = {name for segment in segments for name in timeline.undated_seizures(segment.recording)}
    if runs and (settings.seizure_gap or settings.seizure_gaps):
        notes.warn(
            f"The segments' distance from the seizures in {notes.listed(sorted(runs), 2)} is "
            "unknown, so --seizure-gap is not assured. Give true times as acq_time in scans.tsv."
        )
