"""The electrodes in a CT: depth electrodes, strips and grids, with their contacts in order."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.linalg import norm
from scipy.spatial import KDTree

from bids_normmap.anatomy.volume import Volume
from bids_normmap.imaging.curves import Curve, find_curves
from bids_normmap.imaging.grids_and_rows import (
    STRIP_SPACING,
    continued,
    find_chains,
    find_grids,
    with_bent_end,
)
from bids_normmap.imaging.metal import BONE, SHELL, SMOOTHING, find_metal, find_wire, sphere
from bids_normmap.imaging.pitch import measure_pitch, place_contacts
from bids_normmap.imaging.shafts import Shaft, shafts_on, starts_deep

NEAR_BONE = 7.0  # mm
NEAR_BRAIN = 8.0  # mm; what lies further from the brain is in the skull or outside it
BENT = 0.09  # of its length, by which a strip may leave the line between its ends


@dataclass(frozen=True, eq=False)
class Electrode:
    kind: Literal["depth", "strip", "grid"]
    contacts: np.ndarray  # (rows, columns, 3) in mm; one row unless a grid; NaN where missing
    is_ordered: bool = False  # whether the first contact is known to be the deepest
    shaft: Shaft | None = None
    usual_pitch: float | None = None  # of the CT's depth electrodes, if they agree
    remarks: tuple[str, ...] = ()
    doubt: str | None = None  # why its contacts cannot be numbered

    @property
    def points(self) -> np.ndarray:
        return self.contacts.reshape(-1, 3)

    def with_layout(self, count: int | None, pitch: float | None) -> "Electrode":
        """Place a shaft's contacts again, given their count and pitch (mm between centres)."""
        if not self.shaft:
            return self
        placed = place_contacts(
            self.shaft, count if self.is_ordered else None, pitch, self.usual_pitch
        )
        return replace(
            self, contacts=placed.points[None], remarks=placed.remarks, doubt=placed.doubt
        )


def find_electrodes(
    ct: Volume, threshold: float, pitch: float | None = None, brain: Volume | None = None
) -> list[Electrode]:
    """Find the grids, strips and depth electrodes in a CT.

    ``ct`` is in Hounsfield units, and its affine puts the head upright. Metal that forms no row is
    ignored, as is all that lies away from the mask ``brain``.
    """
    smooth = ct.smoothed(SMOOTHING)
    points, wire = find_metal(smooth, threshold), _near(brain, find_wire(smooth, threshold))
    if len(points) < 2:
        return []
    with_gap = np.vstack([points, np.full(3, np.nan)])
    grids = [grid for grid in find_grids(points) if _is_a_grid(with_gap[grid], ct)]
    taken = {index for grid in grids for index in grid.ravel().tolist()} - {-1}
    wire = wire[KDTree(points[list(taken)]).query(wire)[0] > SHELL]
    depths, curves = _depth_electrodes(wire, smooth, threshold, pitch, brain)
    held = [set(np.flatnonzero(curve.holds(points, SHELL)).tolist()) for curve in curves]
    for index, depth in enumerate(depths):
        others = taken.union(*held[:index], *held[index + 1 :])
        if chain := _round_a_bend(depth, points, others, smooth):
            depths[index] = Electrode("depth", points[chain][None], depth.is_ordered)
            held[index] |= set(chain)
    taken = taken.union(*held)
    chains = [
        one for one in find_chains(points, taken) if _is_metal(points[one], smooth, threshold)
    ]
    taken = taken.union(*chains)
    rows = [_chain_to_electrode(points, chain, taken, ct) for chain in chains]
    found = [Electrode("grid", with_gap[grid]) for grid in grids] + depths + rows
    # Keep or drop whole electrodes: a grid's corner may be off the brain, yet affects numbering.
    return [one for one in found if 2 * len(_near(brain, one.points)) >= len(one.points)]


def _near(brain: Volume | None, points: np.ndarray) -> np.ndarray:
    """Keep the points within about NEAR_BRAIN mm of the brain, or all if there is no mask."""
    if brain is None or not len(points):
        return points
    around = np.vstack([np.zeros(3), NEAR_BRAIN * sphere(60), NEAR_BRAIN / 2 * sphere(20)])
    points = points[~np.isnan(points[:, 0])]
    return points[brain.interpolate(points[:, None] + around, order=0).any(axis=1)]


def _depth_electrodes(
    wire: np.ndarray, ct: Volume, threshold: float, pitch: float | None, brain: Volume | None
) -> tuple[list[Electrode], list[Curve]]:
    """Find the depth electrodes with closely spaced contacts, and their curves.

    Those with sparse contacts bend like strips, so `find_chains` finds them.
    """
    shafts, curves = [], []
    for curve in find_curves(wire) if len(wire) else []:
        if np.percentile(np.diff(curve.places), 70) > STRIP_SPACING:
            continue
        for shaft in shafts_on(curve, ct):
            inside = len(_near(brain, shaft.path))
            shaft = replace(shaft, path=shaft.path[:inside], metal=shaft.metal[:inside])
            if inside and _is_a_shaft(shaft, ct, threshold):
                shafts.append(shaft)
                curves.append(curve)
    seen = [one for shaft in shafts if (one := measure_pitch(shaft))]
    usual = float(np.median(seen)) if len(seen) > 1 and np.ptp(seen) < 0.4 else None
    blank = np.empty((1, 0, 3))
    return [
        Electrode("depth", blank, shaft.is_ordered, shaft, usual).with_layout(None, pitch)
        for shaft in shafts
    ], curves


def _round_a_bend(depth: Electrode, points: np.ndarray, taken: set[int], ct: Volume) -> list[int]:
    """Follow an electrode round a kink, and return its contacts' indices; none if it has no kink.

    Without a bolt, an electrode may kink where it leaves the brain.
    """
    if not depth.shaft or depth.shaft.is_bolted or depth.remarks or depth.doubt:
        return []
    misses, nearest = KDTree(points).query(depth.points)
    straight = nearest[: np.argmax(np.append(misses, np.inf) > 1)].tolist()
    if len(straight) < 4:
        return []
    chain = continued(points, straight, taken)
    own = points[chain]
    are_apart = (ct.interpolate((own[1:] + own[:-1]) / 2) < 0.8 * ct.interpolate(own[1:])).all()
    is_bright = ct.interpolate(own).min() > 0.6 * np.median(ct.interpolate(own))
    is_longer = len(chain) > len(straight) and len(chain) >= len(depth.points)
    return chain if are_apart and is_bright and is_longer else []


def _is_a_shaft(shaft: Shaft, ct: Volume, threshold: float) -> bool:
    """Tell whether a path's brightest 30% is metal, with under three quarters of it near bone."""
    bright = shaft.path[shaft.metal >= np.percentile(shaft.metal, 70)]
    return _is_metal(bright, ct, threshold) and _share_near_bone(bright, ct) < 0.75


def _is_metal(points: np.ndarray, ct: Volume, threshold: float) -> bool:
    """Tell whether points are implanted metal, by their contrast with their surroundings.

    A ridge of bone hardly stands out, and a cable on the scalp lies in air.
    """
    around = np.percentile(ct.interpolate(points[:, None] + 3.5 * sphere(60)), [25, 75], axis=1)
    low, high = np.median(around, axis=1)
    return bool(low > -BONE and np.median(ct.interpolate(points)) - high > threshold)


def _is_a_grid(contacts: np.ndarray, ct: Volume) -> bool:
    """Tell a subdural grid from depth electrodes that lie side by side.

    Those form a lattice too, but a fine one that leads away from the skull.
    """
    points = contacts[~np.isnan(contacts[..., 0])]
    pitch = min(np.nanmedian(norm(np.diff(contacts, axis=axis), axis=-1)) for axis in (0, 1))
    is_broad = min(contacts.shape[:2]) > max(3, max(contacts.shape[:2]) / 2 - 1)
    return pitch > STRIP_SPACING or is_broad or _share_near_bone(points, ct) >= 0.75


def _chain_to_electrode(
    points: np.ndarray, chain: list[int], taken: set[int], ct: Volume
) -> Electrode:
    if _lies_on_the_surface(points[chain], ct):
        return Electrode("strip", points[chain][None])
    is_forward = starts_deep(points[chain], ct)
    ordered = with_bent_end(points, chain if is_forward else chain[::-1], taken)
    return Electrode("depth", points[ordered][None], is_forward is not None)


def _lies_on_the_surface(points: np.ndarray, ct: Volume) -> bool:
    """Tell whether a row is a strip: widely spaced and bent, or three quarters near bone."""
    span = points[-1] - points[0]
    bend = norm(np.cross(points - points[0], span), axis=1).max() / (span @ span)
    is_sparse = np.median(norm(np.diff(points, axis=0), axis=1)) > STRIP_SPACING
    return bool((is_sparse and bend > BENT) or _share_near_bone(points, ct) >= 0.75)


def _share_near_bone(points: np.ndarray, ct: Volume) -> float:
    """Return the share of the points that have bone within NEAR_BONE mm."""
    return float(
        ((ct.interpolate(points[:, None] + NEAR_BONE * sphere(80)) > BONE).mean(1) > 0.1).mean()
    )
