"""The participant level: each exam alone, from recordings to regional band power."""

import logging
import traceback
from functools import partial
from pathlib import Path

import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.exam import read_exam
from bids_normmap.dataset.index import ExamFiles, ExamId, find_exams
from bids_normmap.derivatives.files import write_table
from bids_normmap.derivatives.layout import ExamFolder, check_output, start_output
from bids_normmap.derivatives.records import Record, Status, write_record
from bids_normmap.derivatives.signals import write_analysis
from bids_normmap.errors import CannotWrite, Excluded, NormmapError
from bids_normmap.segments.choose import choose_segments
from bids_normmap.settings import Settings
from bids_normmap.spectra.metrics import feature_names, feature_unit
from bids_normmap.terminal import track
from bids_normmap.workflows.channels import channel_table, require_regions
from bids_normmap.workflows.measure import measure, reference_of, tabulate
from bids_normmap.workflows.parallel import run_tasks
from bids_normmap.workflows.summary import Summary


def run_participant(bids_dir: Path, output: Path, settings: Settings) -> Summary:
    check_output(bids_dir, output)
    feature_names(settings)  # refuses a metric that the bands cannot give
    exams = find_exams(bids_dir, settings)
    start_output(output)
    work = partial(_attempt, output=output.absolute(), settings=settings)
    rows = {}
    for exam, (record, trace) in track(
        run_tasks(work, exams, settings.nprocs), len(exams), "Exams"
    ):
        _log(exam.id, record, trace)
        rows[exam.id] = exam.id.participant_id, exam.id.session, record.status, record.reason
    columns = ["participant_id", "session", "status", "reason"]
    subjects = pd.DataFrame([rows[exam.id] for exam in exams], columns=columns)
    unreadable = (subjects["status"] == "failed").any()
    return Summary(subjects, {"Channel tables and band power": output / "sub-*"}, unreadable)


def process_exam(files: ExamFiles, folder: ExamFolder, settings: Settings) -> None:
    """The protocol's pipelines B, A and D, for one exam."""
    exam = read_exam(files, settings)
    about = {"Settings": _kept(settings), "Sources": [run.source for run in files.runs]}

    channels = channel_table(exam, settings)
    write_table(folder.file("channels"), channels.reset_index(), about | {"Space": "MNI152"})
    require_regions(channels)

    segments = choose_segments(exam.recordings, settings)
    measured = measure(segments, channels, settings)

    as_made = settings.changed(reference=reference_of(measured[0].segment.recording, settings))
    about |= {"Features": feature_names(settings), "FeatureUnit": feature_unit(settings)}
    for kind, table in tabulate(measured, channels, settings).items():
        write_table(folder.file(kind), table, about | {"Settings": _kept(as_made)})
    for number, one in enumerate(measured, 1):
        for which, analysis in one.sets.items():
            types = channels.loc[analysis.names, "type"].tolist()
            write_analysis(folder, number, which, analysis, types, settings)


def _attempt(files: ExamFiles, output: Path, settings: Settings) -> tuple[Record, str]:
    """Process an exam and record how it ended, so that one bad exam never stops the rest."""
    status: Status = "ok"
    reason, trace = None, ""
    folder = ExamFolder.of(output, files.id, settings.datatype)
    with folder.replacing() as draft, notes.collecting() as noted:
        try:
            process_exam(files, draft, settings)
        except CannotWrite:
            raise
        except NormmapError as error:
            status, reason = "excluded" if isinstance(error, Excluded) else "failed", str(error)
        except Exception as error:
            status, trace = "failed", traceback.format_exc()
            reason = f"A fault in bids-normmap ({type(error).__name__}). Report it, with the log."
        record = Record(status, reason, _kept(settings), [run.source for run in files.runs], noted)
        write_record(draft, record)
    return record, trace


def _kept(settings: Settings) -> dict:
    return settings.values("input", "signal") | {"preset": settings.preset}


def _log(exam: ExamId, record: Record, trace: str) -> None:
    for note in record.notes:
        level = logging.WARNING if note.kind == "warning" else logging.DEBUG
        notes.log.log(level, "%s: %s%s", exam, "repair: " * (note.kind == "repair"), note.text)
    notes.log.debug("%s: %s %s %s", exam, record.status, record.reason or "", trace)
