"""The coordinates in a table of contacts: which columns, in which space, axes and unit."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from nibabel.affines import apply_affine

from bids_normmap import notes
from bids_normmap.anatomy.spaces import TO_MNI152
from bids_normmap.dataset.contacts.electrodes import true_units
from bids_normmap.dataset.contacts.frame import MILLIMETRES_IN, Space, signs_to_ras
from bids_normmap.dataset.contacts.spaces import axes_in, spaces_in
from bids_normmap.dataset.tables import cells
from bids_normmap.errors import BadInput, UsageError
from bids_normmap.importing.contact_files import ContactFile
from bids_normmap.importing.request import Request
from bids_normmap.settings.spaces import NATIVE, space_named
from bids_normmap.terms.columns import XYZ

SAME_SPACE = 5.0  # mm; the median distance between two sets of coordinates that agree
_SPACES = "MNI152, fsaverage, Talairach, ScanRAS (the T1's own) or fsnative (FreeSurfer's surface)"
_OF_BIDS = (
    *(f"MNI152NLin2009{version}{kind}" for version in "abc" for kind in ("Sym", "Asym")),
    *("MNI152Lin", "MNI152NLin6Sym", "MNI152NLin6Asym", "MNIColin27", "MNI305", "IXI549Space"),
    *("ICBM452AirSpace", "ICBM452Warp5Space", "fsLR", "fsaverageSym", "ACPC"),
)
# BIDS has no name for these, and naming a variant of MNI152 would be a guess.
_DESCRIBED = {"MNI152": "MNI152, of no stated variant", "fsnative": "FreeSurfer surface RAS"}
_FILLERS = {"", "coord", "coords", "coordinate", "coordinates", "pos", "position", "in", "space"}
_FILLERS |= {"ras", "lps", *MILLIMETRES_IN}
_SYNONYMS = {"world": "ScanRAS", "scanner": "ScanRAS", "scan": "ScanRAS", "surface": "fsnative"}
_LOOSE_SPACE_NAMES = {("mni", "fsaverage"), ("native", "fsnative"), ("individual", "fsnative")}


class Columns(NamedTuple):
    """One set of coordinates in a table."""

    titles: list[str]  # of x, y and z
    space: str  # as the titles or the file name it; empty if neither does
    axes: set[str]  # codes such as LPS, by the titles


def space_of(request: Request) -> str | None:
    """Return the canonical name of the space given in --space."""
    if request.space and not space_named(request.space):
        raise UsageError(f"--space {request.space} is unknown. Give {_SPACES}.")
    return space_named(request.space or "")


def find_coordinates(table: pd.DataFrame) -> list[Columns]:
    """Find every whole set of columns such as ``mni_x``, ``x_(mm)``, ``T1R`` or ``l, p, s``."""
    found: dict[tuple[str, tuple[str, ...]], dict[str, str]] = {}
    for title in table.dropna(axis=1, how="all"):
        words = re.split(r"[\W_]+", re.sub(r"^(mni\d*|tal|t1)(?=[xyzras]$)", r"\1_", str(title)))
        for code in ("xyz", "ras", "lps"):
            if len(letters := [word for word in words if word in [*code]]) == 1:
                rest = tuple(word for word in words if word not in [*code])
                found.setdefault((code, rest), {})[letters[0]] = str(title)
    sets = []
    for (code, rest), titles in found.items():
        if len(titles) == 3:
            axes = {word.upper() for word in (code, *rest) if word in ("ras", "lps")}
            space = "".join(word for word in rest if word not in _FILLERS)
            sets.append(Columns([titles[axis] for axis in code], _SYNONYMS.get(space, space), axes))
    return sets


def read_coordinates(file: ContactFile, path: Path, request: Request) -> pd.DataFrame | None:
    """Give x, y and z as RAS in mm, in --space; None if the table has no coordinates.

    A set that is named as --space comes first, then one that can be converted to it. A set
    without a name is in the space that the file states, or else in --space.
    """
    sets, space = find_coordinates(file.table), space_of(request)
    if not sets and (space or {"x", "y"} <= {*file.table}):
        raise BadInput(
            f"{path.name} does not have all of the columns x, y and z; its header reads "
            f"'{notes.listed(file.table, 12)}'. Use those titles only for coordinates in RAS, "
            "where x runs to the right, and l, p and s for LPS. Without coordinates, leave out "
            "--space."
        )
    if not sets:
        return None
    if not space:
        raise UsageError(
            f"{path.name} has coordinates, and their space is never guessed. Give --space: "
            f"{_SPACES}."
        )

    def in_space(columns: Columns, own: str) -> pd.DataFrame:
        units = {*filter(None, [request.units, file.units])}
        points = _in_millimetres(file.table[columns.titles], path, own, units)
        points *= np.array(_signs(columns, file, own, path))
        if own != space:
            notes.repair(f"{path.name}: {notes.listed(columns.titles)} are converted from {own}.")
            points[:] = apply_affine(np.linalg.inv(TO_MNI152[space]) @ TO_MNI152[own], points)
        return points

    sets = [one._replace(space=one.space or _stated_space(file, space)) for one in sets]
    sets = _without_copies(sets, file.table)
    exact = [one for one in sets if _means(one.space, space)]
    unnamed = [one for one in sets if not one.space]
    convertible = [one for one in sets if {space_named(one.space), space} <= {*TO_MNI152}]
    if len(exact) == 1:
        return in_space(exact[0], space)
    if convertible and not exact:
        best = min(convertible, key=lambda one: [*TO_MNI152].index(str(space_named(one.space))))
        with notes.collecting():
            converted = in_space(best, str(space_named(best.space)))
            agreeing = [one for one in unnamed if _agree(file.table[one.titles], converted)]
        if not agreeing:
            return in_space(best, str(space_named(best.space)))
        unnamed = agreeing
    if len(unnamed) == 1 and not exact:
        return in_space(unnamed[0], space)
    offered = (f"{', '.join(one.titles)} ({one.space or 'of no stated space'})" for one in sets)
    raise BadInput(
        f"{path.name} shows no one set of coordinates in {space}. It has {'; '.join(offered)}. "
        f"Correct --space, or any comment that names a wrong space; or export them in {space}."
    )


def _without_copies(sets: list[Columns], table: pd.DataFrame) -> list[Columns]:
    """Drop a set that repeats another under other titles, as RAVE's x, y and z do."""
    distinct = {(one.space, *one.axes, table[one.titles].to_csv(header=False)): one for one in sets}
    return list(distinct.values())


def _means(name: str, space: str) -> bool:
    """Tell whether a name stands for the space. FreeSurfer's users call MNI305 just MNI."""
    return space_named(name) == space or (name.lower(), space) in _LOOSE_SPACE_NAMES


def _stated_space(file: ContactFile, space: str) -> str:
    """Return the space that the file states; of several, ``space`` if it is among them."""
    stated = [name for text in file.statements.values() for name in spaces_in(text)]
    stated += [text for text in file.statements.values() if space_named(text)]
    if any(_means(name, space) for name in stated):
        if others := [name for name in stated if not _means(name, space)]:
            notes.warn(f"The contacts are taken as {space}, but their file also names {others[0]}.")
        return space
    return " or ".join({space_named(name) or name: name for name in stated}.values())


def _agree(columns: pd.DataFrame, points: pd.DataFrame) -> bool:
    """Tell whether two sets of coordinates lie a median of at most SAME_SPACE mm apart."""
    given = columns.apply(pd.to_numeric, errors="coerce").set_axis(XYZ, axis=1)
    return bool(((given - points) ** 2).sum(axis=1, skipna=False).median() <= SAME_SPACE**2)


def _signs(columns: Columns, file: ContactFile, space: str, path: Path) -> tuple[int, ...]:
    """Return the signs that turn x, y and z to RAS; raise if the stated axes are in doubt."""
    axes = {origin: axes_in(text) for origin, text in file.statements.items()}
    signs, doubt = signs_to_ras(axes | {"its header": columns.axes}, space, path.name)
    if doubt:
        raise BadInput(
            f"The contacts are not imported, since {doubt}. Export them in RAS or LPS, and "
            "leave no comment that names other axes."
        )
    hints = r"(?i)(?<![a-z])lps(?![a-z])|not ras\b|coordinate ?system ?= ?1"
    if signs[0] > 0 and (
        hint := re.search(hints, " ".join([path.name, *file.statements.values()]))
    ):
        notes.warn(
            f"{path.name} is read as RAS, though it says '{hint[0]}'. If it is in LPS, give x, y "
            "and z the titles l, p and s."
        )
    return signs


def _in_millimetres(columns: pd.DataFrame, path: Path, space: str, given: set[str]) -> pd.DataFrame:
    """Read x, y and z in mm. Head size confirms the ``given`` units, or decides without any."""
    cells.require_plain_commas(columns, path.name)
    points = pd.DataFrame({t: cells.numbers(columns[t], path.name) for t in columns})
    points = points.set_axis(XYZ, axis=1)
    if len(partial := points.index[points.count(axis=1).between(1, 2)]):
        notes.warn(f"{path.name}: {notes.listed(partial)} lack one of x, y and z, so get no place.")
    points[points.isna().any(axis=1) | (points == 0).all(axis=1)] = np.nan
    if points["x"].isna().all():
        return points
    titled = {unit for title in columns for unit in re.findall(r"(?<![a-z])[mc]?m(?![a-z])", title)}
    stated = titled | given
    assumed = Space(space, space, min(stated, default="mm"))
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
    """Build the fields of coordsystem.json. ``t1`` is a path within the dataset."""
    space = space_named(space_name or "")
    exact = next((name for name in _OF_BIDS if name.lower() == str(space_name).lower()), None)
    fields = {"iEEGCoordinateSystem": exact or space, "iEEGCoordinateUnits": "mm"}
    if not exact and (not space or space in _DESCRIBED):
        description = _DESCRIBED.get(str(space), "n/a")
        fields |= {"iEEGCoordinateSystem": "Other", "iEEGCoordinateSystemDescription": description}
    if space in NATIVE and space != "fsnative" and t1:
        fields["IntendedFor"] = f"bids::{t1.as_posix()}"
    return fields
