"""Contacts: their coordinates in mm, and the space that those are in."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset import cells, limits
from bids_normmap.dataset.index import RunFiles, entities
from bids_normmap.dataset.text import read_columns, read_fields
from bids_normmap.settings import Settings

XYZ = ["x", "y", "z"]
TEMPLATES = {
    "MNI152": r"mni(152.*|icbm152.*|colin27)?|icbm152.*|ixi549space",
    "fsaverage": r"fsaverage[3-6]?|mni305",
    "Talairach": r"talairach|tal",
}
MILLIMETRES_IN = {"mm": 1.0, "cm": 10.0, "m": 1000.0}


@dataclass(frozen=True)
class Space:
    declared: str  # as the dataset names it
    template: str | None  # a key of TEMPLATES
    units: str  # as found where the coordinates are usable; otherwise as declared


@dataclass(frozen=True)
class Contacts:
    """One electrodes.tsv: its cells, and x, y, z in mm (NaN where unknown)."""

    path: Path
    table: pd.DataFrame
    positions: pd.DataFrame
    space: Space
    unusable: str | None  # why the positions cannot be used


def read_contacts(run: RunFiles, settings: Settings) -> list[Contacts]:
    """The run's electrode tables, one per space, the one to take coordinates from first."""
    by_space = {entities(path).get("space"): path for path in run.electrodes}
    tables = [_read(path, run.coordsystems, settings) for path in by_space.values()]
    order = [settings.space, *TEMPLATES]
    tables.sort(
        key=lambda contacts: (
            contacts.unusable is not None,
            order.index(own) if (own := _template(contacts.space.declared)) else len(order),
        )
    )
    if len(tables) > 1 and not tables[0].unusable:
        others = notes.listed(contacts.space.declared for contacts in tables[1:])
        notes.info(f"Coordinates come from {tables[0].path.name}, not from {others}.")
    return tables


def _read(path: Path, coordsystems: tuple[Path, ...], settings: Settings) -> Contacts:
    table = read_columns(path, ["name"]).dropna(subset="name")
    limits.check(path.name, "channels", len(table))
    space = _space(path, coordsystems, settings)
    given = table.reindex(columns=XYZ)
    positions = pd.DataFrame({axis: cells.numbers(given[axis], path.name) for axis in XYZ})
    positions[positions.isna().any(axis=1) | (positions == 0).all(axis=1)] = np.nan
    unusable = _why_unusable(path, positions, space)
    if not unusable:
        if units := _true_units(path, positions.dropna().to_numpy(), space.units):
            positions, space = positions * MILLIMETRES_IN[units], replace(space, units=units)
        else:
            unusable = f"the coordinates in {path.name} fit a head in none of mm, cm and m"
    return Contacts(path, table, positions, space, unusable)


def _space(path: Path, coordsystems: tuple[Path, ...], settings: Settings) -> Space:
    label = entities(path).get("space")
    fields: dict[str, object] = {}
    for coordsystem in coordsystems:
        if entities(coordsystem).get("space") == label:
            fields |= read_fields(coordsystem)
    system = str(fields.get("ieegcoordinatesystem", ""))
    declared = system if system.lower() not in ("", "other") else label or system or "undeclared"
    template = _template(declared)
    if label and _template(label) not in (None, template):
        declared, template = f"both {label} and {system}", None
    elif template and declared != system:
        notes.repair(f"{path.name}: no coordsystem.json names the space; {label} is from the name.")
    if settings.space and settings.space != template:
        notes.info(f"{path.name}: space {declared} is taken as {settings.space}, as --space says.")
    units = str(fields.get("ieegcoordinateunits", "undeclared")).lower()
    return Space(declared, settings.space or template, units)


def _template(name: str) -> str | None:
    return next((key for key, rule in TEMPLATES.items() if re.fullmatch(rule, name.lower())), None)


def _why_unusable(path: Path, positions: pd.DataFrame, space: Space) -> str | None:
    if positions["x"].isna().all():
        return f"{path.name} has no coordinates (all are n/a or zero)"
    if "pixel" in space.units or "pixel" in space.declared.lower():
        return f"the coordinates in {path.name} are pixels of a picture"
    if space.template is None:
        return (
            f"the space of {path.name} is {space.declared}, not a template's; if it is in fact "
            "MNI152, fsaverage or Talairach, say which with --space"
        )
    return None


def _true_units(path: Path, points: np.ndarray, declared: str) -> str | None:
    """Judged by the size of a head: implants reach some 15 to 150 mm from a template's origin."""
    reach = np.percentile(np.linalg.norm(points, axis=1), 90)
    fitting = [unit for unit, scale in MILLIMETRES_IN.items() if 15 <= reach * scale < 150]
    if not fitting:
        return None
    if fitting[0] != declared:
        notes.repair(f"{path.name}: units are {declared}, but only {fitting[0]} fits a head.")
    return fitting[0]
