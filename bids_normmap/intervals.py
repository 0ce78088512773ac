"""Sets of time as sorted, disjoint (start, stop) pairs."""

from collections.abc import Iterable

Intervals = list[tuple[float, float]]


def merged(intervals: Iterable[tuple[float, float]]) -> Intervals:
    result: Intervals = []
    for start, stop in sorted(intervals):
        if result and start <= result[-1][1]:
            result[-1] = (result[-1][0], max(stop, result[-1][1]))
        elif start <= stop:
            result.append((start, stop))
    return result


def without(kept: Intervals, removed: Iterable[tuple[float, float]]) -> Intervals:
    """Subtract ``removed`` from ``kept``. Removing a single instant splits an interval in two."""
    holes = merged(removed)
    result, first = [], 0
    for start, stop in kept:
        while first < len(holes) and holes[first][1] <= start:
            first += 1
        for index in range(first, len(holes)):
            if holes[index][0] >= stop:
                break
            result.append((start, holes[index][0]))
            start = holes[index][1]
        result.append((start, stop))
    return [(start, stop) for start, stop in result if start < stop]


def within(kept: Intervals, allowed: Iterable[tuple[float, float]]) -> Intervals:
    """Intersect ``kept`` with ``allowed``."""
    return without(kept, without(kept, allowed))


def length(intervals: Intervals) -> float:
    return sum(stop - start for start, stop in intervals)
