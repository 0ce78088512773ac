"""The brain as pictures of region numbers, made once and then only coloured.

nilearn takes seconds for each view of a surface, and draws no deep structures beside it.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from bids_normmap.anatomy.atlas import desikan_killiany
from bids_normmap.anatomy.catalogue import surface_atlas
from bids_normmap.anatomy.templates import fsaverage5
from bids_normmap.caching import saved_between_runs
from bids_normmap.terms.regions import REGION_IDS

VIEW = 250, 356  # pixels of the cortex from the side
FLAT_VIEW = 160, VIEW[1]  # from below or above
VIEWS = (("lateral", "medial"), ("from below", "from above"))
DEEP_HEIGHT = 110
DEEP = {
    "Hippocampus": 0.11,
    "Amygdala": 0.285,
    "Thalamus": 0.44,
    "Caudate": 0.61,
    "Putamen": 0.78,
    "Pallidum": 0.925,
}
BACKGROUND = -1


class View(NamedTuple):
    regions: np.ndarray  # indices into ``names``; BACKGROUND outside the brain
    light: np.ndarray  # 0 to 1
    names: list[str]  # the first is for tissue of no region


@cache
def hemisphere_view(atlas: str, side: str, with_deep: bool, zoom: int = 1) -> View:
    """Render region numbers: lateral and medial, then from below and above, then deep structures.

    ``zoom`` multiplies the pixels along each side.
    """
    parcellation = surface_atlas(atlas)
    names = ["", *parcellation.names.values()]
    lookup = np.zeros(max(parcellation.names) + 1, int)
    lookup[list(parcellation.names)] = np.arange(1, len(names))
    vertices, light = (
        np.block([[_cortex(side, seen_from, zoom)[part] for seen_from in row] for row in VIEWS])
        for part in (0, 1)
    )
    regions = np.where(vertices >= 0, lookup[parcellation.numbers[side][vertices]], BACKGROUND)
    if with_deep:
        deep = _deep(side, zoom)
        regions = np.vstack(
            [regions, np.where(deep.regions >= 0, deep.regions + len(names), BACKGROUND)]
        )
        light, names = np.vstack([light, deep.light]), names + deep.names
    return View(regions, light, names)


@saved_between_runs
def _cortex(side: str, seen_from: str, zoom: int) -> tuple[np.ndarray, np.ndarray]:
    """Render each pixel's nearest vertex and shading, half inflated so that the insula shows."""
    (pial, faces), inflated = fsaverage5("pial", side), fsaverage5("infl", side)[0]
    points: Any = sum(
        (p - p.mean(axis=0)) / np.ptp(p[:, 1]) * w for p, w in ((pial, 0.35), (inflated, 0.65))
    )
    shape = np.multiply(VIEW if seen_from in VIEWS[0] else FLAT_VIEW, zoom)
    points = points @ _axes(side, seen_from).T * (shape[1] - 22 * zoom)
    points -= (points.max(axis=0) + points.min(axis=0)) / 2 - [0, shape[1] / 2, shape[0] / 2]
    n = 7 * zoom  # dots along a triangle's side
    steps = np.array([(a, b, n - a - b) for a in range(n + 1) for b in range(n + 1 - a)]) / n
    corners = points[faces].astype(np.float32)
    is_facing = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])[:, 0] < 0
    faces, dots = faces[is_facing], (steps.astype(np.float32) @ corners[is_facing]).reshape(-1, 3)
    order = dots[:, 0].argsort()
    pixels = tuple(np.clip(dots[order][:, :0:-1].round().astype(int), 0, np.subtract(shape, 1)).T)
    vertex, depth = np.full(shape, BACKGROUND), np.full(shape, dots[:, 0].min())
    vertex[pixels], depth[pixels] = faces[:, steps.argmax(axis=1)].ravel()[order], dots[order, 0]
    return vertex, _shading(depth, vertex >= 0, zoom)


def _axes(side: str, seen_from: str) -> np.ndarray:
    """Return the directions toward the viewer, to the right and down, as rows.

    The brain's front points the same way in both views of a column.
    """
    outward = 1 if side == "R" else -1
    towards = {"lateral": [outward, 0, 0], "medial": [-outward, 0, 0], "from below": [0, 0, -1]}
    toward = towards.get(seen_from, [0, 0, 1])
    right = [0, outward if seen_from in ("lateral", "from below") else -outward, 0]
    return np.array([toward, right, np.cross(right, toward)])


@saved_between_runs
def _deep(side: str, zoom: int) -> View:
    """Render one side's subcortical structures in a row, each seen from the side."""
    atlas, shape = desikan_killiany(), (DEEP_HEIGHT, 2 * VIEW[1])
    names = [f"{'Left' if side == 'L' else 'Right'}-{name}" for name in DEEP]
    regions, depth, toward = np.full(shape, BACKGROUND), np.zeros(shape), 1 if side == "R" else -1
    for index, (name, place) in enumerate(zip(names, DEEP.values(), strict=True)):
        points = atlas.points[atlas.numbers == REGION_IDS[name]] * [toward, toward, -1] * 2
        points -= (points.max(axis=0) + points.min(axis=0)) / 2 - [
            40,
            place * shape[1],
            shape[0] / 2,
        ]
        x, y, z = points[points[:, 0].argsort()].astype(int).T
        for down, across in np.ndindex(2, 2):
            regions[z + down, y + across], depth[z + down, y + across] = index, x
    regions = ndimage.median_filter(regions, 5)
    light, block = _shading(depth, regions >= 0), np.ones((zoom, zoom), int)
    finer = ndimage.median_filter(np.kron(regions, block), 2 * zoom - 1)
    return View(finer, ndimage.zoom(light, zoom, order=1), names)


def _shading(depth: np.ndarray, inside: np.ndarray, zoom: int = 1) -> np.ndarray:
    smooth = ndimage.gaussian_filter(depth * inside, 2 * zoom) / np.maximum(
        ndimage.gaussian_filter(1.0 * inside, 2 * zoom), 1e-6
    )
    return 0.7 + 0.3 / np.sqrt(1 + np.hypot(*np.gradient(smooth)) ** 2)
