"""Options are not remembered, and one that is forgotten in a rerun changes the numbers."""

from collections import defaultdict
from typing import Any

from bids_normmap import notes
from bids_normmap.dataset.index import ExamId
from bids_normmap.dataset.runs.times import stem
from bids_normmap.derivatives.records import Record, recorded_defaults
from bids_normmap.settings import differences
from bids_normmap.settings.mapping import Mapping


def changed_options(stored: Record, planned: Record) -> tuple[str, ...]:
    """After an exclusion or a failure a new option is the remedy, so only dropped ones count."""
    defaults = recorded_defaults(planned.settings["datatype"])
    now, before = (_options(record, defaults) for record in (planned, stored))
    now = dict.fromkeys(before) | now
    before = dict.fromkeys(now) | before
    if stored.status != "ok":
        now = {name: value for name, value in now.items() if value == defaults.get(name)}
    if stored.continuous and not planned.continuous:
        now["continuous"], before["continuous"] = False, True
    found = [text.replace("--mapping", "mapping") for text in differences(now, before)]
    if stored.status == "ok" and _chooses_other_runs(stored, planned):
        found.append("other recordings are chosen, by --task or --bids-filter-file")
    return tuple(found)


def warn_of_changed_options(changes: dict[ExamId, tuple[str, ...]]) -> None:
    exams = defaultdict(list)
    for exam in sorted(exam for exam in changes if changes[exam]):
        exams[changes[exam]].append(exam)
    for changed, own in exams.items():
        notes.warn(
            f"{notes.listed(own, 3)}: redone with other options (now against before): "
            f"{'; '.join(changed)}. If you did not mean that, run again with the earlier ones."
        )


def _options(record: Record, defaults: dict[str, Any]) -> dict[str, Any]:
    values = {name: record.settings.get(name, default) for name, default in defaults.items()}
    mapping = Mapping(**values.pop("mapping"))
    return values | mapping.of_exams()


def _chooses_other_runs(stored: Record, planned: Record) -> bool:
    """Among the recordings that were there both times."""
    lasting = {stem(name) for name in stored.inputs.keys() & planned.inputs}
    return bool(lasting & ({*map(stem, stored.sources)} ^ {*map(stem, planned.sources)}))
