"""Warnings of options that differ in a rerun, since a forgotten one changes the numbers."""

import shlex
from collections import defaultdict
from pathlib import Path, PurePath
from typing import Any

from bids_normmap import notes
from bids_normmap.dataset.index import ExamId
from bids_normmap.dataset.runs.times import stem
from bids_normmap.derivatives.options import OF_SELECTION, resolve_paths
from bids_normmap.derivatives.records import Record, recorded_defaults
from bids_normmap.derivatives.study import Study
from bids_normmap.settings import Settings, differences
from bids_normmap.settings.declared import as_flags, shown
from bids_normmap.settings.mapping import Mapping

_REMEDY = (
    "If you did not mean that, run again with the earlier values. "
    "From then on, --same-options keeps them."
)


def changed_options(stored: Record, planned: Record) -> tuple[str, ...]:
    """List the options that differ from those of the stored run.

    After an exclusion or a failure a new option is the remedy, so only dropped ones count.
    """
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
            f"{'; '.join(changed)}. {_REMEDY}"
        )


def warn_of_changed_study(earlier: Study, study: Study, bids_dir: Path, output: Path) -> None:
    """Warn of changed group options or map, and of a selection that replaces the results."""
    defaults = Settings().model_dump(mode="json", include={*Settings.names("group"), *OF_SELECTION})
    now, before = (
        {name: _by_name(one.options.get(name, value)) for name, value in defaults.items()}
        for one in (study, earlier)
    )
    changed = differences(now, before)
    mappings = [one.options.get("mapping") for one in (study, earlier)]
    if mappings[1] and mappings[0] != mappings[1]:
        changed += [f"mapping of --config: {shown(mappings[0] or {})} against {shown(mappings[1])}"]
    maps = [one.normative_map or {} for one in (study, earlier)]
    is_file = now["normative_map"] == before["normative_map"] and "." in now["normative_map"]
    if is_file and all(maps) and maps[0]["digest"] != maps[1]["digest"] and not now["adapt"]:
        changed.append(f"--normative-map: {now['normative_map']} now holds another map")
    if changed:
        notes.warn(
            f"The group level was redone with other options (now against before): "
            f"{'; '.join(changed)}. {_REMEDY}"
        )
    labels = now["participant_label"]
    if any(now[name] and not before[name] for name in ("participant_label", "session_label")):
        again = {k: v for k, v in earlier.options.items() if k in defaults and v != defaults[k]}
        again["hold_out"] = sorted({*again.get("hold_out", ()), *labels})
        again |= {"datatype": "eeg"} if study.settings.get("datatype") == "eeg" else {}
        words = as_flags({k: v for k, v in resolve_paths(again, output)[0].items() if v != []})
        command = shlex.join(["bids-normmap", str(bids_dir), str(output), "group", *words])
        aim = "score them against the others, and keep them out of the map" if labels else "undo it"
        notes.warn(
            "The group's earlier tables and map are replaced by those of this selection. To "
            f"{aim}, run{', with the same --config' * bool(mappings[1])}: {command}"
        )


def _by_name(value: Any) -> Any:
    """Reduce paths to file names for comparison, since earlier releases stored only those."""
    if isinstance(value, list):
        return [_by_name(one) for one in value]
    if not isinstance(value, str):
        return value
    return "".join(value.rpartition("=")[:2]) + PurePath(value.rpartition("=")[2]).name


def _options(record: Record, defaults: dict[str, Any]) -> dict[str, Any]:
    values = {name: record.settings.get(name, default) for name, default in defaults.items()}
    mapping = Mapping(**values.pop("mapping"))
    return values | mapping.of_exams()


def _chooses_other_runs(stored: Record, planned: Record) -> bool:
    """Tell whether the selection differs, among the recordings that were there both times."""
    lasting = {stem(name) for name in stored.inputs.keys() & planned.inputs}
    return bool(lasting & ({*map(stem, stored.sources)} ^ {*map(stem, planned.sources)}))
