"""A lab's own columns, values and event labels, in our terms: the config file's [mapping]."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from bids_normmap.settings.values import Words

Column = Literal[
    "resected", "spiking", "lesion", "soz", "bad", "region", "hemisphere",
    "age", "sex", "site", "ilae", "engel", "outcome", "normative",
    "surgery_side", "surgery_lobe", "epilepsy_side", "group", "handedness", "age_onset",
    "trial_type",
]  # fmt: skip
EventKind = Literal[
    "ignore", "seizure", "seizure_end", "artefact", "stimulation",
    "wake", "N1", "N2", "N3", "REM", "NREM", "sleep", "transition",
]  # fmt: skip
CHANNEL_COLUMNS = ("resected", "spiking", "lesion", "soz", "bad", "region", "hemisphere")


class Mapping(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    columns: dict[Column, str] = {}  # ours = theirs
    values: dict[Column, dict[str, str | int | float | bool]] = {}  # per column, theirs = ours
    events: dict[EventKind, Words] = {}  # ours = their labels or task names; * is a wildcard

    def of_exams(self) -> dict[str, Any]:
        """Return the entries that the participant level applies, by their config key."""
        applied = (*CHANNEL_COLUMNS, "trial_type")
        return {
            f"mapping.{section}.{ours}": theirs
            for section, entries in self.model_dump(mode="json").items()
            for ours, theirs in entries.items()
            if section == "events" or ours in applied
        }
