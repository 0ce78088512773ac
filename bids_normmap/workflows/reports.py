"""Writing the reports after a level. A report that fails costs no result."""

import traceback
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from bids_normmap import notes
from bids_normmap.cohort.gather import Cohort
from bids_normmap.derivatives.layout import ExamFolder, exam_folders, report_file
from bids_normmap.derivatives.locks import locked
from bids_normmap.derivatives.options import path_from
from bids_normmap.errors import CannotWrite
from bids_normmap.execution.parallel import run_tasks
from bids_normmap.execution.shared_files import SharedFiles
from bids_normmap.settings import Settings
from bids_normmap.terminal import track

Exams = Sequence[tuple[ExamFolder, ExamFolder]]  # where each one's band power lies, and its scores


class WrittenReports(NamedTuple):
    fault: str | None = None  # the traceback, if the report failed


def own_exams(output: Path, subject: str) -> Exams:
    """List the subject's iEEG and EEG exams that have a record here, leaving out pooled ones."""
    found = [*exam_folders(output, "ieeg", subject), *exam_folders(output, "eeg", subject)]
    return [(folder, folder) for folder in found if folder.file("record").exists()]


def cohort_exams(output: Path, cohort: Cohort) -> dict[str, Exams]:
    """Return each subject's exam folders. A pooled subject's band power is in their hospital's."""
    pooled, targets = defaultdict(list), cohort.targets(output)
    for exam, source in cohort.sources.items():
        if source.root != output and source.file("record").exists():
            pooled[exam.participant_id].append((source, targets[exam]))
    subjects = dict.fromkeys(exam.participant_id for exam in cohort.sources)
    return {subject: pooled.get(subject) or own_exams(output, subject) for subject in subjects}


def dataset_path(output: Path, bids_dir: Path) -> str:
    """Return the path from the reports to the dataset, for the commands that they show."""
    way = path_from(output, bids_dir)
    return way if way and way != "." else "BIDS_DIR"


def write_reports(
    bids_dir: Path,
    output: Path,
    subjects: Mapping[str, Exams],
    settings: Settings,
    group: bool = False,
) -> None:
    """Write these reports. Outdated ones were removed with the results that they showed."""
    if settings.skip_reports:
        return
    tasks = [
        (report_file(output, name).absolute(), [(a.absolute(), b.absolute()) for a, b in exams])
        for name, exams in subjects.items()
        if exams
    ]
    if group:
        reported = {
            path.stem for path in [*output.glob("sub-*.html"), *(path for path, _ in tasks)]
        }
        write = partial(_group_report, reported=reported, figure_format=settings.figure_format)
        _check("group", _attempt(report_file(output, "group"), write))
    report = partial(_subject_report, settings.figure_format, dataset_path(output, bids_dir))
    files = SharedFiles(output, lambda task: [source.path for source, _ in task[1]])
    for (path, _), written in track(
        run_tasks(report, tasks, settings, files),
        len(tasks),
        "Reports",
    ):
        _check(path.stem, written)


def _subject_report(figure_format: str, dataset: str, task: tuple[Path, Exams]) -> WrittenReports:
    from bids_normmap.report.subject import write_subject_report  # matplotlib is slow to import

    return _attempt(
        task[0],
        partial(write_subject_report, exams=task[1], figure_format=figure_format, dataset=dataset),
    )


def _group_report(path: Path, reported: set[str], figure_format: str) -> None:
    from bids_normmap.report.group import write_group_report

    write_group_report(path, reported, figure_format)


def write_table_report(folder: Path, settings: Settings) -> None:
    """Write the report of a study of a table."""
    from bids_normmap.report.group import write_study_report

    write = partial(
        write_study_report, datatype=settings.datatype, figure_format=settings.figure_format
    )
    _check("report", _attempt(report_file(folder, "report"), write))


def _attempt(path: Path, write: Callable[[Path], None]) -> WrittenReports:
    """Write a report under its lock, returning any traceback; only CannotWrite is raised."""
    try:
        with locked(path.parent, path.name):
            write(path)
    except CannotWrite:
        raise
    except Exception:
        return WrittenReports(traceback.format_exc())
    return WrittenReports()


def _check(name: str, written: WrittenReports | None) -> None:
    """Warn, without raising, if a report failed or its worker process died."""
    if written is None or written.fault:
        notes.log.debug("%s", written.fault if written else "Its worker process died.")
        notes.warn(f"{name}.html could not be made; the tables are whole. The log has the cause.")
