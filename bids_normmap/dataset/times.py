"""When each run began, and whether those times can be true."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from bids_normmap import notes
from bids_normmap.dataset.text import read_columns

OVERLAP_TOLERANCE = 5.0  # s; clocks are rounded to the second, and files repeat a few samples
_PLACEHOLDERS = {datetime(year, 1, 1) for year in (1970, 1985)}


def read_scan_times(path: Path) -> dict[str, datetime]:
    """``acq_time`` by file name without its extension."""
    table = read_columns(path, ["filename"]).reindex(columns=["filename", "acq_time"]).dropna()
    times = {}
    for name, text in table.itertuples(index=False):
        if time := parse_time(text):
            times[re.split(r"[/\\]", name)[-1].partition(".")[0]] = time
        else:
            notes.warn(f"{path.name}: acq_time '{text}' is no ISO date and time; it is ignored.")
    return times


def parse_time(text: str) -> datetime | None:
    """A date without a time of day says too little to place a run."""
    try:
        return datetime.fromisoformat(text.upper()) if len(text) > 10 else None
    except ValueError:
        return None


def from_header(time: datetime | None) -> datetime | None:
    return None if time is None or time.replace(tzinfo=None) in _PLACEHOLDERS else time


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
