"""When each run began, and whether those times can be true."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path

from bids_normmap import notes
from bids_normmap.dataset.tables import cells
from bids_normmap.dataset.tables.text import read_columns
from bids_normmap.errors import BadInput

OVERLAP_TOLERANCE = 5.0  # s; clocks are rounded to the second, and files repeat a few samples
BATCH_SPACING = 30.0  # s; no clinic starts two runs of one implant this close together
HOW_TO_WRITE = "Write it as 2020-01-31T14:05:00, or n/a."
Spans = tuple[tuple[float, float], ...]
_PLACEHOLDERS = {datetime(year, 1, 1) for year in (1970, 1985)}


def read_scan_times(path: Path) -> dict[str, datetime]:
    """The recordings' ``acq_time``, by :func:`stem`."""
    table = read_columns(path, ["filename"]).reindex(columns=["filename", "acq_time"]).dropna()
    table = table.loc[[stem(name).endswith("eeg") for name in table["filename"]]]
    times = cells.parsed(table["acq_time"], parse_time, path.name, HOW_TO_WRITE)
    return {stem(name): time for name, time in zip(table["filename"], times, strict=True) if time}


def stem(path: str) -> str:
    """A file's name as a table gives it, without folders and extension."""
    return re.split(r"[/\\]", path)[-1].partition(".")[0]


def read_all_scan_times(tables: Iterable[Iterable[Path]]) -> dict[str, datetime]:
    paths = sorted({path for own in tables for path in own})
    return {stem: time for path in paths for stem, time in read_scan_times(path).items()}


def parse_time(cell: str) -> datetime | None:
    """An ISO date and time. A date alone says too little to place a run."""
    text = re.sub(r"^(\d{4})/(\d\d)/", r"\1-\2-", cells.word(cell).upper())
    try:
        time = datetime.fromisoformat(text) if text else None
    except ValueError as error:
        raise ValueError("is no ISO date and time") from error
    return time if len(text) > 10 else None


def from_header(time: datetime | None) -> datetime | None:
    return None if time is None or time.replace(tzinfo=None) in _PLACEHOLDERS else time


def completed(
    listed: Sequence[datetime | None], headers: Sequence[datetime | None]
) -> list[datetime | None]:
    """Listed times, with those missing taken from the headers where the two clocks agree.

    Anonymisation shifts the two by different amounts; one run alone cannot show by how much.
    """
    both = [(own, header) for own, header in zip(listed, headers, strict=True) if own and header]
    lags = [seconds(own) - seconds(header) for own, header in both] + [0.0] * (len(both) == 1)
    if not both or max(lags) - min(lags) > OVERLAP_TOLERANCE:
        return list(listed)
    anchor, its_header = both[0]
    return [
        own or (header and anchor + timedelta(seconds=seconds(header) - seconds(its_header)))
        for own, header in zip(listed, headers, strict=True)
    ]


def seconds(time: datetime) -> float:
    """A time's place on one axis, whatever its zone; one without a zone is taken as written."""
    return time.replace(tzinfo=time.tzinfo or UTC).timestamp()


def overlap(runs: Sequence[tuple[datetime | None, float, set[str]]]) -> bool:
    """Whether (start, duration, channels) would have one channel in two runs at once."""
    running: list[tuple[float, set[str]]] = []
    dated = [(seconds(start), duration, names) for start, duration, names in runs if start]
    for start, duration, names in sorted(dated, key=lambda run: run[0]):
        running = [(stop, held) for stop, held in running if stop - start > OVERLAP_TOLERANCE]
        if any(names & held for _, held in running):
            return True
        running.append((start + duration, names))
    return False


def conversion_times(root: Path, datatype: str) -> Spans:
    """When the dataset was converted, if three or more subjects' ``acq_time`` give that away.

    A subject with few runs may have such times and yet no overlap to show it.
    """
    days = defaultdict(list)
    for path in [*root.glob("sub-*/*_scans.tsv"), *root.glob("sub-*/ses-*/*_scans.tsv")]:
        with notes.collecting(), suppress(BadInput):  # the subject's own run reports these
            listed = read_scan_times(path)
            starts = sorted(seconds(at) for name, at in listed.items() if name.endswith(datatype))
            if any(0 < later - earlier < BATCH_SPACING for earlier, later in pairwise(starts)):
                days[starts[0] // 86400].append([at for at in starts if at - starts[0] < 86400])
    return tuple((min(map(min, day)), max(map(max, day))) for day in days.values() if len(day) > 2)


def lie_within(starts: Sequence[datetime | None], spans: Spans) -> bool:
    known = [seconds(start) for start in starts if start]
    return any(first <= min(known) and max(known) <= last for first, last in spans)
