"""An exam's record: how the participant level ended, with which settings, and what it noted."""

from dataclasses import dataclass, field
from typing import Any, Literal

from bids_normmap.derivatives.files import read_json, write_json
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.errors import BadInput
from bids_normmap.notes import Note

Status = Literal["ok", "excluded", "failed"]


@dataclass(frozen=True)
class Record:
    status: Status
    reason: str | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    sources: list[str] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)


def write_record(folder: ExamFolder, record: Record) -> None:
    content = {
        "Status": record.status,
        "Reason": record.reason,
        "Notes": [note._asdict() for note in record.notes],
        "Settings": record.settings,
        "Sources": record.sources,
    }
    write_json(folder.file("record"), content)


def read_record(folder: ExamFolder) -> Record:
    path = folder.file("record")
    content = read_json(path)
    try:
        return Record(
            status=content["Status"],
            reason=content["Reason"],
            settings=dict(content["Settings"]),
            sources=content["Sources"],
            notes=[Note(**note) for note in content["Notes"]],
        )
    except (KeyError, TypeError, ValueError) as error:
        raise BadInput(f"{path.name} is damaged. Run the participant level again.") from error
