"""References: the common average, and bipolar pairs of neighbouring contacts."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Literal

import numpy as np

from bids_normmap.errors import Excluded
from bids_normmap.terms.names import split_contact

Montage = Literal["average", "recorded"] | Sequence[tuple[str, str]]

LEAST_FOR_AVERAGE = 8
ROW_END = 2.0  # times an electrode's median spacing


def rereference(
    rows: np.ndarray, names: Sequence[str], montage: Montage
) -> tuple[np.ndarray, list[str]]:
    """Re-reference samples or Fourier bins (channels, n); return them and the new names.

    A pair is left out when either of its contacts is absent.
    """
    if montage == "recorded":
        return rows, list(names)
    if montage == "average":
        if len(names) < LEAST_FOR_AVERAGE:
            raise Excluded(
                f"the average reference needs {LEAST_FOR_AVERAGE} channels, and {len(names)} "
                "are left (--reference bipolar has no minimum)"
            )
        return rows - rows.mean(axis=0), list(names)
    row_of = {name: row for row, name in enumerate(names)}
    pairs = [pair for pair in montage if set(pair) <= row_of.keys()]
    anodes, cathodes = ([row_of[pair[side]] for pair in pairs] for side in (0, 1))
    return rows[anodes] - rows[cathodes], ["-".join(pair) for pair in pairs]


def neighbours(names: Sequence[str], positions: np.ndarray) -> list[tuple[str, str]]:
    """Pair consecutive contacts on each electrode, but not across the end of a grid's row.

    ``positions`` is (contacts, 3) in mm, NaN where unknown.

    >>> neighbours(["LA1", "LA 02", "LA4", "LB3"], np.full((4, 3), np.nan))
    [('LA1', 'LA 02')]
    """
    positions = np.asarray(positions, dtype=float)
    pairs = []
    for row_of in _electrodes(names):
        steps = [(row_of[n], row_of[n + 1]) for n in sorted(row_of) if n + 1 in row_of]
        lengths = np.array([np.linalg.norm(positions[a] - positions[b]) for a, b in steps])
        known = lengths[lengths > 0]
        too_far = lengths > (ROW_END * np.median(known) if known.size else np.inf)
        pairs += [
            (names[a], names[b]) for (a, b), far in zip(steps, too_far, strict=True) if not far
        ]
    return pairs


def _electrodes(names: Sequence[str]) -> list[dict[int, int]]:
    """Map contact numbers to rows, per electrode. A number that two names share is left out."""
    found: dict[str, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for row, name in enumerate(names):
        electrode, number = split_contact(name)
        if number is not None:
            found[electrode.casefold()][number].append(row)
    return [
        {number: rows[0] for number, rows in contacts.items() if len(rows) == 1}
        for contacts in found.values()
    ]
