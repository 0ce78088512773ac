"""The record of a group level: every option of both levels, the map, the reviews and versions."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from bids_normmap.dataset.index import ExamId
from bids_normmap.derivatives.files import read_json, reading, write_json
from bids_normmap.derivatives.options import (
    OF_SELECTION,
    Options,
    library_versions,
    only_options,
    paths_in,
)
from bids_normmap.derivatives.records import Record, record_in, recorded_defaults
from bids_normmap.settings import Settings

FILE = "record.json"
_GIVEN_AGAIN = (*OF_SELECTION, "mapping", "atlas")  # the group level has its own use for these


class Study(NamedTuple):
    settings: Options  # of both levels; where exams differ, the commonest
    options: Options  # those that repeat the group level
    exams: dict[str, dict[str, Any]]  # where each differs from ``settings``, and what was found
    normative_map: dict[str, Any] | None

    def of_each_exam(self) -> list[dict[str, Any]]:
        """Return each exam's settings: the study's, overridden by the exam's own."""
        return [self.settings | own for own in self.exams.values()]


def of_exam(record: Record) -> dict[str, Any]:
    """Collect what the methods text needs of an exam: options, review, regions' origin, montage."""
    found = {
        "review": record.settings.get("review"),
        "regions_from": record.regions_from,
        "recorded_bipolar": record.as_measured.get("reference") != record.settings.get("reference"),
    }
    defaults = recorded_defaults(record.settings["datatype"])
    return defaults | record.rerun_options | {name: value for name, value in found.items() if value}


def commonest_options(options: Iterable[Options]) -> Options:
    """Give each option the value that most of these have; an absent one counts as None."""
    every = list(options)
    names = dict.fromkeys(name for own in every for name in own)
    counts = {name: Counter(json.dumps(own.get(name)) for own in every) for name in names}
    return {name: json.loads(count.most_common(1)[0][0]) for name, count in counts.items()}


def group_options(given: Settings, used: Settings, output: Path) -> Options:
    """List the options that repeat a group level. ``used`` adds those of the exams' preset."""
    names = [*Settings.names("group"), *(n for n in _GIVEN_AGAIN if n in given.model_fields_set)]
    values = used.model_dump(mode="json", include={*names})
    values |= given.model_dump(mode="json", include={*names} & {*_GIVEN_AGAIN})
    return values | paths_in(given, names, output)


def study_of(
    records: Mapping[ExamId, Record], options: Options, normative_map: dict[str, Any] | None
) -> Study:
    """Summarise a run as the exams' commonest options, with how each exam differs from them."""
    exams = {str(exam): of_exam(record) for exam, record in records.items()}
    usual = commonest_options(map(only_options, exams.values()))
    usual = {k: v for k, v in usual.items() if v is not None or k in Settings.names("input")}
    settings = usual | {name: options[name] for name in Settings.names("group")}
    differing = {
        exam: {k: v for k, v in (dict.fromkeys(usual) | own).items() if v != usual.get(k)}
        for exam, own in exams.items()
    }
    return Study(settings, options, differing, normative_map)


def write_study(folder: Path, study: Study) -> None:
    content = {
        "Settings": study.settings,
        "Options": study.options,
        "NormativeMap": study.normative_map,
        "Libraries": library_versions(),
        "Exams": study.exams,
    }
    write_json(folder / FILE, content)


def read_study(folder: Path, name: str = FILE) -> Study | None:
    """Read a group's record. Releases before 0.3.0 left only the settings in a sidecar."""
    if (path := folder / name).exists():
        content = read_json(path)
        with reading(path):
            parts = (dict(content[part]) for part in ("Settings", "Options", "Exams"))
            return Study(next(parts), next(parts), next(parts), content["NormativeMap"])
    about = read_json(sidecar) if (sidecar := folder / "subjects.json").exists() else {}
    if not (settings := only_options(about.get("Settings", {}))):
        return None
    options = {name: settings[name] for name in Settings.names("group") if name in settings}
    return Study(settings, options, {}, about.get("NormativeMap"))


def options_in(path: Path) -> tuple[Options, Path]:
    """Read the options in an exam's or a group's record, and the base folder of its paths."""
    folders = path.resolve().parents
    if "Exams" in read_json(path) and (study := read_study(path.parent, path.name)):
        mapping = {"mapping": study.options["mapping"]} if "mapping" in study.options else {}
        return study.settings | mapping, folders[min(2, len(folders) - 1)]
    depth = 3 if "_ses-" in path.name else 2
    return record_in(path).rerun_options, folders[min(depth, len(folders) - 1)]
