"""The electrodes in a CT: depth electrodes, strips and grids, with their contacts in order."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.linalg import norm

from bids_normmap.anatomy.volume import Volume
from bids_normmap.imaging.grids_and_rows import (
    STRIP_SPACING,
    find_chains,
    find_grids,
    with_bent_end,
)
from bids_normmap.imaging.metal import find_metal, sphere

BONE = 300.0  # HU
NEAR_BONE = 7.0  # mm
BENT = 0.09  # of its length, by which a strip may leave the line between its ends
STEEP = 0.6  # sine of the slope above which an electrode must have come from above
CLEARLY = 1.5


@dataclass(frozen=True, eq=False)
class Electrode:
    kind: Literal["depth", "strip", "grid"]
    contacts: np.ndarray  # (rows, columns, 3) in mm; one row unless a grid; NaN where missing
    is_ordered: bool = False  # whether the first contact is known to be the deepest

    @property
    def points(self) -> np.ndarray:
        return self.contacts.reshape(-1, 3)


def find_electrodes(ct: Volume, threshold: float) -> list[Electrode]:
    """``ct`` is in Hounsfield units, and placed upright. Metal that forms no row is ignored."""
    points = find_metal(ct, threshold)
    if len(points) < 2:
        return []
    grids = find_grids(points)
    taken = {index for grid in grids for index in grid.ravel().tolist()}
    chains = find_chains(points, taken)
    taken = taken.union(*chains)
    with_gap = np.vstack([points, np.full(3, np.nan)])
    return [Electrode("grid", with_gap[grid]) for grid in grids] + [
        _from_the_deepest(points, chain, taken, ct) for chain in chains
    ]


def _from_the_deepest(
    points: np.ndarray, chain: list[int], taken: set[int], ct: Volume
) -> Electrode:
    first, last = points[[chain[0], chain[-1]]]
    axis = (last - first) / norm(last - first)
    if _lies_on_the_surface(points[chain], axis, ct):
        return Electrode("strip", points[chain][None])
    behind, ahead = _way_out(first, -axis, ct), _way_out(last, axis, ct)
    is_steep = abs(axis[2]) > STEEP
    starts_deep = axis[2] > 0 if is_steep else behind > ahead
    is_clear = is_steep or max(behind, ahead) > CLEARLY * min(behind, ahead)
    ordered = with_bent_end(points, chain if starts_deep else chain[::-1], taken)
    return Electrode("depth", points[ordered][None], bool(is_clear))


def _way_out(start: np.ndarray, direction: np.ndarray, ct: Volume) -> float:
    """How far the last bone lies in this direction, mm."""
    reach = np.arange(3.0, 160.0)
    return float(reach[ct.at(start + reach[:, None] * direction) > BONE].max(initial=0))


def _lies_on_the_surface(points: np.ndarray, axis: np.ndarray, ct: Volume) -> bool:
    bend = norm(np.cross(points - points[0], axis), axis=1).max() / norm(points[-1] - points[0])
    bone = (ct.at(points[:, None] + NEAR_BONE * sphere(80)) > BONE).mean(axis=1) > 0.1
    is_sparse = np.median(norm(np.diff(points, axis=0), axis=1)) > STRIP_SPACING
    return bool((is_sparse and bend > BENT) or bone.mean() >= 0.75)
