"""The recordings to import: opened, on the ward's clock, and in the order of time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo

from bids_normmap import notes
from bids_normmap.dataset.runs import times
from bids_normmap.dataset.signals import SignalFile
from bids_normmap.dataset.signals.edf import Edf
from bids_normmap.errors import BadInput, UsageError
from bids_normmap.importing.formats import open_recording, recordings_at, report_unread_events
from bids_normmap.importing.person import Person, of_edf
from bids_normmap.importing.request import Request
from bids_normmap.importing.vendors.base import VendorFile
from bids_normmap.settings import Settings
from bids_normmap.terms.names import bare_name

EARLIEST_YEAR, LATEST_YEAR = 1800, 2200  # outside them, a date is a placeholder


@dataclass(frozen=True)
class Source:
    file: SignalFile
    task: str
    person: Person
    began: datetime | None  # as the header gives it, which may be in UTC
    start: datetime | None  # on the ward's clock
    manufacturer: str = "n/a"
    types: Sequence[str] = ()
    bad: Sequence[str] = ()

    @property
    def name(self) -> str:
        return self.file.path.name


def open_sources(request: Request, settings: Settings) -> list[Source]:
    """Open the recordings: in chronological order if all are dated, and otherwise as given."""
    tasks, zone = request.tasks * (len(request.recordings) // len(request.tasks)), _zone(request)
    found = {
        path.resolve(): (path, task)
        for given, task in zip(request.recordings, tasks, strict=True)
        for path in recordings_at(given)
    }
    sources = [_open(path, task, zone, settings) for path, task in found.values()]
    tables = {path.resolve() for path in (request.contacts, request.clinical) if path}
    for source in sources:
        report_unread_events(source.file, tables)
    _require_one_patient(sources)
    _check_times(sources)
    if all(source.began for source in sources):
        sources.sort(key=lambda source: times.seconds(source.start or source.began or datetime.min))
    return sources


def _open(path: Path, task: str, zone: tzinfo | None, settings: Settings) -> Source:
    file = open_recording(path, settings)
    began = times.unless_placeholder(file.header.start)
    began = began if began and EARLIEST_YEAR <= began.year <= LATEST_YEAR else None
    start = began and _on_ward_clock(began, zone, file)
    if isinstance(file, VendorFile):
        return Source(
            file, task, file.person, began, start, file.manufacturer, file.types, file.bad
        )
    person = of_edf(path) if isinstance(file, Edf) else Person()
    return Source(
        file, task, person._replace(identifiers=tuple(file.header.free_text)), began, start
    )


def _zone(request: Request) -> tzinfo | None:
    try:
        if re.match(r"(UTC)?[-+]", request.timezone or ""):
            return datetime.strptime(str(request.timezone).removeprefix("UTC"), "%z").tzinfo
        return ZoneInfo(request.timezone) if request.timezone else None
    except (ValueError, KeyError, OSError) as error:
        raise UsageError(
            f"--timezone {request.timezone} is unknown. Give a name such as America/New_York, or "
            "an offset such as UTC-05:00."
        ) from error


def _on_ward_clock(began: datetime, zone: tzinfo | None, file: SignalFile) -> datetime | None:
    """Turn a time in UTC into local time; without the zone, night could pass for day."""
    if isinstance(file, VendorFile) and file.may_be_utc:
        if zone:
            return began.replace(tzinfo=UTC).astimezone(zone)
        notes.warn(
            f"{file.path.name} gives no offset from UTC, so its {began:%H:%M} is taken as the "
            "ward's time, as in files that MNE has converted. If it is UTC, give --timezone."
        )
    if began.utcoffset() != timedelta(0):
        return began
    if not zone:
        notes.warn(
            f"{file.path.name} gives its time in UTC, and not the ward's time zone, so its clock "
            "is not used: day and night are unknown, as is the distance from seizures in other "
            "recordings. Import it with --timezone, such as --timezone Europe/Paris."
        )
    return began.astimezone(zone) if zone else None


def _require_one_patient(sources: list[Source]) -> None:
    """Raise if the recordings' headers give different birth dates."""
    births = {source.person.birth: source.name for source in sources if source.person.birth}
    if len(births) > 1:
        raise BadInput(
            f"{notes.listed(births.values())} give different birth dates, so they are not one "
            "patient's. Import each patient's recordings under a --subject of their own."
        )


def _check_times(sources: list[Source]) -> None:
    spans = [
        (one.start or one.began, one.file.header.duration, {*map(bare_name, one.file.header.names)})
        for one in sources
    ]
    if times.overlap(spans):
        notes.warn(
            "By their headers, recordings of the same channels overlap, so the analysis will "
            "ignore their times. Leave out any clip that was cut from another recording."
        )
    if undated := [source.name for source in sources if not source.began]:
        notes.warn(
            f"No true start time in {notes.listed(undated, 3)}, so the distance from seizures in "
            "other recordings is unknown. If you know it, fill in acq_time in scans.tsv."
        )
