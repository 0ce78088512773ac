"""When each run began, and whether those times can be true."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise
from pathlib import Path

from bids_normmap import notes
from bids_normmap.dataset.tables import cells
from bids_normmap.dataset.tables.text import find_tables, read_columns
from bids_normmap.errors import BadInput

OVERLAP_TOLERANCE = 5.0  # s; clocks are rounded to the second, and files repeat a few samples
BATCH_SPACING = 30.0  # s; no clinic starts two runs of one implant this close together
ADJOINING = 300.0  # s between the files of one continuous recording, at most
HOW_TO_WRITE = "Write it as 2020-01-31T14:05:00, or n/a."
Spans = tuple[tuple[float, float], ...]
_PLACEHOLDER_DATES = {date(year, 1, 1) for year in (1, 1970, 1985)}  # 1985 is EDF+'s "unknown"


def read_scan_times(path: Path) -> dict[str, datetime]:
    """Read the recordings' ``acq_time`` from scans.tsv, keyed by :func:`stem`."""
    table = read_columns(path, ["filename"]).reindex(columns=["filename", "acq_time"]).dropna()
    table = table.loc[[stem(name).endswith("eeg") for name in table["filename"]]]
    times = read_times(table["acq_time"], path.name)
    return {stem(name): time for name, time in zip(table["filename"], times, strict=True) if time}


def stem(path: str) -> str:
    """Strip the folders and extension from a file name given in a table."""
    return re.split(r"[/\\]", path)[-1].partition(".")[0]


def read_all_scan_times(tables: Iterable[Iterable[Path]]) -> dict[str, datetime]:
    paths = sorted({path for own in tables for path in own})
    return {stem: time for path in paths for stem, time in read_scan_times(path).items()}


def read_times(column: Iterable[str], file_name: str) -> list[datetime | None]:
    """Parse ISO times; an impossible one is None. Raise only if day and month are ambiguous."""
    found: list[datetime | None] = []
    for cell in column:
        said = f"{file_name}: '{str(cell)[:40]}'"
        either = re.match(r"(\d\d?)[-/.](\d\d?)[-/.]\d{4}", cells.word(cell))
        if either and max(int(either[1]), int(either[2])) <= 12:
            raise BadInput(f"{said} as a time is no ISO date, and has two meanings. {HOW_TO_WRITE}")
        try:
            time = _parse(cell)
        except ValueError:
            notes.warn(f"{said} is no possible ISO time, and is taken as unknown. {HOW_TO_WRITE}")
            time = None
        if time and not unless_placeholder(time):
            notes.repair(f"{file_name}: {time.date()} is a placeholder; such times are unknown.")
        found.append(unless_placeholder(time))
    return found


def _parse(cell: str) -> datetime | None:
    """Parse an ISO date and time; None for a date alone, which cannot place a run."""
    text = re.sub(r"^(\d{4})/(\d\d)/", r"\1-\2-", cells.word(cell).upper())
    text = re.sub(r"(?<=[T ])(?=\d:)", "0", text)
    time = datetime.fromisoformat(text) if text else None
    return time if len(text) > 10 else None


def unless_placeholder(time: datetime | None) -> datetime | None:
    """Return the time, or None on a placeholder date, whose hours cannot order the runs."""
    if time is None or time.date() in _PLACEHOLDER_DATES:
        return None
    is_unix_zero = time.tzinfo and 0 <= seconds(time) < 86400  # still 1969 in the west
    return None if is_unix_zero else time


def _is_midnight(time: datetime) -> bool:
    return (time.hour, time.minute, time.second) == (0, 0, 0)


def placeholder_hours(runs: Sequence[tuple[datetime | None, float]]) -> list[bool]:
    """Flag each (start, duration) that begins at a midnight standing for an unknown hour.

    Midnight is real if another run adjoins this one, or if others also begin on the hour.
    """
    spans = [(seconds(start), seconds(start) + length) for start, length in runs if start]
    on_the_hour = any(at and at.hour and not (at.minute or at.second) for at, _ in runs)

    def adjoins(start: float, stop: float) -> bool:
        others = (span for span in spans if span[0] != start)
        return any(min(abs(end - start), abs(begin - stop)) < ADJOINING for begin, end in others)

    return [
        start is not None
        and _is_midnight(start)
        and not (on_the_hour or adjoins(seconds(start), seconds(start) + length))
        for start, length in runs
    ]


def fill_from_headers(
    listed: Sequence[datetime | None], headers: Sequence[datetime | None]
) -> list[datetime | None]:
    """Fill in missing scans.tsv times from the headers, if the two clocks differ by a constant.

    Anonymisation shifts the two by different amounts; one run alone cannot show by how much.
    """
    listed = [_on_local_clock(own, header) for own, header in zip(listed, headers, strict=True)]
    both = [(own, header) for own, header in zip(listed, headers, strict=True) if own and header]
    lags = [seconds(own) - seconds(header) for own, header in both] + [0.0] * (len(both) == 1)
    if len({header for _, header in both}) > 1 and max(lags) - min(lags) > ADJOINING:
        notes.warn(
            "acq_time in scans.tsv and the files' headers disagree on how far apart the runs are, "
            f"by up to {(max(lags) - min(lags)) / 3600:.1f} h. acq_time comes first."
        )
    if not both or max(lags) - min(lags) > OVERLAP_TOLERANCE:
        return list(listed)
    anchor, its_header = both[0]
    return [
        own or (header and anchor + timedelta(seconds=seconds(header) - seconds(its_header)))
        for own, header in zip(listed, headers, strict=True)
    ]


def _on_local_clock(listed: datetime | None, header: datetime | None) -> datetime | None:
    """Complete a scans.tsv time with the hour or time zone that only its header has."""
    if not listed or not header:
        return listed
    if _is_midnight(listed) and listed.date() == header.date():
        return header
    is_utc = listed.utcoffset() == timedelta(0)
    return listed.astimezone(header.tzinfo) if is_utc and header.utcoffset() else listed


def seconds(time: datetime) -> float:
    """Convert a time to POSIX seconds; one without a zone is taken as UTC."""
    return time.replace(tzinfo=time.tzinfo or UTC).timestamp()


def overlap(runs: Sequence[tuple[datetime | None, float, set[str]]]) -> bool:
    """Tell whether runs of (start, duration, channels) would record a channel twice at once."""
    running: list[tuple[float, set[str]]] = []
    dated = [(seconds(start), duration, names) for start, duration, names in runs if start]
    for start, duration, names in sorted(dated, key=lambda run: run[0]):
        running = [(stop, held) for stop, held in running if stop - start > OVERLAP_TOLERANCE]
        if any(names & held for _, held in running):
            return True
        running.append((start + duration, names))
    return False


def conversion_times(root: Path, datatype: str) -> Spans:
    """Find when the dataset was converted, if three or more subjects' ``acq_time`` show it.

    A subject with few runs may have such times and yet no overlap to show it.
    """
    days = defaultdict(list)
    for path in find_tables(root, "sub-*/*_scans") + find_tables(root, "sub-*/ses-*/*_scans"):
        with notes.collecting(), suppress(BadInput):  # the subject's own run reports these
            listed = read_scan_times(path)
            own = [at for name, at in listed.items() if name.endswith(f"_{datatype}")]
            starts = sorted(map(seconds, own))
            if any(0 < later - earlier < BATCH_SPACING for earlier, later in pairwise(starts)):
                days[starts[0] // 86400].append([at for at in starts if at - starts[0] < 86400])
    return tuple((min(map(min, day)), max(map(max, day))) for day in days.values() if len(day) > 2)


def lie_within(starts: Sequence[datetime | None], spans: Spans) -> bool:
    """Tell whether a single one of the spans holds all the known starts."""
    known = [seconds(start) for start in starts if start]
    return any(first <= min(known) and max(known) <= last for first, last in spans)
