"""What ``viewer.js`` needs to show an exam on a brain that turns, and in slices."""

from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from nibabel.affines import apply_affine
from scipy import ndimage

from bids_normmap.anatomy.catalogue import surface_atlas
from bids_normmap.anatomy.labels import Labels, paint, template_labels
from bids_normmap.anatomy.templates import SIDES, template_brain
from bids_normmap.anatomy.volume import Volume
from bids_normmap.caching import saved_between_runs
from bids_normmap.derivatives.anatomy import read_labels
from bids_normmap.derivatives.imaging import read_own_volume
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.measurement.channels import MNI
from bids_normmap.report import meshes
from bids_normmap.report.packing import Store
from bids_normmap.report.style import ABNORMALITY, RESECTED, Scale, spike_scale
from bids_normmap.settings.atlases import BUNDLED, DESIKAN_KILLIANY
from bids_normmap.terms.columns import XYZ

GREY_STEP = 4  # of 255; finer shades would double the size, and cannot be seen


def viewer_data(
    folder: ExamFolder, regions: pd.DataFrame, channels: pd.DataFrame, atlas: str, store: Store
) -> dict[str, Any] | None:
    """Gather the viewer's data, on the own or template brain; None without regions or NiiVue.

    ``regions`` and ``channels`` have ``abnormality``, ``spike_rate`` and ``resected``.
    """
    if regions.empty or not (script := niivue()):
        return None
    is_own = folder.file("brain").exists()
    brain = read_own_volume(folder.file("brain")) if is_own else _template()
    labels = read_labels(folder) if is_own else template_labels(atlas) if atlas in BUNDLED else None
    numbers = dict(zip(regions["region"], range(1, len(regions) + 1), strict=True))
    numbered = _numbered(labels, numbers, brain)
    contacts = channels.dropna(subset=MNI)
    points = contacts[XYZ if is_own else MNI].to_numpy(float)
    scales = _scales(regions, channels)
    return {
        "script": store.put(script),
        "isOwn": is_own,
        "hasRegions": labels is not None,
        "brain": store.put_volume(brain.with_data(brain.data // GREY_STEP * GREY_STEP)),
        "labels": store.put_volume(numbered, is_labels=True),
        "resection": store.put_volume(_resection(folder, regions, numbered), is_labels=True),
        "hasMask": folder.file("resection").exists(),
        "resectionColour": RESECTED,
        "cortex": {side: _cortex(side, atlas, numbers, store) for side in SIDES},
        "deep": {name: _mesh(mesh, store) for name, mesh in meshes.deep_structures().items()},
        "scales": {marker: _legend(scale) for marker, scale in scales.items()},
        "regions": [
            _coloured(row, scales)
            | {
                "at": _place(
                    numbered, numbers[row["region"]], points[contacts["region"] == row["region"]]
                )
            }
            for row in regions.to_dict("records")
        ],
        "contacts": [
            _coloured(row, scales)
            | {
                "name": row["name"],
                "at": point.round(1).tolist(),
                "mni": [round(row[a], 1) for a in MNI],
            }
            for row, point in zip(contacts.to_dict("records"), points, strict=True)
        ],
    }


@cache
def niivue() -> bytes | None:
    """Read the NiiVue script that nilearn ships; None if it has none."""
    found = sorted(Path(str(files("nilearn"))).rglob("niivue*.js"))
    return found[0].read_bytes() if found else None


@saved_between_runs
def _template() -> Volume:
    brain = template_brain(None).resample_to(template_labels(DESIKAN_KILLIANY).image)
    return brain.with_data((255 * brain.data / brain.data.max()).astype(np.uint8))


def _numbered(labels: Labels | None, numbers: dict[str, int], grid: Volume) -> Volume:
    """Make a label volume on ``grid``, with the exam's regions numbered in list order from 1."""
    if labels is None:
        return grid.with_data(np.zeros(grid.data.shape, np.uint16))
    own = labels.painted(numbers)
    return grid.with_data(
        own.with_data(np.nan_to_num(own.data)).resample_to(grid, 0).data.astype(np.uint16)
    )


def _resection(folder: ExamFolder, regions: pd.DataFrame, numbered: Volume) -> Volume:
    """Make a rim around the resection mask or, without one, around the resected regions."""
    if (path := folder.file("resection")).exists():
        inside = read_own_volume(path).resample_to(numbered, order=0).data > 0
    else:
        inside = np.isin(numbered.data, 1 + np.flatnonzero(regions["resected"] == 1))
        inside |= ndimage.binary_closing(inside, iterations=2)
    return numbered.with_data(
        (ndimage.binary_dilation(inside, np.ones((3, 3, 3))) & ~inside).astype(np.uint8)
    )


def _cortex(side: str, atlas: str, numbers: dict[str, int], store: Store) -> dict[str, str]:
    mesh = meshes.cortex(side)
    own = np.zeros(len(mesh.points))
    if atlas in BUNDLED:
        surface = surface_atlas(atlas)
        own = np.nan_to_num(paint(surface.numbers[side][: len(own)], surface.names, numbers))
    return _mesh(mesh, store) | {"regions": store.put_array(own, "u2")}


def _mesh(mesh: meshes.Mesh, store: Store) -> dict[str, str]:
    """Store a mesh in the page, with its points in tenths of a mm."""
    points = store.put_array((10 * mesh.points).round(), "i2")
    return {"points": points, "faces": store.put_array(mesh.faces, "u2")}


def _scales(regions: pd.DataFrame, channels: pd.DataFrame) -> dict[str, Scale]:
    """Return the colour scales of abnormality and spike rate, where any region has a value."""
    scales = {"abnormality": ABNORMALITY, "spike_rate": spike_scale(channels["spike_rate"].max())}
    return {marker: scale for marker, scale in scales.items() if regions[marker].notna().any()}


def _legend(scale: Scale) -> dict[str, Any]:
    low, high = np.array([scale.norm.vmin, scale.norm.vmax], float)
    colours = (255 * scale.of(np.linspace(low, high, 9))[:, :3]).round().astype(int).tolist()
    top = f"{high:.3g}" + " or more" * (scale.extend == "max")
    return {"label": scale.label, "colours": colours, "low": f"{low:g}", "high": top}


def _coloured(row: dict[Any, Any], scales: dict[str, Scale]) -> dict[str, Any]:
    colours = {
        marker: (255 * scale.of([row[marker]])[0, :3]).round().astype(int).tolist()
        for marker, scale in scales.items()
        if pd.notna(row[marker])
    }
    region = row["region"] if pd.notna(row["region"]) else None
    return {"region": region, "colours": colours, "resected": bool(row["resected"] == 1)}


def _place(numbered: Volume, number: int, contacts: np.ndarray) -> list[float] | None:
    """Choose where to slice: well inside the region, near its contacts, which may lie outside."""
    inside = numbered.data == number
    if not inside.any():  # an atlas of the user's own
        return _nearest(contacts, contacts) if len(contacts) else None
    [box] = ndimage.find_objects(inside.view(np.uint8))
    core = ndimage.binary_erosion(inside[box])
    voxels = np.argwhere(core if core.any() else inside[box]) + [side.start for side in box]
    points = apply_affine(numbered.affine, voxels)
    return _nearest(points, contacts if len(contacts) else points)


def _nearest(points: np.ndarray, others: np.ndarray) -> list[float]:
    """Return the one of ``points`` nearest to the centroid of ``others``, rounded to 0.1 mm."""
    return points[np.linalg.norm(points - others.mean(axis=0), axis=1).argmin()].round(1).tolist()
