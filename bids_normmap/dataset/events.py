"""Seizures, states and artefacts, from events as people label them."""

import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from bids_normmap import notes
from bids_normmap.dataset import cells, vocabulary
from bids_normmap.dataset.text import read_columns, read_text
from bids_normmap.settings.mapping import Mapping

STATES = ("wake", "N1", "N2", "N3", "REM", "NREM", "sleep", "transition")
LONGEST_PAIRED_SEIZURE = 3 * 3600.0  # s; a later end mark belongs to another seizure
AFTER_STIMULATION = 10.0  # s that count as artefact

_CHANNEL_COLUMNS = ["onset_channels", "electrodes_involved_onset", "channel", "channels"]
_SEIZURE = r"(\bsz\d*\b|seizure|(?<!inter)(?<!inter )(?<!pre)(?<!pre )(?<!non )ictal|\bueo\b)"
_KIND = r"((z|eeg|clinical|electrographic|definite|unequivocal|earliest) )*"
# The first pattern found in a label decides what it is.
_PATTERNS = {
    "ignore": r"\bno (sz|seizure)|seizure free",
    "seizure_end": (
        rf"{_SEIZURE}.*\b(offset|end|ends|ended|off|over|stop)\b|\bend of {_SEIZURE}"
        rf"|^{_KIND}offset\b|^(z )?(electrographic|clinical|eeg) end$"
    ),
    "seizure": rf"{_SEIZURE}|^{_KIND}onset\b",
    "stimulation": r"^(electrical )?stimulation\b",
    "artefact": r"art[ei]fact|^bad\b|^boundary$",
    "transition": r"sleep wake|wake sleep|drows",
    "NREM": r"^(sleep )?(nrem|non rem)( sleep)?$",
    "N1": r"\bn(rem)? ?1\b.*sleep|^(sleep )?(stage )?n(rem)? ?1$|stage 1$",
    "N2": r"\bn(rem)? ?2\b.*sleep|^(sleep )?(stage )?n(rem)? ?2$|stage 2$",
    "N3": r"\bn(rem)? ?3\b.*sleep|^(sleep )?(stage )?n(rem)? ?[34]$|stage [34]$|\bsws\b",
    "REM": r"^(sleep )?(stage )?rem\b|stage r$",
    "wake": r"^(patient |pt )?(a?wake|wakefulness|wakes up)\b|stage (w|wake)$|^sleep (offset|end)$",
    "sleep": r"^(patient |pt )?a?sleep(ing)?( onset| unknown)?$",
}


class Label(NamedTuple):
    """An event as written. ``onset`` is NaN when it is not given."""

    onset: float
    duration: float
    text: str
    sub_type: str = ""
    channels: str = ""


class Event(NamedTuple):
    """Seconds into a recording; ``kind`` is ``seizure``, ``artefact``, ``gap`` or one of STATES."""

    start: float
    stop: float
    kind: str
    label: str
    channels: str = ""  # where a seizure began, as written


def read_labels(path: Path, mapping: Mapping) -> list[Label]:
    if not read_text(path).strip():
        return []
    table = read_columns(path, ["onset"])
    texts = vocabulary.column(table, "trial_type", mapping).fillna("")
    channels = table.reindex(columns=_CHANNEL_COLUMNS).astype(object).bfill(axis=1).iloc[:, 0]
    table = table.reindex(columns=["onset", "duration", "sub_type"]).astype(object)
    cells.require_plain_commas(table[["onset", "duration"]], path.name)
    onsets, durations = (cells.numbers(table[name], path.name) for name in ("onset", "duration"))
    details = table["sub_type"].fillna(""), channels.fillna("")
    return list(map(Label, onsets, durations.fillna(0), texts, *details))


def interpret(
    labels: Iterable[Label], duration: float, task: str, file_name: str, mapping: Mapping
) -> list[Event]:
    """The events that matter to the choice of segments, in a recording of ``duration`` s."""
    distinct = set(labels)
    kinds = {words: _kind(*words, mapping) for words in {label[2:4] for label in distinct}}
    found = [(label, kinds[label[2:4]]) for label in distinct if kinds[label[2:4]] != "ignore"]
    undated = [(label, kind) for label, kind in found if math.isnan(label.onset)]
    dated = sorted((label, kind) for label, kind in found if not math.isnan(label.onset))
    seizures = _seizures(dated)
    seizures += [
        Event(0, duration, "seizure", _name(label)) for label, kind in undated if "seizure" in kind
    ]
    task_kind = vocabulary.event_kind(task, mapping)
    if not seizures and (
        task_kind == "seizure" if task_kind else re.search(_SEIZURE, task.lower())
    ):
        seizures = [Event(0, duration, "seizure", f"task-{task}")]
    if seizures:
        names = {_name(label) for label, kind in found if "seizure" in kind} or {f"task-{task}"}
        notes.info(f"{file_name}: read as seizure marks: {notes.listed(sorted(names), 20)}.")
    return sorted([*seizures, *_states(dated, duration), *_artefacts(dated)])


def state_of_task(task: str, description: str, mapping: Mapping) -> str | None:
    """The state that a task's name implies; a description that is just a stage refines it."""
    if kind := vocabulary.event_kind(task, mapping):
        return kind if kind in STATES else None
    name = task.lower()
    if stage := re.fullmatch(r"(?:sleep|stage)*(n[123]|nrem|rem)(?:sleep)?", name):
        return stage[1].upper()
    asleep, awake = (
        "sleep" in name,
        bool(re.search(r"wake|^rest|(?<!ar)(?<!inte)(?<!fo)rest(ing)?(state)?\d*$", name)),
    )
    if asleep and not awake:
        return description if description in ("N1", "N2", "N3", "REM") else "sleep"
    return "wake" if awake and not asleep else None


def _name(label: Label) -> str:
    return f"{label.text} {label.sub_type}".strip()


def _kind(text: str, sub_type: str, mapping: Mapping) -> str:
    spellings = f"{text} {sub_type}", text
    for spelling in spellings:
        if mapped := vocabulary.event_kind(spelling, mapping):
            return mapped
    for spelling in spellings:
        words = re.sub(r"[\W_]+", " ", spelling.lower()).strip()
        if kind := next((k for k, rule in _PATTERNS.items() if re.search(rule, words)), None):
            return kind
    return "ignore"


def _seizures(dated: list[tuple[Label, str]]) -> list[Event]:
    """An end mark closes the latest seizure; alone and early, one that began before the file."""
    seizures: list[Event] = []
    for label, kind in dated:
        stop = label.onset + max(label.duration, 0)
        if kind == "seizure":
            seizures.append(Event(label.onset, stop, "seizure", _name(label), label.channels))
        elif kind == "seizure_end":
            if seizures and label.onset - seizures[-1].start < LONGEST_PAIRED_SEIZURE:
                seizures[-1] = seizures[-1]._replace(stop=max(stop, seizures[-1].stop))
            else:
                start = 0 if label.onset < 600 else label.onset
                seizures.append(Event(start, stop, "seizure", _name(label)))
    return seizures


def _states(dated: list[tuple[Label, str]], duration: float) -> list[Event]:
    """A state noted without a duration lasts until the next one."""
    noted = [(label, kind) for label, kind in dated if kind in STATES]
    following = [label.onset for label, _ in noted[1:]] + [duration]
    return [
        Event(
            label.onset, label.onset + label.duration if label.duration else end, kind, label.text
        )
        for (label, kind), end in zip(noted, following, strict=False)
    ]


def _artefacts(dated: list[tuple[Label, str]]) -> list[Event]:
    least = {"artefact": 1.0, "stimulation": AFTER_STIMULATION}
    return [
        Event(label.onset, label.onset + max(label.duration, least[kind]), "artefact", label.text)
        for label, kind in dated
        if kind in least
    ]
