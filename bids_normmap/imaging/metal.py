"""The centres of metal contacts in a CT."""

import numpy as np
from scipy import ndimage
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from bids_normmap.anatomy.volume import Volume

SMOOTHING = 0.4  # mm
SHELL = 2.6  # mm; outside a contact, and short of its neighbours
ISOLATION = 0.7  # of its peak, the most that the brighter part of that shell may reach
CORE = 1.6  # mm
SAME_CONTACT = 1.5  # mm


def sphere(count: int) -> np.ndarray:
    """Unit vectors, evenly spread."""
    height, turn = np.linspace(-1, 1, count), np.arange(count) * np.pi * (3 - np.sqrt(5))
    ring = np.sqrt(1 - height**2)
    return np.column_stack([ring * np.cos(turn), ring * np.sin(turn), height])


def find_metal(ct: Volume, threshold: float) -> np.ndarray:
    """(n, 3) in mm. Thick slices dim a contact to bone's level, so its shape must tell it apart:
    it is a bright point, where bone is a sheet."""
    ct = ct.smoothed(SMOOTHING)
    is_peak = (ct.data > threshold) & (ct.data == ndimage.maximum_filter(ct.data, 3))
    points = ct.holding(is_peak).points()
    if not len(points):
        return points
    around = np.percentile(ct.at(points[:, None] + SHELL * sphere(80)), 85, axis=1)
    points = points[around < ISOLATION * ct.at(points)]
    return _merged(centred(ct, points)) if len(points) else points


def centred(ct: Volume, points: np.ndarray) -> np.ndarray:
    """Each point moved to the centre of the brightness around it, to within a voxel's fraction."""
    ball = np.mgrid[-4:5, -4:5, -4:5].reshape(3, -1).T * CORE / 4
    ball = ball[np.linalg.norm(ball, axis=1) <= CORE]
    for _ in range(4):
        values = ct.at(points[:, None] + ball)
        weights = np.maximum(values - 0.6 * values.max(axis=1, keepdims=True), 1e-9)
        points = points + weights @ ball / weights.sum(axis=1, keepdims=True)
    return points


def _merged(points: np.ndarray) -> np.ndarray:
    """A saturated contact has several peaks. The order is by position, whatever the axes'."""
    tree = KDTree(points)
    near = tree.sparse_distance_matrix(tree, SAME_CONTACT, output_type="coo_matrix")
    near.data[:] = 1
    count, which = connected_components(near)
    means = np.array([points[which == index].mean(axis=0) for index in range(count)])
    return means[np.lexsort(means.T)]
