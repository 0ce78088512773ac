"""The protocol for one scalp EEG exam: sensors, an epoch, and band power per cortical region."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.anatomy.catalogue import surface_atlas
from bids_normmap.dataset.contacts.digitised import read_digitised
from bids_normmap.dataset.contacts.electrodes import XYZ
from bids_normmap.dataset.exam import Exam, read_exam
from bids_normmap.dataset.fingerprint import fingerprint
from bids_normmap.dataset.images import head_model_files
from bids_normmap.dataset.index import ExamFiles
from bids_normmap.derivatives.cache import remembered
from bids_normmap.derivatives.files import write_table
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.derivatives.signals import write_spectrum
from bids_normmap.measurement.analysis import Analysis, measured_again
from bids_normmap.scalp.head import LeadField, lead_field
from bids_normmap.scalp.heartbeat import find_beats, heartbeat_pattern
from bids_normmap.scalp.inverse import projector, regional_inverse
from bids_normmap.scalp.sensors import place_sensors, require_sensors, standard_places
from bids_normmap.segments.rules import check_readable
from bids_normmap.segments.timeline import Timeline
from bids_normmap.settings import Settings
from bids_normmap.spectra.spectrum import window_starts
from bids_normmap.workflows.per_exam.channels import COLUMNS
from bids_normmap.workflows.per_exam.measure import Measured, find_segments, measure_all
from bids_normmap.workflows.per_exam.segment_tables import about_exam, write_segments
from bids_normmap.workflows.per_exam.timeline_table import timeline_table


def process_scalp(files: ExamFiles, folder: ExamFolder, settings: Settings) -> bool:
    """Write the exam's results. Returns whether a run that mattered was unreadable."""
    exam = read_exam(files, settings)
    channels, about = sensor_table(exam), about_exam(files, settings)
    write_table(folder.file("channels"), channels.reset_index(), about | {"Space": "fsaverage"})
    require_placed(channels)
    timeline = Timeline.of(exam, files, settings)
    write_table(folder.file("timeline"), timeline_table(timeline), about)
    unreadable = check_readable(timeline, settings)

    measured = measure_all(find_segments(files, timeline, channels, settings), channels, settings)
    regions = {}
    halves: dict[tuple[int, int], pd.DataFrame] = {}
    for number, one in enumerate(measured, 1):
        sensors = one.sets["all"]
        require_sensors(len(sensors.names))
        field = _lead_field(channels, sensors.names, exam.images.head_model, folder.root)
        projection = projector(len(sensors.names), _heartbeat(one, settings))
        inverse = regional_inverse(field, projection, surface_atlas(settings.atlas))
        signal = inverse.to_numpy(np.float32) @ sensors.signal
        sources = measured_again(
            replace(sensors, names=list(inverse.index), signal=signal), settings
        )
        write_spectrum(folder, number, "regions", sources, ["eeg"] * len(inverse), settings)
        for which in ("normative", "all"):  # a control's epoch is treated just as a patient's
            regions[number, which] = sources.features.assign(n_channels=len(sensors.names))
        halves |= {(number, half): rows for half, rows in _halves(sources, settings).items()}

    tables = {"region_power": pd.concat(regions, names=["segment", "set", "region"]).reset_index()}
    if halves:
        tables["halves"] = pd.concat(halves, names=["segment", "half", "region"]).reset_index()
    write_segments(folder, measured, channels, files, settings, tables)
    return unreadable


def sensor_table(exam: Exam) -> pd.DataFrame:
    """The channel table. A sensor has no region; it is good when it works and has a place."""
    channels = exam.channels[exam.channels["type"] == "EEG"]
    run = next(run for run in exam.recordings if run.files.selected)
    places = place_sensors(list(channels.index), read_digitised(run.files, channels.index))
    unplaced = places["x"].isna() & ~channels["bad"]
    if unplaced.any() and not unplaced.all():
        notes.warn(f"Left out, having no known place: {notes.listed(channels.index[unplaced])}.")
    table = places.assign(type="EEG", status=np.where(channels["bad"] | unplaced, "bad", "good"))
    table["status_description"] = channels["why_bad"].mask(unplaced, "no known place")
    return table.reindex(columns=[*COLUMNS, "standard"]).rename_axis("name")


def require_placed(channels: pd.DataFrame) -> None:
    unplaced = channels.index[channels["status_description"] == "no known place"]
    require_sensors(int((channels["status"] == "good").sum()), list(unplaced))


def _lead_field(
    channels: pd.DataFrame, names: list[str], head: Path | None, output: Path
) -> LeadField:
    """One computation serves every subset of the standard places."""
    is_standard = channels["standard"].notna().any()
    places = standard_places() if is_standard else channels[XYZ].dropna().round(1)
    rows = places.index.get_indexer(channels["standard"][names] if is_standard else names)
    key = places.to_numpy().tolist(), [*map(fingerprint, head_model_files(head))]
    notes.info(f"The head model is {f'that of {head.name}' if head else 'the bundled template'}.")
    gain, *rest = remembered(output, key, lambda: lead_field(places.to_numpy(), head))
    return LeadField(gain[rows], *rest)


def _heartbeat(measured: Measured, settings: Settings) -> np.ndarray | None:
    segment, sensors = measured.segment, measured.sets["all"]
    run = segment.recording
    leads = run.channels.index[(run.channels["type"] == "ECG") & run.channels["position"].notna()]
    if leads.empty:
        notes.info("There is no ECG, so the heartbeat is not removed.")
        return None
    beats = find_beats(run.read([leads[0]], segment.onset, segment.duration)[0], run.rate)
    pattern = heartbeat_pattern(sensors.signal, sensors.usable, settings.resample, beats)
    notes.info(
        f"The heartbeat {'does not show in the EEG' if pattern is None else 'is projected out'}."
    )
    return pattern


def _halves(analysis: Analysis, settings: Settings) -> dict[int, pd.DataFrame]:
    is_first = np.arange(len(analysis.usable)) < len(analysis.usable) // 2
    parts = {1: analysis.usable & is_first, 2: analysis.usable & ~is_first}
    if not all(len(window_starts(usable, settings)) for usable in parts.values()):
        return {}
    return {
        n: measured_again(replace(analysis, usable=u), settings).features for n, u in parts.items()
    }
