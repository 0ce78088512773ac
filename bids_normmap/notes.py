"""What the user should hear of: choices made, repairs to the input, and warnings.

Notes are kept with a subject's results, so they name files by base name, never by path.
"""

import logging
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, NamedTuple

log = logging.getLogger("bids_normmap")


class Note(NamedTuple):
    kind: Literal["info", "repair", "warning"]
    text: str


_collected: ContextVar[list[Note] | None] = ContextVar("notes", default=None)


@contextmanager
def collecting(also_log: bool = False) -> Iterator[list[Note]]:
    """Gather the notes made inside the block, each once, instead of logging them there."""
    notes: list[Note] = []
    token = _collected.set(notes)
    try:
        yield notes
    finally:
        _collected.reset(token)
        for note in notes if also_log else ():
            add(note)


def add(note: Note) -> None:
    notes = _collected.get()
    if notes is None:
        log.log(logging.WARNING if note.kind == "warning" else logging.INFO, "%s", note.text)
    elif note not in notes:
        notes.append(note)


def info(text: str) -> None:
    add(Note("info", text))


def repair(text: str) -> None:
    """Note a repair that was made to the input."""
    add(Note("repair", text))


def warn(text: str) -> None:
    add(Note("warning", text))


def listed(names: Iterable[object], most: int = 8) -> str:
    """Join names for a message: ``A1, A2, A3 and 40 more``."""
    words = [str(name) for name in names]
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


def grouped(messages: Iterable[tuple[str, str]], most: int = 3) -> list[str]:
    """Group (who, text) pairs into one line per kind of message, naming those it is about."""
    kinds: dict[str, dict[str, str]] = {}
    for who, text in messages:
        kind = re.sub(r"sub-\S+|[\d.]+ (s|min|h)\b|\d+", "", text)
        kinds.setdefault(kind, {}).setdefault(who, text)
    return [
        f"{listed(said, most)}{' (as for the first)' * (len({*said.values()}) > 1)}: "
        + next(iter(said.values()))
        for said in kinds.values()
    ]
