"""Seizures, states and artefacts, decided from all that a run's labels and sidecar say."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from bids_normmap import notes
from bids_normmap.dataset.runs import meanings
from bids_normmap.dataset.runs.meanings import END, START, words
from bids_normmap.dataset.tables import cells, vocabulary
from bids_normmap.settings.mapping import Mapping

STATES = ("wake", "N1", "N2", "N3", "REM", "NREM", "sleep", "transition")
LONGEST_PAIRED_SEIZURE = 3 * 3600.0  # s; a later end mark belongs to another seizure
AFTER_STIMULATION = 10.0  # s that count as artefact
WITHIN = {  # the broader states that include each state
    **dict.fromkeys(("N1", "N2", "N3"), ("NREM", "sleep")),
    **dict.fromkeys(("REM", "NREM"), ("sleep",)),
}
_SCORED_AS = {"w": "wake", "r": "REM"}  # in a hypnogram alone
MNE_BOUNDARIES = ("BAD boundary", "EDGE boundary")  # what MNE's epochs and filters stop at
_STIMULATED = "ElectricalStimulation"


class Label(NamedTuple):
    """An event as written. ``onset`` is NaN when it is not given."""

    onset: float
    duration: float
    text: str
    sub_type: str = ""
    channels: str = ""
    also: tuple[str, ...] = ()  # its other columns, its marker's type, its table's name
    origin: str = ""  # a file's name


class Event(NamedTuple):
    """Seconds into a recording; ``kind`` is ``seizure``, ``artefact``, ``gap`` or one of STATES."""

    start: float
    stop: float
    kind: str
    label: str
    channels: str = ""  # where a seizure began, as written


Marks = list[tuple[Label, str]]  # each with its kind


def interpret(
    labels: Iterable[Label],
    duration: float,
    task: str,
    file_name: str,
    mapping: Mapping,
    sidecar: dict[str, Any] | None = None,
) -> list[Event]:
    """Turn labels into the events that affect segment choice, in a run of ``duration`` s."""
    labels = [label._replace(origin=label.origin or file_name) for label in labels]
    read = _classify_labels(labels, mapping)
    _warn_of_doubts(labels, read, mapping)
    # The signal file and events.tsv often hold the same event.
    origins = {
        (Label(label.onset, label.duration, name, channels=label.channels), kind): label.origin
        for label in reversed(labels)
        for kind, name in read[_spelling(label)].items()
    }
    found = [(label._replace(origin=origin), kind) for (label, kind), origin in origins.items()]
    undated = [(label, kind) for label, kind in found if math.isnan(label.onset)]
    dated = sorted((label, kind) for label, kind in found if not math.isnan(label.onset))
    _warn_of_times(undated, dated, duration)
    seizures = _seizures(dated)
    seizures += [
        Event(0, duration, "seizure", label.text) for label, kind in undated if "seizure" in kind
    ]
    task_kind = meanings.kind_of_task(task, mapping)
    if not seizures and task_kind == "seizure":
        seizures = [Event(0, duration, "seizure", f"task-{task}")]
    if "preictal" in task.lower() and not (seizures or task_kind):
        notes.warn(f"{file_name} is pre-ictal by its task, but marks no seizure to keep away from.")
    if seizures:
        names = {label.text for label, kind in found if "seizure" in kind} or {f"task-{task}"}
        notes.info(f"{file_name}: read as seizure marks: {notes.listed(sorted(names), 20)}.")
    throughout = _stimulated_throughout(found, sidecar or {}, file_name, mapping)
    if task_kind == "stimulation" and not any(kind == "stimulation" for _, kind in found):
        notes.warn(
            f"{file_name} is left out whole: its task is stimulation, and no event says when. Mark "
            f'the times in events.tsv, or add "{task}" to ignore in [mapping.events] of --config.'
        )
        throughout = True
    stimulated = [Event(0, duration, "artefact", _STIMULATED)] if throughout else []
    return sorted([*seizures, *_states(dated, duration), *_artefacts(dated), *stimulated])


def epoch_boundaries(times: Iterable[float]) -> list[Event]:
    """Mark each boundary between epochs as an artefact, so that no window spans two epochs."""
    return [Event(at - 0.01, at + 0.01, "artefact", "join of epochs") for at in times]


def state_of_task(task: str, description: str, mapping: Mapping) -> str | None:
    """Infer sleep or wake from a task's name; a description that is just a stage refines it."""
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


def kinds_of(labels: Sequence[Label], mapping: Mapping) -> list[dict[str, str]]:
    """Map each label's kinds, such as ``seizure``, to the words that indicate them."""
    read = _classify_labels(labels, mapping)
    return [read[_spelling(label)] for label in labels]


def is_bare_stage(label: Label) -> bool:
    """Tell whether a label is just W or R, a stage if another file holds a hypnogram."""
    return any(text.lower() in _SCORED_AS for text in (label.text, *label.also))


def unrecognised_texts(labels: Sequence[Label], mapping: Mapping) -> frozenset[str]:
    """Return the labels' texts that contain a letter and whose meaning is unknown."""
    return frozenset(
        label.text
        for label, kinds in _classify_labels(labels, mapping).items()
        if not kinds and re.search(r"[^\W\d]", label.text)
    )


def _spelling(label: Label) -> Label:
    """Reduce a label to its texts, without times, channels or origin."""
    return Label(0, 0, label.text, label.sub_type, also=label.also)


def _classify_texts(label: Label, mapping: Mapping) -> dict[str, str | None]:
    """Classify each of a label's texts."""
    first = f"{label.text} {label.sub_type}".strip()
    said = {first: meanings.kind_of(label.text, mapping, label.sub_type)}
    for text in label.also:
        said.setdefault(text, meanings.kind_of(text, mapping, is_first=False))
    return said


def _classify_labels(labels: Iterable[Label], mapping: Mapping) -> dict[Label, dict[str, str]]:
    """Map each distinct spelling to its kinds, and each kind to the words that indicate it."""
    said = {
        spelling: _classify_texts(spelling, mapping) for spelling in set(map(_spelling, labels))
    }
    if any({"N1", "N2", "N3"} & set(own.values()) for own in said.values()):
        for own in said.values():
            own |= {text: _SCORED_AS.get(text.lower()) for text, kind in own.items() if not kind}
    return {spelling: _combine_kinds(own) for spelling, own in said.items()}


def _combine_kinds(said: dict[str, str | None]) -> dict[str, str]:
    """Combine the kinds of one label's texts.

    A kind counts whichever text gives it. A text that only says start or end qualifies the others.
    """
    first = next(iter(said))
    edges = [text for text in said if re.fullmatch(f"{START}|{END}", words(text))]
    kinds = {}
    for kind in {kind for kind in said.values() if kind and kind != "ignore"}:
        telling = [text for text in said if said[text] == kind]
        details = [first] * (kind.startswith("seizure") and not said[first])
        kinds[kind] = " ".join(dict.fromkeys([*telling, *details, *edges]))
    if kinds.keys() & {"stimulation", "artefact", *STATES} and first in edges:
        # A bare "onset" then belongs to that event, and not to a seizure.
        kinds = {k: name for k, name in kinds.items() if "seizure" not in k or name != first}
    ends = "seizure_end" in kinds or any(re.search(END, words(text)) for text in edges)
    if ends and "seizure" in kinds:
        kinds["seizure_end"] = kinds.pop("seizure")
    for state in kinds.keys() & WITHIN:
        for vaguer in WITHIN[state]:
            kinds.pop(vaguer, None)
    if len(states := sorted(kinds.keys() & STATES)) > 1:
        kinds["transition"] = " or ".join([kinds.pop(state) for state in states])
    return kinds


def _warn_of_doubts(
    labels: Sequence[Label], read: dict[Label, dict[str, str]], mapping: Mapping
) -> None:
    """Warn of contradictory texts, and of unknown ones like a seizure, stimulation or stage."""
    resembling: dict[tuple[str, str], set[str]] = {}
    for origin, spelling in sorted({(label.origin, _spelling(label)) for label in labels}):
        said, kinds = _classify_texts(spelling, mapping), read[spelling]
        is_seizure = any("seizure" in kind for kind in kinds)
        is_denied = any(re.search(meanings.DENIAL, words(text)) for text in said)
        is_disputed = "transition" in kinds and "transition" not in said.values()
        if (is_seizure and is_denied and len(said) > 1) or is_disputed:
            notes.warn(
                f"{origin}: one event's labels disagree ({notes.listed(said)}). It counts as a "
                f"{'seizure' if is_seizure else 'transition'}."
            )
        for text in [text for text, kind in said.items() if not kind and not is_seizure]:
            if vocabulary.event_kind(text, mapping, in_part=True) == "seizure":
                notes.warn(
                    f"The event '{text}' is not read as a seizure: [mapping.events] matches only a "
                    "part of it. If it is one, add * to the pattern."
                )
            elif (like := meanings.resemblance(text)) and (like == "a seizure" or not kinds):
                resembling.setdefault((origin, like), set()).add(f"'{text[:60]}'")
    for (origin, like), texts in resembling.items():
        notes.warn(
            f"{origin}: {notes.listed(sorted(texts), 5)} may mark {like}, and is not read as such. "
            "Give its meaning, or ignore, in [mapping.events] of --config."
        )


def _warn_of_times(undated: Marks, dated: Marks, duration: float) -> None:
    for label, kind in undated:
        effect = "the whole run" if "seizure" in kind or kind == "stimulation" else "nothing"
        notes.warn(f"{label.origin}: '{label.text}' has no onset, so it marks {effect}.")
    for label, kind in dated:
        is_outside = label.onset > duration + 1 or label.onset + max(label.duration, 0) < -1
        if is_outside and "seizure" in kind:
            notes.warn(
                f"{label.origin}: '{label.text}' at {label.onset:g} s lies outside the run of "
                f"{duration:g} s, and is taken to be there. If the seizure is in the run, give its "
                "onset in seconds from the run's start."
            )


def _stimulated_throughout(
    found: Marks, sidecar: dict[str, Any], file_name: str, mapping: Mapping
) -> bool:
    """Tell whether there was stimulation that no event places in time."""
    marks = [label for label, kind in found if kind == "stimulation"]
    stated = cells.word(str(sidecar.get("electricalstimulation", "")))
    if vocabulary.event_kind(_STIMULATED, mapping) == "ignore":
        stated = ""
    try:
        declared = cells.flag(stated)
    except ValueError:
        notes.warn(f"{file_name}: its sidecar's {_STIMULATED} is neither true nor false; ignored.")
        declared = None
    sure = [mark for mark in marks if "photic" not in mark.text.lower()]
    if declared is False and sure:
        notes.warn(
            f"{sure[0].origin} marks stimulation, which is left out, though the sidecar's "
            f"{_STIMULATED} is false."
        )
    how = str(sidecar.get("electricalstimulationparameters", "")).lower()
    if declared and (not sure or re.search(r"\b(continuous|chronic)", how)):
        notes.warn(
            f"{file_name} is left out whole: its sidecar's {_STIMULATED} is true, and "
            f"{'calls it continuous' if sure else 'no event says when'}. Mark the times in "
            f'events.tsv, or add "{_STIMULATED}" to ignore in [mapping.events] of --config.'
        )
        return True
    return any(math.isnan(label.onset) for label in marks)


def _seizures(dated: Marks) -> list[Event]:
    """Pair seizure onsets with end marks.

    An end mark closes the latest seizure. An unpaired one in the first 600 s ends a seizure that
    began before the file.
    """
    seizures: list[Event] = []
    for label, kind in dated:
        stop = label.onset + max(label.duration, 0)
        if kind == "seizure":
            seizures.append(Event(label.onset, stop, "seizure", label.text, label.channels))
        elif kind == "seizure_end":
            if seizures and label.onset - seizures[-1].start < LONGEST_PAIRED_SEIZURE:
                seizures[-1] = seizures[-1]._replace(stop=max(stop, seizures[-1].stop))
            else:
                start = 0 if label.onset < 600 else label.onset
                seizures.append(Event(start, stop, "seizure", label.text))
    return seizures


def _states(dated: Marks, duration: float) -> list[Event]:
    """Make sleep and wake events; a state without a duration lasts until the next one."""
    noted = [(label, kind) for label, kind in dated if kind in STATES]
    following = [label.onset for label, _ in noted[1:]] + [duration]
    return [
        Event(
            label.onset, label.onset + label.duration if label.duration else end, kind, label.text
        )
        for (label, kind), end in zip(noted, following, strict=False)
    ]


def _artefacts(dated: Marks) -> list[Event]:
    """Make artefact events, covering all the time between a start mark and its end mark."""
    least, found = {"artefact": 1.0, "stimulation": AFTER_STIMULATION}, []
    began: dict[str, Label] = {}
    for label, kind in (one for one in dated if one[1] in least):
        start = label.onset
        if re.search(END, words(label.text)):
            start = began.pop(kind, label).onset
        elif re.search(START, words(label.text)) and not label.duration > 0:
            began.setdefault(kind, label)
        stop = label.onset + max(label.duration, least[kind])
        found.append(Event(start, stop, "artefact", label.text))
    if unended := began.get("stimulation"):
        notes.warn(
            f"{unended.origin}: '{unended.text}' has no mark of its end, so only "
            f"{AFTER_STIMULATION:g} s after each mark are left out. Give it a duration."
        )
    return found
