"""An exam's record: how the participant level ended, with which settings, and what it noted."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from bids_normmap.derivatives.files import read_json, write_json
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.derivatives.locks import locked
from bids_normmap.derivatives.options import Options, library_versions, only_options
from bids_normmap.errors import BadInput
from bids_normmap.notes import Note
from bids_normmap.settings import Settings
from bids_normmap.version import __version__

Status = Literal["ok", "excluded", "failed"]


@dataclass(frozen=True)
class Record:
    status: Status
    reason: str | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    sources: list[str] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    unreadable: bool = False  # some input that was needed could not be read
    inputs: dict[str, str] = field(default_factory=dict)  # fingerprints, by path in the dataset
    outputs: dict[str, int] = field(default_factory=dict)  # sizes, by file name
    continuous: bool = False
    images: dict[str, list[str]] = field(default_factory=dict)  # paths in the dataset, by kind
    version: str = __version__
    survey_pending: bool = False  # until it is finished, spike rates are the segments'
    options: Options = field(default_factory=dict)  # what a repeat needs besides ``settings``
    reference: str | None = None  # of the results: recordings may be bipolar without the option
    regions_from: str | None = None  # labels, the template, or the patient's own anatomy
    libraries: dict[str, str] = field(default_factory=library_versions)

    @property
    def as_measured(self) -> dict[str, Any]:
        """Return the settings, with the reference that the results actually have."""
        return self.settings | ({"reference": self.reference} if self.reference else {})

    @property
    def rerun_options(self) -> Options:
        """Return the options that reproduce these results."""
        return only_options(self.settings) | {"continuous": self.continuous} | self.options

    def failed(self, reason: str) -> "Record":
        """Return a copy marked as failed because of unreadable input."""
        return replace(self, status="failed", reason=reason, unreadable=True)

    @property
    def release_warning(self) -> str | None:
        if self.version == __version__:
            return None
        return f"Measured by release {self.version}, without the corrections of {__version__}."


def locked_exam(folder: ExamFolder) -> AbstractContextManager[None]:
    """Lock an exam. Hold the lock from reading its record until its results are written."""
    return locked(folder.root, f"{folder.exam}_{folder.datatype}")


def with_outputs(record: Record, paths: Iterable[Path]) -> Record:
    """Add these files and their current sizes to the record's outputs."""
    sizes = {path.name: path.stat().st_size for path in paths}
    return replace(record, outputs=record.outputs | sizes)


def write_record(folder: ExamFolder, record: Record) -> None:
    content = {
        "Status": record.status,
        "Reason": record.reason,
        "Notes": [note._asdict() for note in record.notes],
        "Settings": record.as_measured,
        "Options": record.options,
        "RegionsFrom": record.regions_from,
        "Libraries": record.libraries,
        "Sources": record.sources,
        "Unreadable": record.unreadable,
        "Continuous": record.continuous,
        "SurveyPending": record.survey_pending,
        "Images": record.images,
        "Inputs": record.inputs,
        "Outputs": dict(sorted(record.outputs.items())),
    }
    write_json(folder.file("record"), content)


def read_record(folder: ExamFolder) -> Record:
    return record_in(folder.file("record"))


def record_in(path: Path) -> Record:
    """Read an exam's record from a JSON file, raising BadInput if it is damaged."""
    content = read_json(path)
    try:
        options, settings = dict(content.get("Options", {})), dict(content["Settings"])
        asked = {"reference": options["reference"]} if "reference" in options else {}
        return Record(
            status=content["Status"],
            reason=content["Reason"],
            settings=settings | asked,
            options=options,
            reference=settings["reference"] if asked else None,
            regions_from=content.get("RegionsFrom"),
            libraries=content.get("Libraries", {}),
            sources=content["Sources"],
            notes=[Note(**note) for note in content["Notes"]],
            unreadable=content["Unreadable"],
            continuous=content["Continuous"],
            images=dict(content["Images"]),
            inputs=dict(content["Inputs"]),
            outputs=dict(content["Outputs"]),
            version=content["GeneratedBy"][0]["Version"],
            survey_pending=content.get("SurveyPending", False),
        )
    except (LookupError, TypeError, ValueError) as error:
        raise BadInput(f"{path.name} is damaged. Run the participant level again.") from error


def damaged_outputs(folder: ExamFolder, record: Record) -> list[str]:
    """List the recorded output files that are now missing or of another size."""
    sizes = {path.name: path.stat().st_size for path in folder.path.glob("sub-*")}
    return [name for name, size in record.outputs.items() if sizes.get(name) != size]


def recorded_settings(settings: Settings) -> dict[str, Any]:
    """Return the input and signal settings with the preset, leaving out the group level's."""
    return settings.values("input", "signal") | {"preset": settings.preset}


def recorded_defaults(datatype: Literal["ieeg", "eeg"]) -> dict[str, Any]:
    """Return the default settings, to fill in options that an older release did not record."""
    return recorded_settings(Settings(datatype=datatype))
