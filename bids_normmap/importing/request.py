"""What the user asks to import."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from bids_normmap.errors import UsageError

USUAL_TASK = "monitoring"  # "rest" would claim that the patient was awake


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
        """What the import adds, within the dataset."""
        return Path(self.participant_id, f"ses-{self.session}" if self.session else "")

    @property
    def prefix(self) -> str:
        return "_".join(self.folder.parts)
