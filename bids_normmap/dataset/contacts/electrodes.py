"""Contacts: their coordinates in mm, and the space that those are in."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset import limits
from bids_normmap.dataset.contacts.frame import MILLIMETRES_IN, Space, read_space
from bids_normmap.dataset.contacts.spaces import NATIVE, TEMPLATES, space_named
from bids_normmap.dataset.images import Images
from bids_normmap.dataset.index import RunFiles, dataset_root, entities
from bids_normmap.dataset.tables import cells
from bids_normmap.dataset.tables.text import find_tables, read_columns
from bids_normmap.settings import Settings
from bids_normmap.terms.columns import XYZ

CLOSEST_CONTACTS = 1.4  # mm between neighbours


@dataclass(frozen=True)
class Contacts:
    """One electrodes.tsv: its cells, and x, y, z in mm (NaN where unknown)."""

    path: Path
    table: pd.DataFrame
    positions: pd.DataFrame
    space: Space
    unusable: str | None  # why the positions cannot be used


def read_contacts(run: RunFiles, images: Images, settings: Settings) -> list[Contacts]:
    """Read the run's electrode tables, one per space, the best for coordinates first."""
    by_space = {entities(path).get("space"): path for path in run.electrodes}
    tables = [read_electrodes(path, run, images, settings) for path in by_space.values()]
    native = ["ScanRAS", "fsnative"]
    order = [settings.space, *native * images.favours_native, *TEMPLATES, *native]
    tables.sort(
        key=lambda contacts: (
            contacts.unusable is not None,
            order.index(own) if (own := space_named(contacts.space.declared)) else len(order),
            contacts.space.declared.lower() == "acpc",
        )
    )
    if len(tables) > 1 and not tables[0].unusable:
        others = notes.listed(contacts.space.declared for contacts in tables[1:])
        notes.info(f"Coordinates come from {tables[0].path.name}, not from {others}.")
    return tables


def read_electrodes(path: Path, run: RunFiles, images: Images, settings: Settings) -> Contacts:
    """Read contacts in mm, with (0, 0, 0) as NaN; note in ``unusable`` why they cannot be used."""
    table = read_columns(path, ["name"]).dropna(subset="name")
    limits.check_limits(path.name, "channels", len(table))
    space = read_space(path, run, images, settings)
    given = table.reindex(columns=XYZ)
    positions = pd.DataFrame({axis: cells.numbers(given[axis], path.name) for axis in XYZ})
    positions[positions.isna().any(axis=1) | (positions == 0).all(axis=1)] = np.nan
    positions *= np.array(space.scales)
    unusable = (
        ("--region-labels sets the coordinates aside" if settings.region_labels else None)
        or _why_unusable(path, positions, space)
        or _why_anatomy_is_missing(path, space, images, settings)
    )
    if not unusable:
        if units := true_units(path, positions.dropna().to_numpy(), space):
            positions, space = positions * MILLIMETRES_IN[units], replace(space, units=units)
        else:
            unusable = f"the coordinates in {path.name} fit a head in none of mm, cm and m"
    return Contacts(path, table, positions, space, unusable)


def with_region_labels(settings: Settings) -> Settings:
    """Return settings that map the column named by --region-labels to the region."""
    if not settings.region_labels:
        return settings
    columns = settings.mapping.columns | {"region": settings.region_labels}
    return settings.changed(mapping=settings.mapping.model_copy(update={"columns": columns}))


def why_no_table(run: RunFiles) -> str | None:
    """Explain why the subject's electrodes.tsv does not apply to this run, if that is so."""
    subject = dataset_root(run.signal) / run.source.partition("/")[0]
    others = find_tables(run.signal.parent, "*electrodes")
    others = others or find_tables(subject, "ses-*/ieeg/*electrodes")
    if run.electrodes or not others:
        return None
    own, theirs = entities(run.signal), entities(others[0])
    differing = [f"{k}-{v}" for k, v in theirs.items() if k != "space" and own.get(k) != v]
    reason = f"its name has {notes.listed(differing)}, and the recording's does not"
    return (
        f"{others[0].name} does not apply to {run.signal.name}: "
        f"{reason if differing else 'it lies in another folder'}. If it holds these contacts, "
        "put it and its coordsystem.json beside the recording, named to match"
    )


def _why_unusable(path: Path, positions: pd.DataFrame, space: Space) -> str | None:
    if positions["x"].isna().all():
        return f"{path.name} has no coordinates (all are n/a or zero)"
    if found := re.search("pixel|voxel", f"{space.units} {space.declared.lower()}"):
        return f"the coordinates in {path.name} are {found[0]}s of a picture"
    return space.problem


def _why_anatomy_is_missing(
    path: Path, space: Space, images: Images, settings: Settings
) -> str | None:
    """Say which scan native coordinates lack, or None; only warn if the T1 can stand in."""
    if space.template not in NATIVE:
        return None
    what = f"the space of {path.name} is {space.declared}, not a template's"
    has_image = space.image is not None and space.image.is_absolute()  # that is, it was found
    if space.template == "fsnative" and not images.freesurfer_dir:
        return f"{what}, and FreeSurfer's surface RAS needs the subject in --freesurfer-dir"
    if not (images.has_anatomy or has_image):
        wanted = space.image.name if space.image else "it"
        return f"{what}, and there is no T1; add {wanted}, or give --freesurfer-dir"
    is_certain = settings.space or space.template == "fsnative" or "scan" in space.declared.lower()
    if space.image and not has_image and not is_certain:
        return (
            f"{what}, and its image {space.image.name} is absent; add it, or say --space ScanRAS "
            "if the subject's T1 is in the same place"
        )
    if space.image and not has_image and space.template == "ScanRAS" and not settings.space:
        notes.warn(
            f"{path.name}: IntendedFor names {space.image.name}, which is not found, so the "
            "coordinates are taken to lie on the subject's T1. Add it, or correct DatasetLinks."
        )
    return None


def true_units(path: Path, points: np.ndarray, space: Space) -> str | None:
    """Infer the coordinates' unit from the size of a head; None if mm, cm and m all misfit.

    Implants reach some 15 to 150 mm from a template's origin. A scanner's origin can lie
    anywhere, so there the contacts' spread and spacing decide.
    """
    apart = np.sort(np.linalg.norm(points[:, None] - points, axis=2))
    spread, spacing = apart.max(), np.median(apart[:, min(1, len(points) - 1)])
    scales = [(unit, MILLIMETRES_IN[unit]) for unit in ("mm", "cm", "m")]
    if space.template in NATIVE:
        fitting = [u for u, s in scales if 22 <= spread * s < 220 and spacing * s < 20]
        fitting += [u for u, s in scales if u == space.units and spread * s < 220]
    else:
        reach = np.percentile(np.linalg.norm(points, axis=1), 90)
        fitting = [unit for unit, scale in scales if 15 <= reach * scale < 150]
    if not fitting or fitting[0] == space.units:
        return next(iter(fitting), None)
    if (space.units, fitting[0]) != ("mm", "cm"):
        notes.repair(f"{path.name}: units are {space.units}, but only {fitting[0]} fits a head.")
        return fitting[0]
    unit = "mm" if spacing >= CLOSEST_CONTACTS else "cm"  # thalamic electrodes lie near the origin
    notes.warn(
        f"{path.name}: the units are mm, yet the contacts span little of a head. By their spacing "
        f"they are read as {unit}. Check their regions."
    )
    return unit


def read_points(path: Path) -> pd.DataFrame:
    """Read a plain table of name, x, y, z in mm, dropping incomplete rows."""
    table = read_columns(path, ["name", *XYZ])
    points = {axis: cells.numbers(table[axis], path.name) for axis in XYZ}
    return table.assign(**points).dropna(subset=["name", *XYZ])
