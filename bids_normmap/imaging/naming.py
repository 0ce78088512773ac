"""Naming the electrodes of a CT from rough points. What is in doubt stays unnamed."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from bids_normmap import notes
from bids_normmap.dataset.contacts.electrodes import read_points
from bids_normmap.dataset.tables import cells
from bids_normmap.errors import BadInput
from bids_normmap.imaging.grids_and_rows import SPACINGS
from bids_normmap.imaging.implants import Electrode
from bids_normmap.terms.columns import XYZ
from bids_normmap.terms.names import contacts_of, split_contact

REACH = 10.0  # mm between rough points and their electrode, on average
PIN = 6.0  # mm between a numbered point and its contact
MARGIN = 2.0  # mm by which the best match must beat the next
FEWEST = 4  # contacts on an electrode
UNNAMED = "unnamed"


def read_rough_points(path: Path) -> pd.DataFrame:
    rough = read_points(path)
    if "pitch" in rough:
        rough["pitch"] = cells.numbers(rough["pitch"], path.name)
        if not rough["pitch"].dropna().between(*SPACINGS).all():
            raise BadInput(
                f"{path.name} has a pitch outside {SPACINGS[0]:g} to {SPACINGS[1]:g} mm. Give the "
                "distance between the centres of neighbouring contacts, in mm."
            )
    return rough


def name_contacts(
    electrodes: Sequence[Electrode],
    rough: pd.DataFrame | None,
    channels: Iterable[str],
    pitch: float | None = None,
) -> pd.DataFrame:
    """Name the contacts found in a CT, and return the rows of an electrodes.tsv.

    ``rough`` has the columns name, x, y, z. A name is an electrode's, or a contact's, which also
    says where that contact number lies. Its column ``pitch`` overrides the argument ``pitch``.
    """
    recorded = contacts_of(channels)
    hints = _by_electrode(rough, recorded) if rough is not None else {}
    matches = {name: _match(name, points, electrodes) for name, points in hints.items()}
    claims = Counter(matches.values())
    named = {}
    for name, index in matches.items():
        if index is not None and claims[index] > 1:
            notes.warn(f"Electrode {name} stays unnamed: another's points match the same metal.")
        elif index is not None:
            own = recorded.get(name.casefold(), {})
            pitches = [*hints[name].get("pitch", pd.Series()).dropna(), pitch]
            electrode = electrodes[index].with_layout(max(own, default=None), pitches[0])
            if doubt := electrode.doubt or _lost_tip(electrode, hints[name]):
                notes.warn(f"Electrode {name} stays unnamed: {doubt}.")
            elif (points := _numbered(name, electrode, hints[name], own)) is not None:
                named[index] = _rows(name, points, electrode, own)
                for remark in electrode.remarks:
                    notes.warn(f"Electrode {name}: {remark}. Check its picture.")
    tables = [
        named.get(index, _rows(f"{UNNAMED}{index + 1}_", electrode.points, electrode, {}))
        for index, electrode in enumerate(electrodes)
    ]
    return pd.concat(tables, ignore_index=True).dropna(subset="x")


def _by_electrode(
    rough: pd.DataFrame, recorded: dict[str, dict[int, str]]
) -> dict[str, pd.DataFrame]:
    """Group the rough points by electrode, with the contact's ``number`` where one is given."""
    parts = [
        (name, None) if name.casefold() in recorded else split_contact(name)
        for name in rough["name"]
    ]
    rough = rough.assign(name=[name for name, _ in parts], number=[number for _, number in parts])
    return dict(iter(rough.groupby("name", sort=False)))


def _match(name: str, hints: pd.DataFrame, electrodes: Sequence[Electrode]) -> int | None:
    """Pick the electrode nearest the rough points on average; warn and give None if far or tied."""
    misses = np.array(
        [np.nanmin(cdist(hints[XYZ], _course(one)), axis=1).mean() for one in electrodes]
    )
    if misses.min() > REACH:
        notes.warn(
            f"Electrode {name} is not found: no metal lies within {REACH:g} mm of its points."
        )
    elif not _has_clear_best(misses):
        notes.warn(f"Electrode {name} stays unnamed: its points fit two. Add a point at each end.")
    else:
        return int(misses.argmin())
    return None


def _course(electrode: Electrode) -> np.ndarray:
    """Return an electrode's whole path, as a rough point may lie on its lead, at the skull."""
    return electrode.shaft.path if electrode.shaft else electrode.points


def _lost_tip(electrode: Electrode, hints: pd.DataFrame) -> str | None:
    """Return the reason to think that an electrode's deepest contacts were missed, or None.

    Thick slices can hide them, and every other contact would then get too low a number.
    """
    if not electrode.is_ordered:
        return None
    if len(points := electrode.points) < FEWEST:
        return f"only {len(points)} of its contacts show"
    inward = points[0] - points[FEWEST - 1]
    beyond = ((hints[XYZ].to_numpy(float) - points[0]) @ inward).max() / np.linalg.norm(inward)
    return f"a rough point lies {beyond:.0f} mm beyond its tip" if beyond > PIN else None


def _has_clear_best(misses: np.ndarray) -> bool:
    best, second, *_ = *np.sort(misses), np.inf
    return bool(second > max(best + MARGIN, 1.5 * best))


def _numbered(
    name: str, electrode: Electrode, hints: pd.DataFrame, recorded: dict[int, str]
) -> np.ndarray | None:
    """Put the contacts in the order of their numbers; return None if that order is in doubt."""
    pins, found = hints.dropna(subset="number"), len(electrode.points)
    highest = max(recorded, default=found)
    if pins.empty and electrode.is_ordered:
        if found < highest:
            notes.warn(
                f"Electrode {name} has {highest} channels, and {found} contacts in the CT. They "
                "are numbered from the deepest; check that the missing ones are the outermost."
            )
        return electrode.points
    numbers = pins["number"].to_numpy(int)
    if len(pins) and 1 <= numbers.min() <= numbers.max() <= found:
        orders = _orders(electrode.contacts)
        gaps = np.array([np.linalg.norm(one[numbers - 1] - pins[XYZ], axis=1) for one in orders])
        misses = np.nan_to_num(gaps, nan=REACH).mean(axis=1)
        is_whole = found >= highest or electrode.kind != "grid"  # a lost row renumbers a grid
        best = int(misses.argmin())
        if np.nanmax([0, *gaps[best]]) <= PIN and _has_clear_best(misses) and is_whole:
            if best and electrode.is_ordered and electrode.shaft and electrode.shaft.is_bolted:
                notes.warn(
                    f"Electrode {name} stays unnamed: its points put contact 1 at the bolt. "
                    "Correct them or, if it is numbered so, the table by hand."
                )
                return None
            if best and electrode.is_ordered:
                notes.warn(f"Electrode {name}: its points put contact 1 at the skull. Check them.")
            nearest = np.nanargmin(cdist(pins[XYZ], orders[best]), axis=1) + 1
            if (nearest != numbers).any():
                notes.warn(
                    f"Electrode {name}: a numbered point is nearest to another number than its "
                    "own. Check its picture."
                )
            return orders[best]
    ends = (
        "its first contact, the end of its first row, and its last"
        if electrode.kind == "grid"
        else "either end"
    )
    notes.warn(
        f"Electrode {name} ({found} contacts in the CT) stays unnamed, as its numbering is in "
        f"doubt. Give points named as channels ({name}1) for {ends}, or correct the table by hand."
    )
    return None


def _orders(contacts: np.ndarray) -> list[np.ndarray]:
    """List every way of numbering the contacts row by row."""
    if len(contacts) == 1:
        return [contacts[0], contacts[0, ::-1]]
    faces = contacts, contacts[::-1]
    return [np.rot90(face, turn).reshape(-1, 3) for face in faces for turn in range(4)]


def _rows(
    name: str, points: np.ndarray, electrode: Electrode, recorded: dict[int, str]
) -> pd.DataFrame:
    names = [recorded.get(number, f"{name}{number}") for number in range(1, len(points) + 1)]
    table = pd.DataFrame({"name": names} | dict(zip(XYZ, points.T.round(2), strict=True)))
    return table.assign(size=np.nan, group=name.rstrip("_"), type=electrode.kind)
