"""Which files are recordings, which belong to one, and which are in a format that is not read."""

from collections.abc import Callable, Collection
from pathlib import Path

from bids_normmap import notes
from bids_normmap.dataset.signals import SignalFile, open_signal
from bids_normmap.dataset.tables.text import require_content
from bids_normmap.errors import BadInput
from bids_normmap.importing.vendors import neuralynx, through_mne
from bids_normmap.importing.vendors.base import VendorFile, find_sibling
from bids_normmap.importing.vendors.micromed import Micromed
from bids_normmap.importing.vendors.nicolet import Nicolet
from bids_normmap.importing.vendors.nihon_kohden import NihonKohden
from bids_normmap.importing.vendors.persyst import Persyst
from bids_normmap.settings import Settings

_OF_BIDS = (".edf", ".bdf", ".vhdr", ".set", ".nwb", ".mefd")
_VENDORS: dict[str, Callable[[Path], VendorFile]] = {
    ".eeg": NihonKohden,
    ".lay": Persyst,
    ".data": Nicolet,
    ".trc": Micromed,
    ".ncs": neuralynx.Neuralynx,
    **dict.fromkeys(through_mne.EXTENSIONS, through_mne.ThroughMne),
}
_READ = (*_OF_BIDS, *_VENDORS)
_BELONGS_TO = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".dat": ".lay", ".head": ".data", ".fdt": ".set"}
_BELONGS_TO |= dict.fromkeys((".pnt", ".log", ".21e"), ".eeg")
_NOT_READ = {
    **dict.fromkeys((".erd", ".ent", ".etc", ".stc", ".snc"), "a Natus (XLTEK) study"),
    **dict.fromkeys((".ezdata", ".ezdataindex", ".flex"), "a Cadwell study"),
    **dict.fromkeys((".sdy", ".rda"), "a Compumedics study"),
    **dict.fromkeys((".sig", ".sts"), "a Stellate Harmonie study"),
    ".e": "a Nicolet (Nervus) .e study",
}
_MAY_HOLD_EVENTS = (
    *(".nev", ".evt", ".ev2", ".eve", ".mrk", ".vmrk", ".cmt", ".ann", ".annot", ".seizures"),
    *(".tse", ".csv", ".tsv", ".txt", ".xml", ".xlsx"),
)


def recordings_at(given: Path) -> list[Path]:
    """List the main file of each recording in a folder, or that of the one file given."""
    require_content(given)
    if not given.is_dir() or given.suffix.lower() in _READ:
        return [_main_file(given)]
    inside = [path for path in sorted(given.iterdir()) if not path.name.startswith(".")]
    files = [path for path in inside if path.suffix.lower() in _READ and _may_hold_signal(path)]
    if not files:
        _refuse_known_format(given, inside)
        raise BadInput(
            f"The folder {given.name} holds no recording ({', '.join(_READ)}). Name the folder "
            "that does, or export the recordings as EDF+."
        )
    stems = {path.name.lower().partition(".")[0] for path in files}
    others = [path for path in inside if path.name.lower().partition(".")[0] not in stems]
    if any(path.suffix.lower() == ".ncs" for path in files):
        others = [path for path in others if path.suffix.lower() != ".nev"]
    if others:
        notes.warn(
            f"In the folder {given.name}, not imported as recordings: "
            f"{notes.listed(path.name for path in others)}. If one holds a recording, name it too, "
            "or export it as EDF+."
        )
    mains = [_main_file(path) for path in files]
    if len(parts := sorted({path.name for path in mains if path.suffix.lower() == ".ncs"})) > 1:
        notes.warn(
            f"The .ncs files in {given.name} differ in their time stamps, so they make "
            f"{len(parts)} runs: those like {notes.listed(parts)}. If they are one recording, "
            "leave out the channels that are cut short."
        )
    return mains


def _may_hold_signal(path: Path) -> bool:
    """Rule out Natus's .eeg, and the bare header that Neuralynx leaves for each unused input."""
    if path.suffix.lower() == ".ncs" and path.is_file():
        return path.stat().st_size != neuralynx.HEADER
    return not (path.suffix.lower() == ".eeg" and find_sibling(path, ".erd"))


def _main_file(path: Path) -> Path:
    """Find a recording's main file from any of its files."""
    if path.suffix.lower() == ".ncs":
        return neuralynx.channel_files(path)[0]
    main = _BELONGS_TO.get(path.suffix.lower())
    return (find_sibling(path, main) if main else None) or path


def _refuse_known_format(given: Path, files: list[Path]) -> None:
    for path in files:
        if study := _NOT_READ.get(path.suffix.lower()):
            raise BadInput(
                f"{given.name} is {study}, or part of one, and that format is not read. Open it "
                "in the vendor's viewer, and export it as EDF+ with its notes."
            )


def open_recording(path: Path, settings: Settings) -> SignalFile:
    extension = path.suffix.lower()
    natus_signal = find_sibling(path, ".erd") if extension == ".eeg" else None
    _refuse_known_format(path, [natus_signal or path])
    if extension in _VENDORS:
        return _VENDORS[extension](path)
    if extension in _BELONGS_TO:
        raise BadInput(f"{path.name} needs its {_BELONGS_TO[extension]} file. Put that beside it.")
    if extension not in _OF_BIDS:
        raise BadInput(
            f"{path.name} is in no format that is read ({', '.join(_READ)}). Export it as EDF+."
        )
    return open_signal(path, settings)


def report_unread_events(file: SignalFile, tables: Collection[Path]) -> None:
    """Warn of unread files beside a recording that may hold events. ``tables`` count as read."""
    read = file.events_from if isinstance(file, VendorFile) else [".vmrk"]
    stem = file.path.stem.lower().removesuffix("_ieeg").removesuffix("_eeg")
    unread = [
        path.name
        for path in sorted(file.path.parent.iterdir())
        if path.name.lower().startswith((f"{stem}.", f"{stem}_events.", f"{stem}_annotations."))
        and path.suffix.lower() in {*_MAY_HOLD_EVENTS} - {*read}
        and path.resolve() not in tables
    ]
    if unread:
        notes.warn(
            f"Beside {file.path.name}, these are not read: {notes.listed(unread)}. If one marks "
            "seizures, add them to the run's events.tsv."
        )
