"""How a run ended, for the closing summary and the exit code."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from bids_normmap.abnormality.finding import Finding
from bids_normmap.errors import BadInput, NoUsableInput


@dataclass(frozen=True)
class Summary:
    subjects: pd.DataFrame  # participant_id, session, status, reason, and the level's results
    outputs: dict[str, Path] = field(default_factory=dict)  # where to look next
    unreadable: bool = False
    no_result: str | None = None  # why there is no result, though some subjects were usable
    findings: list[Finding] = field(default_factory=list)  # of the exams that stand for subjects

    @property
    def outcomes(self) -> dict[str, str]:
        """Return the known surgical outcomes, by subject."""
        known = self.subjects.reindex(columns=["participant_id", "outcome"]).dropna()
        return dict(known.itertuples(index=False, name=None))

    @property
    def exit_code(self) -> int:
        if self.no_result or not (self.subjects["status"] == "ok").any():
            return NoUsableInput.exit_code
        return BadInput.exit_code if self.unreadable else 0
