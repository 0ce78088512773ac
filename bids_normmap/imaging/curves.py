"""Gently curved lines through points of metal: the courses of depth electrodes."""

from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm
from numpy.polynomial import polynomial
from scipy.spatial import KDTree

TUBE = 1.0  # mm by which a point may miss its line
LONGEST_GAP = 15.0  # mm, as between groups of contacts
SHORTEST = 10.0  # mm
SEED_REACH, SEED_BIN = 18.0, 3.0  # mm either way, and the stretches in which metal is counted
LEAST_BINS = 4


@dataclass(frozen=True, eq=False)
class Curve:
    """A polynomial curve, extended in a straight line beyond its points.

    A place on it is a distance in mm from ``origin``, along ``axis``.
    """

    origin: np.ndarray
    axis: np.ndarray
    coefficients: np.ndarray
    places: np.ndarray  # of its points, ascending

    @classmethod
    def through(cls, points: np.ndarray) -> "Curve":
        """Fit a curve of degree 1 to 3 to (n, 3) points."""
        origin = points.mean(axis=0)
        axis = np.linalg.svd(points - origin, full_matrices=False)[2][0]
        places = (points - origin) @ axis
        degree = min(1 + int(np.ptp(places) // 25), 3, max(len(points) // 3, 1))
        return cls(origin, axis, polynomial.polyfit(places, points, degree), np.sort(places))

    def at(self, places: np.ndarray) -> np.ndarray:
        within = np.clip(places, *self.places[[0, -1]])
        slope = polynomial.polyval(within, polynomial.polyder(self.coefficients))
        return (polynomial.polyval(within, self.coefficients) + slope * (places - within)).T

    def locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each point's place along the curve and its distance from it, in mm."""
        places = (points - self.origin) @ self.axis
        return places, norm(points - self.at(places), axis=1)

    def holds(self, points: np.ndarray, within: float) -> np.ndarray:
        """Tell which points lie between the curve's ends and closer to it than ``within`` mm."""
        places, misses = self.locate(points)
        return (misses < within) & (places > self.places[0] - 1) & (places < self.places[-1] + 1)


def find_curves(points: np.ndarray) -> list[Curve]:
    """Fit curves to (n, 3) points of metal.

    The best-filled lines take their points first, so that none are left for a false line across
    several electrodes.
    """
    tree, is_free = KDTree(points), np.ones(len(points), bool)
    seeds = [_seed(tree, index) for index in range(len(points))]
    groups = []
    for score, members in sorted(seeds, key=lambda seed: -seed[0]):
        if score >= LEAST_BINS and is_free[members].mean() > 0.7:
            members = _grown(points, members[is_free[members]], is_free)
            curve = Curve.through(points[members])
            if len(members) >= 4 and np.ptp(curve.places) >= SHORTEST:
                groups.append(points[members])
                is_free &= ~curve.holds(points, 1.5 * TUBE)
    curves = [Curve.through(group) for group in groups]
    return [
        _without_strays(group, [other for other in curves if other is not curve])
        for group, curve in zip(groups, curves, strict=True)
    ]


def _seed(tree: KDTree, index: int) -> tuple[float, np.ndarray]:
    """Find the straight line through a point with the most metal; return its score and points."""
    near = np.array(tree.query_ball_point(tree.data[index], SEED_REACH))
    offsets = tree.data[near] - tree.data[index]
    lengths = norm(offsets, axis=1)
    directions = (offsets / np.maximum(lengths, 1e-9)[:, None])[(lengths > 4) & (lengths < 12)]
    if not len(directions):
        return 0.0, near
    places = directions @ offsets.T
    closeness = np.maximum(1 - (lengths**2 - places**2) / TUBE**2, 0)
    bins = np.zeros((len(directions), int(2 * SEED_REACH / SEED_BIN) + 1))
    columns = ((places + SEED_REACH) / SEED_BIN).astype(int)
    np.maximum.at(bins, (np.arange(len(bins))[:, None], columns), closeness)
    best = bins.sum(axis=1).argmax()
    return float(bins[best].sum()), near[closeness[best] > 0]


def _grown(points: np.ndarray, members: np.ndarray, is_free: np.ndarray) -> np.ndarray:
    """Refit a curve to the free points along it, up to 12 times, and return their indices."""
    for _ in range(12):
        curve = Curve.through(points[members])
        places, misses = curve.locate(points)
        beyond = np.maximum(curve.places[0] - places, places - curve.places[-1])
        found = np.flatnonzero(is_free & (misses < TUBE) & (beyond < LONGEST_GAP))
        if len(found) < 4 or np.array_equal(found, members):
            break
        members = found
    return members


def _without_strays(points: np.ndarray, others: list[Curve]) -> Curve:
    """Refit a curve without the stray metal at its ends that lies on another electrode's curve.

    A line that runs on past its tip can pick up such metal.
    """
    places = Curve.through(points).locate(points)[0]
    points, places = points[places.argsort()], np.sort(places)
    gap = max(4.5, 1.4 * float(np.percentile(np.diff(places), 75)))
    pieces = np.split(points, np.flatnonzero(np.diff(places) > gap) + 1)
    for end in (0, -1):
        while len(pieces) > 1 and any(other.holds(pieces[end], 2.0).all() for other in others):
            pieces.pop(end)
    kept = np.vstack(pieces)
    return Curve.through(kept if len(kept) >= 4 else points)
