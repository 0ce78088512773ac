"""How a run ended, for the closing summary and the exit code."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from bids_normmap.dataset.index import ExamId
from bids_normmap.derivatives.records import Record
from bids_normmap.errors import BadInput, NoUsableInput


@dataclass(frozen=True)
class Summary:
    subjects: pd.DataFrame  # participant_id, session, status, reason, and the level's results
    outputs: dict[str, Path] = field(default_factory=dict)  # where to look next
    unreadable: bool = False
    dead_end: str | None = None  # why there is no result, though some subjects were usable

    @property
    def exit_code(self) -> int:
        if self.dead_end or not (self.subjects["status"] == "ok").any():
            return NoUsableInput.exit_code
        return BadInput.exit_code if self.unreadable else 0


def statuses(records: dict[ExamId, Record]) -> pd.DataFrame:
    rows = [(exam.participant_id, exam.session, r.status, r.reason) for exam, r in records.items()]
    return pd.DataFrame(
        rows, columns=["participant_id", "session", "status", "reason"], dtype=object
    )
