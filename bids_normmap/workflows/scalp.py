"""The protocol for one scalp EEG exam: sensors, an epoch, and band power per cortical region."""

from functools import partial
from pathlib import Path

import pandas as pd

from bids_normmap import notes
from bids_normmap.caching import saved_between_runs
from bids_normmap.dataset.exam import read_exam
from bids_normmap.dataset.fingerprint import fingerprint
from bids_normmap.dataset.images import head_model_files
from bids_normmap.dataset.index import ExamFiles
from bids_normmap.derivatives.cache import cached_arrays
from bids_normmap.derivatives.exam import ExamResult
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.measurement.review import warn_of_unrestored
from bids_normmap.scalp.head import LeadField, lead_field
from bids_normmap.scalp.sensors import (
    places_to_model,
    require_placed,
    require_sensors,
    sensor_table,
    standard_places,
)
from bids_normmap.scalp.sources import estimate_sources
from bids_normmap.segments.find import find_segments
from bids_normmap.segments.rules import check_readable
from bids_normmap.segments.timeline import Timeline
from bids_normmap.settings import Settings


def process_scalp(files: ExamFiles, folder: ExamFolder, settings: Settings) -> ExamResult:
    """Choose a scalp exam's segments, estimate their sources, and measure band power by region.

    `derivatives.exam.write_exam` writes the result. ``folder`` only locates the cache.
    """
    exam = read_exam(files, settings)
    channels = sensor_table(exam)
    result = ExamResult(files, channels, space="fsaverage")
    with result.keeping_error():
        require_placed(channels)
        result.timeline = Timeline.of(exam, files, settings)
        result.unreadable = check_readable(result.timeline, settings)

        result.segments = find_segments(files, result.timeline, channels, settings)
        warn_of_unrestored(files.review, channels, [one.sets["all"] for one in result.segments])
        for measured in result.segments:
            sensors = measured.sets["all"].names
            require_sensors(len(sensors))
            field = _lead_field(channels, sensors, exam.images.head_model, folder.root)
            sources = estimate_sources(measured, field, settings)
            power = sources.regions.features.assign(n_channels=len(sensors))
            result.sources.append(sources)
            # A control's epoch is treated just as a patient's, so the two sets are the same.
            result.region_power.append({"normative": power, "all": power})
    return result


def _lead_field(
    channels: pd.DataFrame, sensors: list[str], head: Path | None, output: Path
) -> LeadField:
    places, rows = places_to_model(channels, sensors)
    model = f"that of {head.name}" if head else "the bundled template"
    notes.info(f"The head model is {model}.")
    key = places.tolist(), [fingerprint(path) for path in head_model_files(head)]
    is_standard = not head and channels["standard"].notna().any()
    compute = _standard_lead_field if is_standard else partial(lead_field, places, head)
    gain, normals, vertices = cached_arrays(output, key, compute)
    return LeadField(gain[rows], normals, vertices)


@saved_between_runs
def _standard_lead_field() -> LeadField:
    """Compute the lead field of standard positions on the template head, which studies share."""
    return lead_field(standard_places().to_numpy(), None)
