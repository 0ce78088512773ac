"""The centres of metal contacts in a CT."""

from itertools import product

import numpy as np
from nibabel.affines import apply_affine
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from bids_normmap.anatomy.volume import Volume
from bids_normmap.errors import BadInput

BONE = 300.0  # HU
SMOOTHING = 0.4  # mm
SHELL = 2.6  # mm; outside a contact, and short of its neighbours
ISOLATION = 0.7  # most that the shell's brighter part may reach, as a share of the contact's peak
CORE = 1.6  # mm
SAME_CONTACT = 1.5  # mm
MOST_BRIGHT = 0.3  # of a CT's voxels; a whole skull takes less


def require_little_metal(ct: Volume, threshold: float, name: str) -> None:
    """Refuse a CT in which far more than metal and bone is brighter than the threshold."""
    if (share := np.count_nonzero(ct.data > threshold) / ct.data.size) > MOST_BRIGHT:
        raise BadInput(
            f"{name}: {share:.0%} of its voxels are brighter than the metal threshold of "
            f"{threshold:g} HU. Give the CT in Hounsfield units, where air is -1000, or raise "
            "--metal-threshold."
        )


def sphere(count: int) -> np.ndarray:
    """Return (count, 3) unit vectors, spread evenly over the sphere."""
    height, turn = np.linspace(-1, 1, count), np.arange(count) * np.pi * (3 - np.sqrt(5))
    ring = np.sqrt(1 - height**2)
    return np.column_stack([ring * np.cos(turn), ring * np.sin(turn), height])


def find_metal(ct: Volume, threshold: float) -> np.ndarray:
    """Find the centres of contacts in a smoothed CT, (n, 3) in mm.

    Thick slices dim a contact to the level of bone, so shape must tell them apart: a contact is a
    bright point, and bone is a sheet.
    """
    points = _local_maxima(
        ct, threshold, [step for step in product((-1, 0, 1), repeat=3) if any(step)]
    )
    if not len(points):
        return points
    around = np.percentile(ct.interpolate(points[:, None] + SHELL * sphere(80)), 85, axis=1)
    points = points[around < ISOLATION * ct.interpolate(points)]
    return _merged(centred(ct, points)) if len(points) else points


def find_wire(ct: Volume, threshold: float) -> np.ndarray:
    """Find points along all thin metal, (n, 3) in mm, even where contacts bloom into one line."""
    planes = [np.delete(np.eye(3, dtype=int), axis, 0) for axis in range(3)]
    crests = [
        _local_maxima(ct, threshold, [a, b, -a, -b, a + b, a - b, b - a, -a - b]) for a, b in planes
    ]
    points = np.unique(np.vstack(crests), axis=0)
    if len(points):
        around = np.percentile(ct.interpolate(points[:, None] + SHELL * sphere(30)), 70, axis=1)
        points = points[around < 0.35 * ct.interpolate(points)]
    if not len(points):
        return points
    points = centred(ct, points[np.argsort(-ct.interpolate(points))], rounds=1)
    tree, is_kept = KDTree(points), np.ones(len(points), bool)
    for index, near in enumerate(tree.query_ball_point(points, 1.2)):
        if is_kept[index]:
            is_kept[near] = np.equal(near, index)
    return points[is_kept]


def _local_maxima(ct: Volume, threshold: float, steps: list) -> np.ndarray:
    """Find voxels over the threshold with no brighter neighbour at ``steps``, (n, 3) in mm."""
    voxels = np.argwhere(ct.data[1:-1, 1:-1, 1:-1] > threshold) + 1
    for step in steps:
        voxels = voxels[ct.data[tuple(voxels.T)] >= ct.data[tuple((voxels + step).T)]]
    return apply_affine(ct.affine, voxels)


def centred(ct: Volume, points: np.ndarray, rounds: int = 4) -> np.ndarray:
    """Move each point to the centroid of the brightness around it, with sub-voxel precision."""
    ball = np.mgrid[-4:5, -4:5, -4:5].reshape(3, -1).T * CORE / 4
    ball = ball[np.linalg.norm(ball, axis=1) <= CORE]
    for _ in range(rounds):
        values = ct.interpolate(points[:, None] + ball)
        weights = np.maximum(values - 0.6 * values.max(axis=1, keepdims=True), 1e-9)
        points = points + weights @ ball / weights.sum(axis=1, keepdims=True)
    return points


def _merged(points: np.ndarray) -> np.ndarray:
    """Merge nearby points, since a saturated contact has several peaks.

    The result is sorted by position, so that it does not depend on the order of the image's axes.
    """
    tree = KDTree(points)
    near = tree.sparse_distance_matrix(tree, SAME_CONTACT, output_type="coo_matrix")
    near.data[:] = 1
    count, which = connected_components(near)
    means = np.array([points[which == index].mean(axis=0) for index in range(count)])
    return means[np.lexsort(means.T)]
