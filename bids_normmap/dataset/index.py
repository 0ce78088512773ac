"""Which exams a dataset holds, and the files that belong to each recording.

pybids lists and filters the files. Sidecars are matched here, because its own metadata index
gives up on a whole dataset over one file with a byte-order mark.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

from bids_normmap import notes
from bids_normmap.dataset.runs.times import Spans, conversion_times
from bids_normmap.dataset.tables.review import Review
from bids_normmap.dataset.tables.text import read_json, replaces_tsv, tsv_name
from bids_normmap.errors import NoMatch, NotBids, NoUsableInput, UsageError
from bids_normmap.settings import Settings

SIGNAL_EXTENSIONS = (".edf", ".bdf", ".vhdr", ".set", ".nwb", ".mefd")
_BY_SPACE = ("electrodes.tsv", "electrodes.json", "coordsystem.json")  # inherited whatever space-
# By folder and ending, then by the entities in a file's name, and then by their labels.
Index = dict[tuple[Path, str], dict[tuple[str, ...], dict[tuple[str | None, ...], list[Path]]]]


@dataclass(frozen=True)
class RunFiles:
    """One recording's files. Each tuple runs from the most general file to the most specific."""

    signal: Path  # may be absent; then it has no extension
    source: str  # the signal's path within the dataset
    selected: bool  # by the filters; other runs still supply seizure times and channel marks
    sidecars: tuple[Path, ...]
    channels: tuple[Path, ...]
    events: tuple[Path, ...]
    electrodes: tuple[Path, ...]
    coordsystems: tuple[Path, ...]
    scans: tuple[Path, ...]
    sessions: tuple[Path, ...]
    electrode_sidecars: tuple[Path, ...] = ()
    event_sidecars: tuple[Path, ...] = ()


@dataclass(frozen=True, order=True)
class ExamId:
    """A subject's session: one implantation."""

    subject: str
    session: str = ""

    @classmethod
    def of(cls, participant_id: str, session: str) -> "ExamId":
        """Identify the exam of a table's row, whose subject is written with ``sub-``."""
        return cls(participant_id.removeprefix("sub-"), session)

    @property
    def participant_id(self) -> str:
        return f"sub-{self.subject}"

    def __str__(self) -> str:
        return self.participant_id + (f"_ses-{self.session}" if self.session else "")


@dataclass(frozen=True)
class ExamFiles:
    id: ExamId
    runs: tuple[RunFiles, ...]
    conversion_times: Spans = ()  # the dataset's
    other_runs: tuple[RunFiles, ...] = ()  # of the subject's other sessions
    root: Path = Path()
    review: Review = ()


def entities(path: Path) -> dict[str, str]:
    """Parse a BIDS file name into entities, such as ``{"sub": "01", "task": "rest"}``."""
    return dict(re.findall(r"([a-z]+)-([^_]+)_", path.name))


def dataset_root(path: Path) -> Path:
    """Find the top folder of the dataset that holds this file."""
    inner = r"(sub|ses)-.*|i?eeg"
    return next(
        folder
        for folder in path.parents
        if not re.fullmatch(inner, folder.name) or (folder / "dataset_description.json").exists()
    )


def subject_labels(root: Path) -> list[str]:
    """List the subjects that have a folder; raise if ``root`` is not a BIDS dataset."""
    if not root.is_dir():
        raise NotBids(f"{root} is not a folder. Give the top folder of a BIDS dataset.")
    labels = sorted(path.name[4:] for path in root.glob("sub-*") if path.is_dir())
    if not labels:
        raise NotBids(
            f"{root} is not a BIDS dataset: it has no sub-* folder. "
            "Give the folder that holds dataset_description.json and the subjects."
        )
    return labels


def find_exams(root: Path, settings: Settings) -> list[ExamFiles]:
    """Find the exams with at least one recording that the filters select."""
    root = root.absolute()
    subjects = _chosen_subjects(root, settings)
    layout = _layout(root, subjects)
    recordings = _recordings(layout, settings.datatype, {})
    if not recordings and not settings.participant_label:
        raise NoUsableInput(
            f"{root} has no {settings.datatype} recording. They are expected as "
            f"sub-*/[ses-*/]{settings.datatype}/*_{settings.datatype}.edf (or another BIDS format)."
        )
    selected = set(_recordings(layout, settings.datatype, _filters(layout, settings)))
    listed = map(Path, layout.get(return_type="filename", extension=[".json", ".tsv", ".xlsx"]))
    tables = [path for path in listed if path.suffix != ".xlsx" or replaces_tsv(path)]
    index = _index_by_entities(tables)
    runs: dict[ExamId, list[RunFiles]] = defaultdict(list)
    for signal in recordings:
        runs[_exam_of(signal)].append(_run_files(root, signal, index, signal in selected))
    _note_unused_events([run for own in runs.values() for run in own], tables)
    converted = conversion_times(root, settings.datatype)
    exams = []
    for _, ids in groupby(sorted(runs), key=lambda exam: exam.subject):
        own = {exam: tuple(runs[exam]) for exam in ids}
        for exam, files in own.items():
            others = tuple(run for other in own if other != exam for run in own[other])
            exams.append(ExamFiles(exam, files, converted, others, root))
    exams = [exam for exam in exams if any(run.selected for run in exam.runs)]
    if not exams:
        raise NoMatch(
            f"No recording in {root} matches the filters. {_sessions_and_tasks(recordings)}"
        )
    if idle := sorted(set(subjects) - {exam.id.subject for exam in exams}):
        notes.warn(f"No matching {settings.datatype} recording for sub-{notes.listed(idle)}.")
    return exams


def _note_unused_events(runs: list[RunFiles], tables: list[Path]) -> None:
    folders = {run.signal.parent for run in runs}
    beside = {path for path in tables if path.parent in folders}
    used = {path for run in runs for path in run.events}
    if unused := sorted(p.name for p in beside - used if tsv_name(p).endswith("_events.tsv")):
        notes.warn(
            f"No recording goes with {notes.listed(unused, 3)}, so any seizure there is missed. "
            "Name each like its recording."
        )


def _chosen_subjects(root: Path, settings: Settings) -> list[str]:
    """List the requested subjects that exist; warn of absent ones, and raise if all are."""
    present = subject_labels(root)
    absent = [label for label in settings.participant_label if label not in present]
    problem = f"{root} has no subject {notes.listed(absent)}. It has {notes.listed(present)}."
    if absent and len(absent) == len(settings.participant_label):
        raise NoMatch(problem)
    if absent:
        notes.warn(problem)
    return [label for label in present if label in (settings.participant_label or present)]


def _layout(root: Path, subjects: list[str]) -> Any:
    from bids import BIDSLayout, BIDSLayoutIndexer

    wanted = "|".join(map(re.escape, subjects))
    ignore = [
        re.compile(rf"^/(?!sub-({wanted})(/|$))[^/]+/"),
        re.compile(rf"^/(sub-(?!({wanted})$)[^_/]+|derivatives|sourcedata|code)$"),
        re.compile(r"/\.|\.mefd/"),
    ]
    indexer = BIDSLayoutIndexer(validate=False, ignore=ignore, index_metadata=False)
    return BIDSLayout(root, validate=False, indexer=indexer)


def _filters(layout: Any, settings: Settings) -> dict[str, Any]:
    """Build pybids filters from --bids-filter-file; the session and task flags overrule it."""
    from bids.layout import Query

    filters: dict[str, Any] = {}
    if settings.bids_filter_file:
        path = Path(settings.bids_filter_file)
        given = read_json(path)
        if any(isinstance(value, dict) for value in given.values()):
            given = given.get(settings.datatype, {})
        known = {name for config in layout.config.values() for name in config.entities}
        short = {"sub": "subject", "ses": "session", "acq": "acquisition"}
        for name, value in given.items():
            if short.get(name, name) not in known:
                raise UsageError(
                    f"{path.name}: '{name}' is no BIDS entity, such as session, task or run."
                )
            wildcard = Query.NONE if value is None else Query.ANY if value == "*" else value
            filters[short.get(name, name)] = wildcard
    flags = {"session": settings.session_label, "task": settings.task}
    return filters | {name: list(labels) for name, labels in flags.items() if labels}


def _recordings(layout: Any, datatype: str, filters: dict[str, Any]) -> list[Path]:
    """List the signal files; one that is absent, or a folder (MEF3), is found by its sidecar."""
    query = filters | {"suffix": datatype, "invalid_filters": "allow"}
    query["extension"] = [*SIGNAL_EXTENSIONS, ".json"]
    stems = {Path(name).with_suffix("") for name in layout.get(return_type="filename", **query)}
    signals = [_signal_of(stem) for stem in sorted(stems) if stem.name.startswith("sub-")]
    # pybids would take the datatype from any folder above the dataset, such as /data/eeg.
    signals = [path for path in signals if path.parent.name == datatype]
    return [path for path in signals if path.suffix or not _is_shared_sidecar(path)]


def _signal_of(stem: Path) -> Path:
    """Find a stem's signal file in order of extension, else a broken link, else give the stem."""
    endings = (*SIGNAL_EXTENSIONS, *map(str.upper, SIGNAL_EXTENSIONS))
    candidates = [stem.with_name(stem.name + ending) for ending in endings]
    present = [path for path in candidates if path.exists()]
    return next(iter(present or [path for path in candidates if path.is_symlink()]), stem)


def _is_shared_sidecar(stem: Path) -> bool:
    """Tell whether a file beside it has all its entities and more, and so inherits from it."""
    others = stem.parent.glob(f"*_{stem.name.rpartition('_')[2]}.*")
    return any(entities(stem).items() < entities(other).items() for other in others)


def _exam_of(signal: Path) -> ExamId:
    """Identify a signal's exam by its folder, so a misnamed file cannot join another subject."""
    folder = signal.parent.parent
    if folder.name.startswith("ses-"):
        return ExamId(folder.parent.name[4:], folder.name[4:])
    return ExamId(folder.name[4:])


def _index_by_entities(paths: list[Path]) -> Index:
    """Index files so that finding those that a recording inherits takes no search."""
    index: Index = defaultdict(lambda: defaultdict(lambda: defaultdict(list)))
    for path in paths:
        ending = tsv_name(path).rpartition("_")[2]
        tags = {
            k: v
            for k, v in _comparable_entities(path).items()
            if k != "space" or ending not in _BY_SPACE
        }
        index[path.parent, ending][tuple(tags)][tuple(tags.values())].append(path)
    return index


def _run_files(root: Path, signal: Path, index: Index, selected: bool) -> RunFiles:
    """Gather the sidecars and tables that a recording inherits, the most specific last."""
    above = [folder for folder in reversed(signal.parents) if folder.is_relative_to(root)]
    own = _comparable_entities(signal)

    def applying(folder: Path, ending: str, of_any_acq: bool) -> Iterator[Path]:
        for keys, by_labels in index[folder, ending].items():
            if of_any_acq and "acq" in keys:
                for labels, paths in by_labels.items():
                    fits = (
                        k == "acq" or own.get(k) == v for k, v in zip(keys, labels, strict=True)
                    )
                    yield from paths if all(fits) else ()
            else:
                yield from by_labels.get(tuple(own.get(key) for key in keys), ())

    def inherited(ending: str, of_any_acq: bool = False) -> tuple[Path, ...]:
        return tuple(
            path
            for folder in above
            for path in sorted(
                applying(folder, ending, of_any_acq), key=lambda path: (len(entities(path)), path)
            )
        )

    # Some keep grids and depth electrodes in tables of their own, for one recording of both.
    is_split = not inherited("electrodes.tsv") and "acq" not in entities(signal)
    return RunFiles(
        signal=signal,
        source=signal.relative_to(root).as_posix(),
        selected=selected,
        sidecars=inherited(f"{signal.parent.name}.json"),
        channels=inherited("channels.tsv"),
        events=inherited("events.tsv"),
        electrodes=inherited("electrodes.tsv", is_split),
        coordsystems=inherited("coordsystem.json", is_split),
        scans=inherited("scans.tsv"),
        sessions=inherited("sessions.tsv"),
        electrode_sidecars=inherited("electrodes.json", is_split),
        event_sidecars=inherited("events.json"),
    )


def _comparable_entities(path: Path) -> dict[str, str]:
    """Parse a file name's entities, treating ``run-1`` and ``run-01`` as equal."""
    return {k: v.lstrip("0") if k == "run" else v for k, v in entities(path).items()}


def _sessions_and_tasks(recordings: list[Path]) -> str:
    def labels(entity: str) -> str:
        found = {entities(path).get(entity) for path in recordings} - {None}
        return notes.listed(sorted(map(str, found))) or "none"

    return f"Its sessions: {labels('ses')}. Its tasks: {labels('task')}."
