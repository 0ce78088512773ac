"""The protocol for one exam: pipelines B, A and D."""

import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.exam import read_exam
from bids_normmap.dataset.index import ExamFiles
from bids_normmap.derivatives.files import read_table, write_table
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.errors import Excluded
from bids_normmap.segments.rules import check_readable
from bids_normmap.segments.timeline import Timeline
from bids_normmap.settings import Settings
from bids_normmap.workflows.per_exam.channels import channel_table, require_regions
from bids_normmap.workflows.per_exam.imaging import read_with_anatomy
from bids_normmap.workflows.per_exam.measure import (
    add_normative,
    find_segments,
    measure_all,
    with_detected_spikes,
)
from bids_normmap.workflows.per_exam.monitor import Monitoring, plan_monitoring
from bids_normmap.workflows.per_exam.segment_tables import about_exam, write_segments
from bids_normmap.workflows.per_exam.timeline_table import timeline_table


def process_exam(files: ExamFiles, folder: ExamFolder, settings: Settings) -> bool:
    """Write the exam's results. Returns whether a run that mattered was unreadable."""
    exam, anatomy = read_with_anatomy(files, folder, settings)
    channels = channel_table(exam, settings, anatomy)
    about = about_exam(files, settings) | {"Space": "ScanRAS" if anatomy.head else "MNI152"}
    write_table(folder.file("channels"), channels.reset_index(), about)
    require_regions(channels)

    timeline = Timeline.of(exam, files, settings)
    write_table(folder.file("timeline"), timeline_table(timeline), about_exam(files, settings))
    unreadable = check_readable(timeline, settings)
    can_be_monitored = settings.continuous and _can_be_monitored(timeline, channels, settings)
    try:
        segments = find_segments(files, timeline, channels, settings)
        measured = measure_all(segments, channels, settings)
    except Excluded as reason:
        if not can_be_monitored:
            raise
        notes.warn(f"It is monitored, but has no segment: {reason}")
        return unreadable

    channels = with_detected_spikes(channels, measured, settings)
    add_normative(measured, channels, settings)
    write_table(folder.file("channels"), channels.reset_index(), about)
    write_segments(folder, measured, channels, files, settings)
    return unreadable


def monitoring_of(files: ExamFiles, folder: ExamFolder, settings: Settings) -> Monitoring:
    timeline = Timeline.of(read_exam(files, settings), files, settings)
    channels = read_table(folder.file("channels")).set_index("name")
    return plan_monitoring(timeline, channels, settings)


def _can_be_monitored(timeline: Timeline, channels: pd.DataFrame, settings: Settings) -> bool:
    try:
        plan_monitoring(timeline, channels, settings)
    except Excluded as reason:
        notes.warn(f"It is not monitored: {reason}.")
        return False
    return True
