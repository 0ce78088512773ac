"""Records of when a channel of an exam is unusable, and why."""

from collections.abc import Iterable
from typing import NamedTuple

EVERYTHING, BAND_POWER = "everything", "band power"  # what it is left out of
JOINED = 1e-3  # s; entries this close are merged


class Unsound(NamedTuple):
    source: str
    name: str  # a channel; empty for all
    start: float  # s into the source
    stop: float
    reason: str
    left_out_of: str = EVERYTHING


def joined(entries: Iterable[Unsound]) -> list[Unsound]:
    """Merge a channel's entries that touch or overlap, keeping the first one's reason."""
    found: list[Unsound] = []
    for one in sorted(entries, key=lambda one: (one.source, one.name, one.left_out_of, one.start)):
        last = found[-1] if found else None
        is_alike = last and last[:2] == one[:2] and last.left_out_of == one.left_out_of
        if last and is_alike and one.start <= last.stop + JOINED:
            found[-1] = last._replace(stop=max(last.stop, one.stop))
        else:
            found.append(one)
    return sorted(found, key=lambda one: (one.source, one.start, one.name))
