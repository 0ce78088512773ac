"""The participant level: each exam alone, from recordings to regional band power."""

from pathlib import Path

from bids_normmap import notes
from bids_normmap.dataset.exam import read_exam
from bids_normmap.dataset.index import ExamFiles, find_exams
from bids_normmap.derivatives.files import write_table
from bids_normmap.derivatives.layout import ExamFolder, check_output, start_output
from bids_normmap.derivatives.signals import write_analysis
from bids_normmap.segments.choose import choose_segments
from bids_normmap.segments.rules import check_readable
from bids_normmap.segments.timeline import Timeline
from bids_normmap.settings import Settings
from bids_normmap.spectra.metrics import feature_names, feature_unit
from bids_normmap.terminal import track
from bids_normmap.workflows.attempts import ExamRunner, recorded_settings
from bids_normmap.workflows.channels import (
    channel_table,
    reference_of,
    require_enough,
    require_regions,
)
from bids_normmap.workflows.measure import measure, tabulate
from bids_normmap.workflows.parallel import run_tasks
from bids_normmap.workflows.summary import Summary, statuses


def run_participant(bids_dir: Path, output: Path, settings: Settings) -> Summary:
    check_output(bids_dir, output)
    feature_names(settings)  # refuses a metric that the bands cannot give
    exams = find_exams(bids_dir, settings)
    start_output(output)
    run = ExamRunner(bids_dir.absolute(), output.absolute(), settings, process_exam)
    attempts = {}
    for exam, attempt in track(run_tasks(run, exams, settings.nprocs), len(exams), "Exams"):
        attempts[exam.id] = attempt or run.record_death(exam)
        attempts[exam.id].log(exam.id)
    if skipped := sum(attempt.skipped for attempt in attempts.values()):
        notes.info(f"{skipped} exam(s) were up to date, and were left as they are.")
    records = {exam.id: attempts[exam.id].record for exam in exams}
    unreadable = any(record.unreadable for record in records.values())
    return Summary(statuses(records), {"Channel tables, band power": output / "sub-*"}, unreadable)


def process_exam(files: ExamFiles, folder: ExamFolder, settings: Settings) -> bool:
    """The protocol's pipelines B, A and D, for one exam. Returns whether a run was unreadable."""
    exam = read_exam(files, settings)
    about = {"Settings": recorded_settings(settings), "Sources": [run.source for run in files.runs]}

    channels = channel_table(exam, settings)
    write_table(folder.file("channels"), channels.reset_index(), about | {"Space": "MNI152"})
    require_regions(channels)

    timeline = Timeline(exam.recordings)
    unreadable = check_readable(timeline, settings)
    segments = choose_segments(timeline, settings)
    require_enough(channels, [segment.recording for segment in segments], settings)
    measured = measure(segments, channels, settings)

    as_made = settings.changed(reference=reference_of(measured[0].segment.recording, settings))
    about |= {"Features": feature_names(settings), "FeatureUnit": feature_unit(settings)}
    for kind, table in tabulate(measured, channels, settings).items():
        write_table(folder.file(kind), table, about | {"Settings": recorded_settings(as_made)})
    for number, one in enumerate(measured, 1):
        for which, analysis in one.sets.items():
            types = channels.loc[analysis.names, "type"].tolist()
            write_analysis(folder, number, which, analysis, types, settings)
    return unreadable
