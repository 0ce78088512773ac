"""Seizures, states and artefacts, from events as people label them."""

import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.tables import cells, vocabulary
from bids_normmap.dataset.tables.text import read_columns, read_text
from bids_normmap.settings.mapping import Mapping

STATES = ("wake", "N1", "N2", "N3", "REM", "NREM", "sleep", "transition")
LONGEST_PAIRED_SEIZURE = 3 * 3600.0  # s; a later end mark belongs to another seizure
AFTER_STIMULATION = 10.0  # s that count as artefact

_CHANNEL_COLUMNS = ["onset_channels", "electrodes_involved_onset", "channel", "channels"]
_ICTAL = r"(?<!inter)(?<!inter )(?<!pre)(?<!pre )(?<!non)(?<!non )ictal"
_SEIZURE = rf"(\bsz\d*\b|seizure(?! ?free)|{_ICTAL}|\bueo\b)"
_END = r"\b(offset|end|ends|ended|off|over|stop)\b"
_SCORED_AS = {"w": "wake", "r": "REM"}  # in a hypnogram alone
_KIND = r"((z|eeg|clinical|electrographic|definite|unequivocal|earliest) )*"
# The first pattern found in a label decides what it is.
_PATTERNS = {
    "ignore": r"\bno (sz|seizure|art[ei]fact)|(seizure|art[ei]fact) free",
    "seizure_end": (
        rf"{_SEIZURE}.*{_END}|\bend of {_SEIZURE}"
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
    texts = _texts(table, path.name, mapping)
    channels = _first_given([table[name] for name in _CHANNEL_COLUMNS if name in table], table)
    table = table.reindex(columns=["onset", "duration", "sub_type"]).astype(object)
    cells.require_plain_commas(table[["onset", "duration"]], path.name)
    onsets, durations = (cells.numbers(table[name], path.name) for name in ("onset", "duration"))
    sub_types = table["sub_type"].fillna("")
    return list(map(Label, onsets, durations.fillna(0), texts, sub_types, channels))


def _texts(table: pd.DataFrame, file_name: str, mapping: Mapping) -> pd.Series:
    """Each row's first label; without one, whether a column ``artifact`` flags it."""
    columns = vocabulary.columns(table, "trial_type", mapping)
    if not columns and (named := mapping.columns.get("trial_type")):
        notes.warn(f"{file_name} has no column '{named}', mapped to trial_type.")
        columns = vocabulary.columns(table, "trial_type", Mapping())
    flagged = [
        table[name].map(
            lambda cell: "artefact" if cells.word(cell) in ("1", "true", "yes") else None
        )
        for name in table.columns.intersection(["artifact", "artefact"])
    ]
    if len(table) and not (columns or flagged):
        notes.warn(
            f"{file_name} has no column of labels, so it marks no seizure. Name one as trial_type "
            "in [mapping.columns] of --config."
        )
    return _first_given([*columns, *flagged], table)


def _first_given(columns: list[pd.Series], table: pd.DataFrame) -> pd.Series:
    given = pd.Series("", table.index, object)
    for column in reversed(columns):
        given = given.mask(column.notna(), column.astype(object))
    return given


def interpret(
    labels: Iterable[Label], duration: float, task: str, file_name: str, mapping: Mapping
) -> list[Event]:
    """The events that matter to the choice of segments, in a recording of ``duration`` s."""
    distinct = set(labels)
    kinds = _kinds({label[2:4] for label in distinct}, mapping)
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
    if "preictal" in task.lower() and not (seizures or task_kind):
        notes.warn(f"{file_name} is pre-ictal by its task, but marks no seizure to keep away from.")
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


def unread(labels: Iterable[Label], mapping: Mapping) -> frozenset[str]:
    """The labels with a word in them that mean nothing to us."""
    kinds = _kinds({label[2:4] for label in labels if re.search(r"[^\W\d]", label.text)}, mapping)
    return frozenset(text for (text, _), kind in kinds.items() if kind == "ignore")


def _kinds(spellings: set[tuple[str, str]], mapping: Mapping) -> dict[tuple[str, str], str]:
    """By text and sub_type."""
    kinds = {words: _kind(*words, mapping) for words in sorted(spellings)}
    is_hypnogram = bool({"N1", "N2", "N3"} & set(kinds.values()))
    for text, sub_type in [words for words, kind in kinds.items() if kind == "ignore"]:
        if vocabulary.event_kind(text, mapping):
            continue
        if is_hypnogram:
            kinds[text, sub_type] = _SCORED_AS.get(text.lower(), "ignore")
        if vocabulary.event_kind(text, mapping, in_part=True) == "seizure":
            notes.warn(
                f"The event '{text}' is not read as a seizure: [mapping.events] matches only a "
                "part of it. If it is one, add * to the pattern."
            )
    return kinds


def _words(label: str) -> str:
    """``sz onset`` from ``SzOnset`` or ``SZ_onset``."""
    return re.sub(
        r"[\W_]+", " ", re.sub(r"(?<=[A-Za-z][a-z])(?=[A-Z])", " ", label).lower()
    ).strip()


def _kind(text: str, sub_type: str, mapping: Mapping) -> str:
    spellings = f"{text} {sub_type}", text
    for spelling in spellings:
        if mapped := vocabulary.event_kind(spelling, mapping):
            return mapped
    for spelling in spellings:
        words = _words(spelling)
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
    """Between a mark of its start and one of its end, all is artefact."""
    least, found = {"artefact": 1.0, "stimulation": AFTER_STIMULATION}, []
    began: dict[str, float] = {}
    for label, kind in (one for one in dated if one[1] in least):
        start, words = label.onset, _words(_name(label))
        if re.search(_END, words):
            start = began.pop(kind, start)
        elif re.search(r"\b(starts?|begins?|onset|on)$", words):
            began.setdefault(kind, start)
        stop = label.onset + max(label.duration, least[kind])
        found.append(Event(start, stop, "artefact", label.text))
    return found
