"""The template's cortex and deep structures as triangles, in MNI152."""

from functools import cache
from typing import NamedTuple

import numpy as np
import scipy
from nibabel.affines import apply_affine

from bids_normmap.anatomy.labels import template_labels
from bids_normmap.anatomy.spaces import to_mni152
from bids_normmap.anatomy.templates import fsaverage5
from bids_normmap.caching import saved_between_runs
from bids_normmap.settings.atlases import DESIKAN_KILLIANY

SMOOTHING = 4  # rounds


class Mesh(NamedTuple):
    points: np.ndarray  # (n, 3) mm
    faces: np.ndarray  # (m, 3), anticlockwise from outside


@cache
def cortex(side: str) -> Mesh:
    """Return one hemisphere's fsaverage5 pial surface, in MNI152 coordinates."""
    points, faces = fsaverage5("pial", side)
    return Mesh(to_mni152(points, "fsaverage"), faces)


@saved_between_runs
def deep_structures() -> dict[str, Mesh]:
    """Mesh each deep structure, by region name. Marching cubes would need a further library."""
    image, names = template_labels(DESIKAN_KILLIANY)
    meshes = {}
    boxes = scipy.ndimage.find_objects(image.data)
    for number, name in names.items():
        if not name.startswith("ctx-"):
            box = boxes[number - 1]
            corners, faces = _voxel_surface(np.pad(image.data[box] == number, 1))
            corners += [side.start - 1 for side in box]
            meshes[name] = Mesh(apply_affine(image.affine, _smoothed(corners, faces)), faces)
    return meshes


def _voxel_surface(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Triangulate a mask's exposed voxel faces; return vertices in voxel indices, and triangles."""
    squares = []
    for axis in range(3):
        out, a, b = np.roll(np.eye(3, dtype=int), -axis, axis=0)
        for sign in (1, -1):
            exposed = np.argwhere(mask & ~np.roll(mask, -sign, axis))
            around = np.array([-a - b, a - b, a + b, b - a])[::sign]
            squares.append(2 * exposed[:, None] + sign * out + around)
    doubled, square = np.unique(np.vstack(squares).reshape(-1, 3), axis=0, return_inverse=True)
    return doubled / 2, square.reshape(-1, 4)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def _smoothed(points: np.ndarray, faces: np.ndarray) -> np.ndarray:
    ends = faces.ravel(), np.roll(faces, 1, axis=1).ravel()
    neighbours = scipy.sparse.csr_array((np.ones(faces.size), ends))
    for _ in range(SMOOTHING):
        points = (points + neighbours @ points / neighbours.sum(axis=1)[:, None]) / 2
    return points
