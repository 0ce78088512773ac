"""The protocol for one intracranial exam: pipelines B, A and D."""

import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.index import ExamFiles
from bids_normmap.derivatives.exam import ExamResult
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.errors import Excluded
from bids_normmap.measurement.channels import channel_table, check_channels
from bids_normmap.measurement.review import warn_of_unrestored
from bids_normmap.measurement.sets import ChannelSet
from bids_normmap.measurement.spikes import set_aside_warning
from bids_normmap.norms.regional import average_regions
from bids_normmap.segments.find import find_segments
from bids_normmap.segments.lasting_faults import with_lasting_faults
from bids_normmap.segments.measure import (
    MeasuredSegment,
    with_faults,
    with_normative_set,
)
from bids_normmap.segments.observed import known_to_survey, observe_segments, with_segment_spikes
from bids_normmap.segments.plausibility import warn_of_implausible
from bids_normmap.segments.rules import check_readable
from bids_normmap.segments.timeline import Timeline
from bids_normmap.settings import Settings
from bids_normmap.spectra.metrics import feature_names
from bids_normmap.workflows.anatomy import read_with_anatomy
from bids_normmap.workflows.monitoring import plan_survey


def process_exam(files: ExamFiles, folder: ExamFolder, settings: Settings) -> ExamResult:
    """Localise an intracranial exam's channels, choose its segments, and measure band power.

    `derivatives.exam.write_exam` writes the result. Only the imaging steps use ``folder``.
    """
    # B: where each channel lies, and how it is marked
    exam, anatomy = read_with_anatomy(files, folder, settings)
    channels = channel_table(exam, settings, anatomy)
    result = ExamResult(files, channels, anatomy.space, anatomy)
    with result.keeping_error():
        check_channels(channels)

        # A: which contacts go wrong midway, interictal segments, and the windows to survey
        result.timeline = timeline = Timeline.of(exam, files, settings)
        result.unreadable = check_readable(timeline, settings)
        timeline = with_lasting_faults(timeline, channels, settings)
        try:
            measured = find_segments(files, timeline, channels, settings)
        except Excluded as reason:
            if not settings.continuous:
                raise
            measured, no_segment = [], reason
        warn_of_implausible(measured, settings)
        warn_of_unrestored(files.review, channels, [one.sets["all"] for one in measured])
        channels = with_faults(channels, measured)
        result.observed = observe_segments(measured, channels, timeline, settings)
        known = known_to_survey(result.observed, measured, settings.resample)
        result.monitoring = plan_survey(timeline, channels, known, settings)
        if not measured:
            if result.monitoring is None:
                raise no_segment
            notes.warn(f"It is monitored, but has no segment: {no_segment}")

        # D: channels that spike leave the normative set; then each set's power by region
        if not settings.skip_spike_detection:
            channels = with_segment_spikes(channels, result.observed.tally, settings)
            if not result.monitoring and (warning := set_aside_warning(channels)):
                notes.warn(warning)
        result.segments = [with_normative_set(m, channels, settings) for m in measured]
        result.region_power = [_region_power(m, channels, settings) for m in result.segments]
        result.channels = channels
    return result


def _region_power(
    measured: MeasuredSegment, channels: pd.DataFrame, settings: Settings
) -> dict[ChannelSet, pd.DataFrame]:
    power = {}
    for which in measured.sets:
        rows = measured.channel_power(which, channels)
        power[which] = average_regions(rows, feature_names(settings), settings).set_index("region")
    return power
