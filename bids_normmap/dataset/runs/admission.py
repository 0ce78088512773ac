"""What lies around an exam in time: its implantation, and the runs of neighbouring sessions."""

from dataclasses import replace
from datetime import datetime, timedelta

from bids_normmap import notes
from bids_normmap.dataset.index import ExamFiles
from bids_normmap.dataset.runs import times
from bids_normmap.dataset.runs.recording import Recording, read_recording
from bids_normmap.dataset.tables import cells
from bids_normmap.dataset.tables.text import read_columns
from bids_normmap.errors import BadInput
from bids_normmap.settings import Settings

NEAR = 2 * 86400.0  # s; farther than any run is long and any seizure matters


def implantation_time(files: ExamFiles) -> datetime | None:
    """Read ``implantation_time`` from sessions.tsv; a date alone means that day's end."""
    for path in files.runs[0].sessions:
        table = read_columns(path, ["session_id"])
        own = table[table["session_id"].str.removeprefix("ses-") == files.id.session]
        for name in own.columns.intersection(["implantation_time", "implantation_date"]):
            return next((_day_or_time(cell, path.name) for cell in own[name]), None)
    return None


def _day_or_time(cell: str, file_name: str) -> datetime | None:
    """Parse a time; a bare date counts as the midnight that ends that day."""
    is_day = 0 < len(cells.word(cell)) <= len("2020-01-31")
    [time] = times.read_times([f"{cell}T00:00:00" if is_day else cell], file_name)
    return time + timedelta(days=is_day) if time else None


def neighbouring_runs(
    files: ExamFiles, own: list[Recording], settings: Settings
) -> list[Recording]:
    """Read other sessions' runs that are close in time, as when each day is a session."""
    spans = [(run.start, run.duration, set(run.channels.index)) for run in own if run.start]
    if not spans or not files.other_runs:
        return []
    first = min(times.seconds(start) for start, _, _ in spans) - NEAR
    last = max(times.seconds(start) + duration for start, duration, _ in spans) + NEAR
    by_headers = all(run.start == run.header_start for run in own)
    found, problems = [], []
    for other in files.other_runs:
        try:
            with notes.collecting():  # each session reports on its own files
                start = times.read_all_scan_times([other.scans]).get(other.signal.stem)
                if start and first <= times.seconds(start) <= last:
                    found.append(replace(read_recording(other, settings), start=start))
                elif by_headers and not start:
                    found += _by_its_header(read_recording(other, settings), own)
        except BadInput as error:
            problems.append(error)
    if problems:
        notes.warn(f"Seizures in another session may be missed. {problems[0]}")
    return [
        run
        for run in found
        if not times.overlap([*spans, (run.start, run.duration, set(run.channels.index))])
    ]


def _by_its_header(run: Recording, own: list[Recording]) -> list[Recording]:
    """Date a run by its header, but only if it has the same channels as one of ``own``.

    Another implantation may have been given the same false date.
    """
    is_same_implant = any(set(run.channels.index) == set(one.channels.index) for one in own)
    return [replace(run, start=run.header_start)] if run.header_start and is_same_implant else []
