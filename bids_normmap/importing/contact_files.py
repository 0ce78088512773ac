"""A file of contacts as a plain table: spreadsheets, and what Slicer and Brainstorm export."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.contacts.spaces import axes_in, space_named, spaces_in
from bids_normmap.dataset.index import entities
from bids_normmap.dataset.tables import workbook
from bids_normmap.dataset.tables.text import (
    as_frame,
    find_header,
    key,
    read_fields,
    read_json,
    read_text,
    require_content,
)
from bids_normmap.dataset.tables.workbook import Rows
from bids_normmap.errors import BadInput

_NUMBER = r"\s*(?:[-+]?[\d.]+(?:[eE][-+]?\d+)?|NaN)\s*"
_TRIPLES = ("xyz", "ras", "lps")
_FRAME_COLUMNS = ("space", "coordinate_system", "coordinatesystem", "coordinate_space", "frame")
_NAMES_OF_ELECTRODES = ("electrode", "electrode_name", "label", "group", "shaft", "lead", "probe")
_FCSV_COLUMNS = "id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID"
_FCSV_SYSTEMS = {"0": "RAS", "1": "LPS", "RAS": "RAS", "LPS": "LPS"}  # numbers before Slicer 4.11


class ContactFile(NamedTuple):
    table: pd.DataFrame  # text cells, with the columns named by ``key``
    statements: dict[str, str]  # what the file says of its space and axes, by where it says so
    units: str | None = None


def read_contact_file(path: Path, name_titles: Sequence[str], sheet: str | None) -> ContactFile:
    """Read any supported file. A table's header is the row with one of ``name_titles``."""
    require_content(path)
    start = "" if workbook.is_workbook(path) else read_text(path).lstrip()[:200]
    if start.startswith("{"):
        return _slicer_json(path)
    if path.suffix.lower() == ".fcsv" or re.search("Markups fiducial|# columns =", start):
        return _slicer_fcsv(path)
    rows, top = find_header(path, name_titles, sheet)
    if not {*map(key, rows[top])} & {*name_titles}:
        rows, top = _plain_list(rows, name_titles) or (rows, top)
    above, header, body = _join_header_rows(rows, top)
    if above:
        notes.repair(f"{path.name}: skipped {len(above)} line(s) above the header.")
    remarks = [row for row in body if row[0].startswith("#") or _is_footnote(row)]
    table = as_frame(header, [row for row in body if row not in remarks], path.name)
    table = _split_triples(table.rename(columns=key))
    said = {"its comment": ". ".join(" ".join(row) for row in above + remarks)}
    said |= _take_frame_columns(table, path)
    if workbook.is_workbook(path):
        said["its sheet's name"] = sheet or workbook.only_title(path)
    if {"electrode", "label", "coord_x"} <= {*table}:
        said["RAVE's definition of Coord_x"] = "surface RAS"
    if "defined" in table:  # Slicer gives a point that was never placed a position too
        is_placed = ~table.pop("defined").isin(["0", "false", "FALSE"])
        table = table[is_placed].drop(columns=["selected", "visible", "locked"], errors="ignore")
    said = {origin: text.replace("_", " ") for origin, text in said.items()}
    return ContactFile(table, said | _bids_statements(path))


def _is_footnote(row: list[str]) -> bool:
    """Tell a sentence on the frame, such as ``Coordinates are LPS``, from a contact's row."""
    return not any(row[1:]) and " " in row[0] and bool(axes_in(row[0]) or spaces_in(row[0]))


def _take_frame_columns(table: pd.DataFrame, path: Path) -> dict[str, str]:
    """Remove the columns that state the space or the axes, and return what each says."""
    said = {}
    for title in list(table):
        values = table[title].dropna().unique()
        is_axes = len(values) and {*map(str.upper, values)} <= {"LPS", "RAS"}
        if title in _FRAME_COLUMNS or (is_axes and title not in _NAMES_OF_ELECTRODES):
            if len({space_named(value) or value.upper() for value in values}) > 1:
                raise BadInput(
                    f"{path.name}: its column {title} gives {notes.listed(values)}. Export all "
                    "contacts in one space, with the same axes."
                )
            said[f"its column {title}"] = "".join(values[:1])
            del table[title]
    return said


def _slicer_fcsv(path: Path) -> ContactFile:
    lines = read_text(path).split("\n")
    comments = (line.strip('#", ').partition("=") for line in lines if re.match('"?#', line))
    fields = {key(name): value.strip() for name, _, value in comments}
    if not (system := _FCSV_SYSTEMS.get(fields.get("coordinatesystem", "").upper())):
        raise BadInput(
            f"{path.name} does not give its CoordinateSystem as LPS or RAS, so left and right are "
            "unknown. Save it again with 3D Slicer."
        )
    header = [key(title) for title in fields.get("columns", _FCSV_COLUMNS).split(",")]
    try:
        rows = list(csv.reader(line for line in lines if re.match(r'"?[^#"\s]', line)))
    except csv.Error as error:
        raise BadInput(f"{path.name} is damaged. Save it again with 3D Slicer.") from error
    # Slicer 5 adds a point's status, which the header does not name; 2 means that it is placed.
    placed = [row for row in rows if row[len(header) : len(header) + 1] in ([], [""], ["2"])]
    table = as_frame(header, [row[: len(header)] for row in placed], path.name)
    return ContactFile(table.reindex(columns=["label", *"xyz"]), {"its CoordinateSystem": system})


def _slicer_json(path: Path) -> ContactFile:
    markups: Any = read_json(path).get("markups")
    try:
        rows = [
            [str(point.get("label", "")), *(str(float(value)) for value in point["position"])]
            for markup in markups
            for point in markup.get("controlPoints", [])
            if point.get("positionStatus", "defined") == "defined"
        ]
        (system,) = {markup.get("coordinateSystem", "LPS") for markup in markups}
        stated = [markup.get("coordinateUnits", "mm") for markup in markups]
        (units,) = {one if isinstance(one, str) else one[0] for one in stated}
        if system not in ("LPS", "RAS"):
            raise ValueError(system)
    except (TypeError, ValueError, LookupError, AttributeError) as error:
        raise BadInput(
            f"{path.name} is no list of 3D Slicer's points in one coordinate system, LPS or RAS. "
            "Save the contacts from Slicer as one .mrk.json, or give a table."
        ) from error
    table = as_frame(["label", *"xyz"], rows, path.name)
    return ContactFile(table, {"its coordinateSystem": system}, str(units))


def _plain_list(rows: Rows, name_titles: Sequence[str]) -> tuple[Rows, int] | None:
    """Find the header of a list separated by spaces, or supply one for ``A1 -22 -4 -20``."""
    rows = [row[0].split() if len(row) == 1 else row for row in rows]
    for top, row in enumerate(rows):
        if row[0].startswith("#"):
            continue
        if {*map(key, row)} & {*name_titles}:
            return rows, top
        kinds = "".join("n" if re.fullmatch(_NUMBER, cell) else "t" for cell in row)
        if not re.fullmatch("tnnnt*|nnnt", kinds):
            continue
        above = [cell.lstrip("# ") for cell in rows[top - 1] if cell != "#"] if top else []
        name = kinds.index("t")
        if len(above) == len(row):  # a header after all, whose titles tell the axes
            return [
                *rows[: top - 1],
                [*above[:name], "name", *above[name + 1 :]],
                *rows[top:],
            ], top - 1
        header = [*"xyz", *(f"column {at + 1}" for at in range(4, len(row)))]
        return [*rows[:top], [*header[:name], "name", *header[name:]], *rows[top:]], top
    return None


def _join_header_rows(rows: Rows, top: int) -> tuple[Rows, list[str], Rows]:
    """Split rows into those above the header, the header, and the body.

    A title such as MNI above x, y and z becomes part of their titles.
    """
    if top + 1 < len(rows) and _triples_in(rows[top + 1]) and not _triples_in(rows[top]):
        top += 1
    elif not (top and _triples_in(rows[top]) and not rows[top - 1][0]):
        return rows[:top], rows[top], rows[top + 1 :]
    width = max(len(rows[top - 1]), len(rows[top]))
    upper, lower = (row + [""] * (width - len(row)) for row in rows[top - 1 : top + 1])
    header = [own or over for own, over in zip(lower, upper, strict=True)]
    for first in _triples_in(lower):
        group = next(filter(None, upper[first : first + 3]), "")
        header[first : first + 3] = [f"{group} {axis}".strip() for axis in lower[first : first + 3]]
    return rows[: top - 1], header, rows[top + 1 :]


def _triples_in(row: list[str]) -> list[int]:
    """Find where three cells in a row read x, y, z."""
    letters = [key(cell).partition("_(")[0] for cell in row]
    return [at for at in range(len(row)) if letters[at : at + 3] in map(list, _TRIPLES)]


def _split_triples(table: pd.DataFrame) -> pd.DataFrame:
    """Turn each column of cells such as Brainstorm's ``[-22,-4,-20]`` into three."""
    triple = rf"^[\[(]({_NUMBER})[,; ]({_NUMBER})[,; ]({_NUMBER})[\])]$"
    for title in list(table):
        given = table[title].dropna().astype(str)
        if len(given) and given.str.match(triple).all():
            axes = given.str.extract(triple).map(str.strip).replace("NaN", None)
            table = table.drop(columns=title).join(
                axes.set_axis([f"{title}_{a}" for a in "xyz"], axis=1)
            )
    return table


def _bids_statements(path: Path) -> dict[str, str]:
    """Quote what a BIDS electrodes.tsv says in its name and in the coordsystem.json beside it."""
    said = {"its name": entities(path).get("space", "")}
    system = path.with_name(re.sub(r"electrodes\.\w+$", "coordsystem.json", path.name))
    if system != path and system.exists():
        fields = read_fields(system)
        about = ("ieegcoordinatesystem", "ieegcoordinatesystemdescription")
        said[system.name] = ". ".join(str(fields.get(name, "")) for name in about)
    return said
