"""The recordings to import: which files they are, opened, and in the order of time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from bids_normmap import notes
from bids_normmap.dataset.runs import times
from bids_normmap.dataset.signals import SignalFile, open_signal
from bids_normmap.dataset.signals.edf import Edf
from bids_normmap.dataset.tables.text import require_content
from bids_normmap.errors import BadInput
from bids_normmap.importing.person import Person, of_edf
from bids_normmap.importing.request import Request
from bids_normmap.importing.vendors import through_mne
from bids_normmap.importing.vendors.base import VendorFile, beside
from bids_normmap.importing.vendors.nicolet import Nicolet
from bids_normmap.importing.vendors.nihon_kohden import NihonKohden
from bids_normmap.importing.vendors.persyst import Persyst
from bids_normmap.settings import Settings

EARLIEST_YEAR = 1800  # before it, a date is a placeholder
_OF_BIDS = (".edf", ".bdf", ".vhdr", ".set", ".nwb", ".mefd")
_VENDORS: dict[str, Callable[[Path], VendorFile]] = {
    ".eeg": NihonKohden,
    ".lay": Persyst,
    ".data": Nicolet,
    **dict.fromkeys(through_mne.EXTENSIONS, through_mne.ThroughMne),
}
_READ = (*_OF_BIDS, *_VENDORS)
_BELONGS_TO = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".dat": ".lay", ".head": ".data", ".fdt": ".set"}
_BELONGS_TO |= dict.fromkeys((".pnt", ".log", ".21e"), ".eeg")


@dataclass(frozen=True)
class Source:
    file: SignalFile
    task: str
    person: Person
    manufacturer: str = "n/a"
    types: Sequence[str] = ()
    bad: Sequence[str] = ()

    @property
    def name(self) -> str:
        return self.file.path.name

    @property
    def start(self) -> datetime | None:
        start = times.from_header(self.file.header.start)
        return start if start and start.year >= EARLIEST_YEAR else None


def open_sources(request: Request, settings: Settings) -> list[Source]:
    """In the order of time where all are dated, and otherwise as given."""
    tasks = request.tasks * (len(request.recordings) // len(request.tasks))
    found = {
        path.resolve(): (path, task)
        for given, task in zip(request.recordings, tasks, strict=True)
        for path in _recordings_at(given)
    }
    sources = [_open(path, task, settings) for path, task in found.values()]
    _require_one_patient(sources)
    _check_times(sources)
    if all(source.start for source in sources):
        sources.sort(key=lambda source: times.seconds(source.start or datetime.min))
    return sources


def _recordings_at(given: Path) -> list[Path]:
    require_content(given)
    if not given.is_dir() or given.suffix.lower() in _READ:
        return [_main_file(given)]
    inside = [path for path in sorted(given.iterdir()) if not path.name.startswith(".")]
    found = [_main_file(path) for path in inside if path.suffix.lower() in _READ]
    if not found:
        raise BadInput(
            f"The folder {given.name} holds no recording ({', '.join(_READ)}). Name the folder "
            "that does, or export the recordings as EDF+."
        )
    stems = {path.stem.lower() for path in found}
    if others := [path.name for path in inside if path.stem.lower() not in stems]:
        notes.warn(
            f"In the folder {given.name}, not imported as recordings: {notes.listed(others)}. If "
            "one holds a recording, name it too, or export it as EDF+."
        )
    return found


def _main_file(path: Path) -> Path:
    """Any of a recording's files stands for it."""
    main = _BELONGS_TO.get(path.suffix.lower())
    return (beside(path, main) if main else None) or path


def _open(path: Path, task: str, settings: Settings) -> Source:
    extension = path.suffix.lower()
    if extension in _VENDORS:
        own = _VENDORS[extension](path)
        return Source(own, task, own.person, own.manufacturer, own.types, own.bad)
    if extension in _BELONGS_TO:
        raise BadInput(f"{path.name} needs its {_BELONGS_TO[extension]} file. Put that beside it.")
    if extension not in _OF_BIDS:
        raise BadInput(
            f"{path.name} is in no format that is read ({', '.join(_READ)}). Export it as EDF+."
        )
    file = open_signal(path, settings)
    return Source(file, task, of_edf(path) if isinstance(file, Edf) else Person())


def _require_one_patient(sources: list[Source]) -> None:
    births = {source.person.birth: source.name for source in sources if source.person.birth}
    if len(births) > 1:
        raise BadInput(
            f"{notes.listed(births.values())} give different birth dates, so they are not one "
            "patient's. Import each patient's recordings under a --subject of their own."
        )


def _check_times(sources: list[Source]) -> None:
    spans = [(one.start, one.file.header.duration, {*one.file.header.names}) for one in sources]
    if times.overlap(spans):
        notes.warn(
            "By their headers, recordings of the same channels overlap, so the analysis will "
            "ignore their times. Leave out any clip that was cut from another recording."
        )
    if undated := [source.name for source in sources if not source.start]:
        notes.warn(
            f"No true start time in {notes.listed(undated, 3)}, so the distance from seizures in "
            "other recordings is unknown. If you know it, fill in acq_time in scans.tsv."
        )
