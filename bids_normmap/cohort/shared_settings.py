"""Checking that all exams were processed alike, and as the group level's options ask."""

from collections import defaultdict
from typing import Any

from bids_normmap import notes
from bids_normmap.dataset.index import ExamId
from bids_normmap.derivatives.records import Record
from bids_normmap.errors import UsageError
from bids_normmap.settings import PRESETS, Settings, differences
from bids_normmap.settings.mapping import Mapping


def shared_settings(records: dict[ExamId, Record], settings: Settings) -> Settings:
    """Merge the exams' stored signal settings into the run's; raise UsageError if they disagree."""
    defaults = Settings().values("signal")
    made: dict[str, list[ExamId]] = defaultdict(list)
    stored = {}
    for exam, record in records.items():
        stored[exam] = {name: record.settings.get(name, value) for name, value in defaults.items()}
        made[repr(stored[exam])].append(exam)
    most, *others = sorted(made.values(), key=len, reverse=True)
    usual = stored[most[0]]
    odd = [
        f"{notes.listed(exams)} differ from {notes.listed(most, 3)} in {'; '.join(found)}"
        for exams in others
        if (found := differences(stored[exams[0]], usual))
    ]
    if odd:
        raise UsageError(
            f"Subjects made with different settings cannot be pooled: {'. '.join(odd)}. "
            "Run the participant level again with one set of options."
        )
    given = settings.model_dump(mode="json", exclude_unset=True)
    preset = records[most[0]].settings.get("preset", settings.preset)
    if asked := differences(_asked(settings, preset), usual):
        raise UsageError(
            f"These options differ from those that made the band power: {'; '.join(asked)}. "
            "Leave them out, or run the participant level again with them."
        )
    mapping = records[most[0]].settings.get("mapping", {})
    return Settings(**{"preset": preset, "mapping": mapping} | given | usual)


def _asked(settings: Settings, stored_preset: str) -> dict[str, Any]:
    """List the options asked for. Naming another preset also resets those of the stored preset."""
    is_other = "preset" in settings.model_fields_set and settings.preset != stored_preset
    undone = PRESETS.get(stored_preset, {}) if is_other else {}
    return {k: v for k, v in settings.values("signal").items() if k in undone} | settings.given()


def check_input_options(records: dict[ExamId, Record], settings: Settings) -> None:
    """Refuse input options that the exams were not read with, since they can no longer apply."""
    asked = {k: v for k, v in settings.values("input").items() if k in settings.model_fields_set}
    asked = {k: v for k, v in asked.items() if k != "mapping"} | settings.mapping.of_exams()
    unlike, mappings = defaultdict(list), defaultdict(list)
    for exam, record in records.items():
        mapped = Mapping(**record.settings.get("mapping", {})).of_exams()
        mappings[repr(sorted(mapped.items()))].append(exam)
        if found := differences(asked, dict.fromkeys(asked) | record.settings | mapped):
            unlike["; ".join(found).replace("--mapping", "mapping")].append(exam)
    for what, exams in unlike.items():
        raise UsageError(
            f"These options differ from those that {notes.listed(exams)} were read with: {what}. "
            "Leave them out, or run the participant level again with them."
        )
    if len(mappings) > 1:
        groups = "; ".join(notes.listed(exams, 3) for exams in mappings.values())
        notes.warn(f"These were read with different [mapping] sections: {groups}.")
