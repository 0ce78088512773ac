"""What the user asks to import."""

import re
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from bids_normmap.errors import UsageError

USUAL_TASK = "monitoring"  # "rest" would claim that the patient was awake
FACTS = {  # each with its placeholder and its help
    "age": ("YEARS", "otherwise from the birth date in the header"),
    "sex": ("{F,M}", "otherwise from the header"),
    "site": ("NAME", "the hospital"),
    "handedness": ("{L,R,A}", "left, right or ambidextrous"),
    "age_onset": ("YEARS", "the age at the first seizure"),
    "epilepsy_side": ("{L,R}", "where the seizures begin"),
    "surgery_side": ("{L,R}", "the side operated on"),
    "surgery_lobe": ("LOBE", "such as temporal"),
    "ilae": ("CLASS", "the outcome, 1 to 6"),
    "engel": ("CLASS", "the outcome, such as IA or 3"),
    "outcome": ("{good,poor}", "where there is no class"),
    "group": ("{patient,control}", "of the participant"),
}
SCANS = {
    "t1": "from before surgery",
    "ct": "with the electrodes",
    "postop_t1": "from after surgery",
    "resection_mask": "what was removed",
    "lesion_mask": "the lesion",
}


@dataclass(frozen=True)
class Request:
    root: Path
    recordings: list[Path]
    subject: str
    session: str | None = None
    tasks: list[str] = field(default_factory=lambda: [USUAL_TASK])  # one, or one per recording
    recorded_reference: str | None = None
    contacts: Path | None = None
    sheet: str | None = None
    space: str | None = None
    units: str | None = None
    electrode_type: str | None = None
    clinical: Path | None = None
    facts: dict[str, str] = field(default_factory=dict)  # by column of participants.tsv
    scans: dict[str, Path] = field(default_factory=dict)  # by a key of scans.NAMES
    mask_space: str | None = None
    remove: list[str] = field(default_factory=list)
    drop_free_text: bool = False
    timezone: str | None = None
    key: Path | None = None

    def __post_init__(self) -> None:
        labels = [("--subject", self.subject), ("--session", self.session)]
        for flag, label in [*labels, *(("--task", task) for task in self.tasks)]:
            if label is not None and not re.fullmatch("[A-Za-z0-9]{1,60}", label):
                raise UsageError(f"{flag} '{label}' is no BIDS label. Use only letters and digits.")
        if len(self.tasks) not in (1, len(self.recordings)):
            raise UsageError(
                f"--task has {len(self.tasks)} names for {len(self.recordings)} recording(s). Give "
                "one name, or one for each."
            )

    @property
    def participant_id(self) -> str:
        return f"sub-{self.subject}"

    @property
    def folder(self) -> Path:
        """Return the subject or session folder that the import adds, relative to the dataset."""
        return Path(self.participant_id, f"ses-{self.session}" if self.session else "")

    @property
    def prefix(self) -> str:
        return "_".join(self.folder.parts)


def request_from(root: Path, options: dict[str, Any]) -> Request:
    """Make a request from the command's flags, named with underscores."""
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    if unknown := given.keys() - {"task", *FACTS, *SCANS, *(one.name for one in fields(Request))}:
        raise UsageError(f"There is no option {min(unknown)}. See normmap import --help.")
    given |= {name: Path(given[name]) for name in ("clinical", "key") if name in given}
    given |= {
        name: [given[name]] for name in ("task", "remove") if isinstance(given.get(name), str)
    }
    labels: dict[str, str] = {
        name: str(given.pop(name)).removeprefix(name[:3] + "-")
        for name in ("subject", "session")
        if name in given
    }
    facts = {name: str(given.pop(name)) for name in FACTS if name in given}
    scans = {name: Path(given.pop(name)) for name in SCANS if name in given}
    tasks = given.pop("task", [USUAL_TASK])
    given.update(labels)
    return Request(root, tasks=tasks, facts=facts, scans=scans, **given)
