"""Writing the reports after a level. A report that fails costs no result."""

import traceback
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

from bids_normmap import notes
from bids_normmap.derivatives.files import writing
from bids_normmap.derivatives.folders import locked
from bids_normmap.derivatives.layout import ExamFolder, exam_folders, report_file
from bids_normmap.errors import CannotWrite
from bids_normmap.execution.parallel import run_tasks
from bids_normmap.settings import Settings
from bids_normmap.terminal import track

Exams = Sequence[tuple[ExamFolder, ExamFolder]]  # where each one's band power lies, and its scores


def own_exams(output: Path, subject: str) -> Exams:
    found = (one for kind in ("ieeg", "eeg") for one in exam_folders(output, kind, subject))
    return [(one, one) for one in found if one.file("record").exists()]


def write_reports(
    output: Path, subjects: Mapping[str, Exams], settings: Settings, group: bool = False
) -> None:
    """Without reports, those that the run has outdated are removed."""
    with writing(output):
        for name in [*subjects, *["group"] * group]:
            report_file(output, name).unlink(missing_ok=True)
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
        _check(
            "group",
            _attempt(report_file(output, "group"), partial(_group_report, reported=reported)),
        )
    for (path, _), problem in track(
        run_tasks(_subject_report, tasks, settings), len(tasks), "Reports"
    ):
        _check(path.stem, problem)


def _subject_report(task: tuple[Path, Exams]) -> str:
    from bids_normmap.report.subject import write_subject_report  # matplotlib is slow to import

    return _attempt(task[0], partial(write_subject_report, exams=task[1]))


def _group_report(path: Path, reported: set[str]) -> None:
    from bids_normmap.report.group import write_group_report

    write_group_report(path, reported)


def _attempt(path: Path, write: Callable[[Path], None]) -> str:
    """The traceback, if it fails."""
    try:
        with locked(path.parent, path.name):
            write(path)
    except CannotWrite:
        raise
    except Exception:
        return traceback.format_exc()
    return ""


def _check(name: str, problem: str | None) -> None:
    if problem != "":
        notes.log.debug("%s", problem or "Its worker process died.")
        notes.warn(f"{name}.html could not be made; the tables are whole. The log has the cause.")
