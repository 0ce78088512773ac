"""The coordinates in a table of contacts: which columns, in which space and unit."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.contacts.electrodes import true_units
from bids_normmap.dataset.contacts.frame import MILLIMETRES_IN, XYZ, Space
from bids_normmap.dataset.tables import cells
from bids_normmap.errors import BadInput, UsageError
from bids_normmap.importing.request import Request
from bids_normmap.settings.spaces import NATIVE, space_named

_SPACES = "MNI152, fsaverage, Talairach, ScanRAS (the T1's own) or fsnative (FreeSurfer's surface)"
_OF_BIDS = (
    *(f"MNI152NLin2009{version}{kind}" for version in "abc" for kind in ("Sym", "Asym")),
    *("MNI152Lin", "MNI152NLin6Sym", "MNI152NLin6Asym", "MNIColin27", "MNI305", "IXI549Space"),
    *("ICBM452AirSpace", "ICBM452Warp5Space", "fsLR", "fsaverageSym", "ACPC"),
)
# BIDS has no name for these, and naming a variant of MNI152 would be a guess.
_DESCRIBED = {"MNI152": "MNI152, of no stated variant", "fsnative": "FreeSurfer surface RAS"}
_FILLERS = {"", "coord", "coords", "coordinate", "coordinates", "pos", "position", "in", "ras"}


def space_of(request: Request) -> str | None:
    """Our name for --space."""
    if request.space and not space_named(request.space):
        raise UsageError(f"--space {request.space} is unknown. Give {_SPACES}.")
    return space_named(request.space or "")


def coordinate_columns(table: pd.DataFrame, path: Path, space: str | None) -> list[str]:
    """The titles of x, y and z, such as ``mni_x`` or ``x_(mm)``; none if the table has none."""
    sets: dict[tuple[str, ...], dict[str, str]] = {}
    for title in table.dropna(axis=1, how="all"):
        words = re.split(r"[\W_]+", re.sub(r"^(mni|tal)(?=[xyz]$)", r"\1_", str(title)))
        if len(axes := [word for word in words if word in XYZ]) == 1:
            rest = tuple(word for word in words if word not in (*XYZ, *_FILLERS))
            sets.setdefault(rest, {})[axes[0]] = str(title)
    if not sets and {*"ras"} <= {*table}:  # as 3D Slicer writes them
        sets = {(): dict(zip(XYZ, "ras", strict=True))}
    whole = {rest: [own[axis] for axis in XYZ] for rest, own in sets.items() if len(own) == 3}
    if not whole and (space or any(len(own) > 1 for own in sets.values())):
        raise BadInput(
            f"{path.name} does not have all of the columns x, y and z. Name them so; or, for a "
            "table without coordinates, leave out --space."
        )
    if whole and not space:
        raise UsageError(
            f"{path.name} has coordinates, and their space is never guessed. Give --space: "
            f"{_SPACES}."
        )
    return _in_space(whole, path, str(space)) if whole else []


def _in_space(sets: dict[tuple[str, ...], list[str]], path: Path, space: str) -> list[str]:
    named = {rest: "".join(word for word in rest if word not in MILLIMETRES_IN) for rest in sets}
    fitting = [rest for rest in sets if space_named(named[rest]) == space]
    fitting = fitting or [rest for rest in sets if not named[rest]]
    if len(fitting) != 1:
        titles = notes.listed(title for own in sets.values() for title in own)
        raise BadInput(
            f"{path.name}: its titles ({titles}) show no one set of coordinates in {space}. "
            "Correct --space, or name the right columns x, y and z."
        )
    return sets[fitting[0]]


def in_millimetres(
    columns: pd.DataFrame, path: Path, space: str | None, given_unit: str | None
) -> pd.DataFrame:
    """x, y and z. The size of a head confirms a stated unit, and stands in for an unstated one."""
    cells.require_plain_commas(columns, path.name)
    points = pd.DataFrame({t: cells.numbers(columns[t], path.name) for t in columns})
    points = points.set_axis(XYZ, axis=1)
    if len(partial := points.index[points.count(axis=1).between(1, 2)]):
        notes.warn(f"{path.name}: {notes.listed(partial)} lack one of x, y and z, so get no place.")
    points[points.isna().any(axis=1) | (points == 0).all(axis=1)] = np.nan
    if points["x"].isna().all():
        return points
    titled = {unit for title in columns for unit in re.findall(r"(?<![a-z])[mc]?m(?![a-z])", title)}
    stated = {*titled, *filter(None, [given_unit])}
    assumed = Space(str(space), space, min(stated, default="mm"))
    with notes.collecting():  # it is said below, with this command's remedy
        unit = true_units(path, points.dropna().to_numpy(), assumed)
    if not unit or stated - {unit}:
        fits = f"fit a head only in {unit}" if unit else "fit a head in none of mm, cm and m"
        raise BadInput(
            f"{path.name}: the coordinates {fits}{''.join(f'; {u} is stated' for u in stated)}. "
            "Check --units and --space, and that they are not voxels."
        )
    if not stated:
        say = notes.info if unit == "mm" else notes.warn
        say(f"{path.name} states no unit. By the size of a head it is {unit}; --units confirms it.")
    return points * MILLIMETRES_IN[unit]


def coordinate_system(space_name: str | None, t1: Path | None) -> dict[str, Any]:
    """The fields of coordsystem.json. ``t1`` is a path within the dataset."""
    space = space_named(space_name or "")
    exact = next((name for name in _OF_BIDS if name.lower() == str(space_name).lower()), None)
    fields = {"iEEGCoordinateSystem": exact or space, "iEEGCoordinateUnits": "mm"}
    if not exact and (not space or space in _DESCRIBED):
        description = _DESCRIBED.get(str(space), "n/a")
        fields |= {"iEEGCoordinateSystem": "Other", "iEEGCoordinateSystemDescription": description}
    if space in NATIVE and space != "fsnative" and t1:
        fields["IntendedFor"] = f"bids::{t1.as_posix()}"
    return fields
