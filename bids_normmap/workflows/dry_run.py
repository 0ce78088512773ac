"""``--dry-run``: what the participant level would find, from the metadata alone."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.exam import Exam, read_exam
from bids_normmap.dataset.index import ExamFiles
from bids_normmap.dataset.runs.recording import Recording
from bids_normmap.dataset.tables.clinical import read_clinical
from bids_normmap.errors import NormmapError
from bids_normmap.measurement.channels import (
    channel_table,
    check_channels,
    has_only_labels,
)
from bids_normmap.measurement.sets import require_enough_channels
from bids_normmap.scalp.sensors import require_placed, sensor_table
from bids_normmap.segments.find import possible_segments
from bids_normmap.segments.timeline import Timeline
from bids_normmap.settings import Settings
from bids_normmap.terminal import track
from bids_normmap.terms.columns import MARKS
from bids_normmap.workflows.anatomy import needs_scans
from bids_normmap.workflows.participant import exams_to_run


def dry_run(bids_dir: Path, settings: Settings, output: Path | None = None) -> pd.DataFrame:
    """Check each exam and return a row for it. Read the headers of any signals; write nothing.

    ``output`` may hold reviews that still apply.
    """
    output = output or bids_dir / "derivatives" / "none"
    batches, held = exams_to_run(bids_dir, output, settings.model_copy(update={"dry_run": True}))
    exams = [(exam, own) for own, found in batches for exam in found]
    subjects = {exam.id.participant_id for exam, _ in exams}
    people = read_clinical(bids_dir, subjects, settings).people.set_index("participant_id")
    checked = [_check_exam(*exam) for exam in track(exams, len(exams), "Exams")]
    for exam, reason in held.items():
        who = {"exam": str(exam), "participant_id": exam.participant_id}
        checked.append(who | {"runs": 0, "stops": [reason], "notes": []})
    rows = pd.DataFrame(checked)
    return rows.join(people[["age", "sex", "ilae", "engel", "outcome"]], on="participant_id")


def _check_exam(files: ExamFiles, settings: Settings) -> dict[str, Any]:
    row = {"exam": str(files.id), "participant_id": files.id.participant_id}
    stops: list[str] = []
    with notes.collecting() as noted:
        try:
            exam = read_exam(files, settings)
            is_scalp = settings.datatype == "eeg"
            channels = sensor_table(exam) if is_scalp else channel_table(exam, settings)
        except NormmapError as error:
            return row | {"runs": len(files.runs), "stops": [str(error)], "notes": noted}
        if needs_scans(exam):
            notes.info("The regions will come from the scans, which a dry run does not open.")
        else:
            with _noting_stop(stops):
                if is_scalp:
                    require_placed(channels)
                else:
                    check_channels(channels)
        with _noting_stop(stops):
            segments = possible_segments(files, Timeline.of(exam, files, settings), settings)
            if not (stops or needs_scans(exam)):
                recordings = [segment.recording for segment in segments]
                require_enough_channels(channels, recordings, settings)
    damaged = [run.problem for run in exam.recordings if run.problem and run.files.signal.exists()]
    noted += [notes.Note("warning", problem) for problem in damaged]
    return row | _inventory(exam, channels) | {"stops": stops, "notes": noted}


@contextmanager
def _noting_stop(stops: list[str]) -> Iterator[None]:
    """Swallow a NormmapError, adding its message to ``stops``."""
    try:
        yield
    except NormmapError as error:
        stops.append(str(error))


def _counted_channels(runs: list[Recording]) -> list[str]:
    """List the channels to count, without bipolar pairs whose contacts are channels themselves."""
    pairs = {name: pair for run in runs for name, pair in run.channels["pair"].items()}
    contacts = {name for name, pair in pairs.items() if not pair}
    return [str(name) for name, pair in pairs.items() if not (pair and contacts.issuperset(pair))]


def _inventory(exam: Exam, channels: pd.DataFrame) -> dict[str, Any]:
    runs = exam.recordings
    distinct = [run for run in runs if not run.spare]
    channels = channels[channels.index.isin(_counted_channels(distinct))]
    spaces = {f"{table.space.declared}, {table.space.units}" for table in exam.contacts}
    is_placed_sensor = channels["x"].notna() & (channels["type"] == "EEG")
    is_localised = channels["region"].notna() | is_placed_sensor
    return {
        "runs": len(runs),
        "readable": sum(run.signal is not None for run in runs),
        "minutes": sum(run.duration for run in distinct) / 60,
        "rates": sorted({round(run.rate) for run in runs if run.rate > 0}),
        "seizure_runs": sum(any(event.kind == "seizure" for event in run.events) for run in runs),
        "unread_labels": sorted({label for run in runs for label in run.unread_labels}),
        "bipolar": any(run.bipolar for run in distinct),
        "space": "labels"
        if has_only_labels(exam.channels)
        else "; ".join(sorted(spaces)) or "none",
        "channels": len(channels),
        "bad": int((channels["status"] == "bad").sum()),
        "localised": None if needs_scans(exam) else int(is_localised.sum()),
    } | {mark: channels[mark].sum(min_count=1) for mark in MARKS}
