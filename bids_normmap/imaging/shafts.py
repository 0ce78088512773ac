"""A depth electrode's shaft: the metal along its curve, from the tip to the bolt or the skull."""

from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy import ndimage

from bids_normmap.anatomy.volume import Volume
from bids_normmap.imaging.curves import Curve
from bids_normmap.imaging.metal import BONE, sphere

STEP = 0.25  # mm between samples along a shaft
RADII = np.array([0.3, 0.7, 1.1, 1.5, 1.9, 2.3])  # mm
BESIDE = np.array([3.2])  # mm; outside a contact or a bolt
BOLT = 1.6  # a bolt has this many times the shaft's metal, over at least 4 mm
OVERHANG = 14.0  # mm past the last point, in which a bolt is sought
STEEP = 0.6  # sine of the slope above which an electrode must have come from above
CLEARLY = 1.5  # ratio of the two ends' distances to the skull that tells which is the tip


@dataclass(frozen=True, eq=False)
class Shaft:
    path: np.ndarray  # (n, 3) in mm, STEP apart, from just before the tip
    metal: np.ndarray  # (n,) brightness summed over the cross-section
    is_ordered: bool  # whether the path is known to start at the tip
    is_bolted: bool = False  # whether it ends at a bolt
    is_cut_off: bool = False  # whether its metal goes on before the tip, through bone or calcium

    def at(self, places: np.ndarray) -> np.ndarray:
        along = STEP * np.arange(len(self.path))
        return np.column_stack([np.interp(places, along, axis) for axis in self.path.T])

    def peaks(self) -> np.ndarray:
        """Find the contacts that show as separate peaks, in mm along the path."""
        least = 0.12 * np.percentile(self.metal, 85)
        return STEP * scipy.signal.find_peaks(self.metal, prominence=least, distance=2 / STEP)[0]


def perpendiculars(path: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """Return unit vectors perpendicular to a path, at these angles (radians) around it."""
    first, second = np.linalg.svd((path[-1] - path[0])[None])[2][1:]
    return np.outer(np.cos(angles), first) + np.outer(np.sin(angles), second)


def shafts_on(curve: Curve, ct: Volume) -> list[Shaft]:
    """Find the shafts on a curve: one, two if opposite electrodes meet, none if it is all bone."""
    places = np.arange(curve.places[0] - OVERHANG, curve.places[-1] + OVERHANG, STEP)
    path = curve.at(places)
    rings = _rings(path, RADII, ct)
    metal = ndimage.gaussian_filter1d(np.maximum(rings, 0) @ RADII, 0.4 / STEP)
    window = int(4 / STEP)
    usual = np.percentile(
        np.interp(curve.places, places, ndimage.maximum_filter1d(metal, window)), 25
    )
    around = _rings(path, BESIDE, ct)[:, 0]
    is_bone = ndimage.binary_opening(around > BONE, np.ones(4))
    is_wide = rings[:, 2] > 0.55 * rings[:, 0]  # contacts outweigh a long lead, but are narrow
    is_bolt = ndimage.binary_opening(is_wide & (metal > BOLT * usual), np.ones(window))
    stretches, count = ndimage.label(~(is_bolt | is_bone))
    held = stretches[np.searchsorted(places, curve.places)]
    if not count or (held > 0).sum() < 4:
        return []
    longest = 1 + np.bincount(held)[1:].argmax()
    free, own = np.flatnonzero(stretches == longest), curve.places[held == longest]
    if np.ptp(own) < 9:
        return []
    # Bone is as wide as a bolt, but no brighter in its middle than around it.
    is_steel = is_bolt & (
        rings[:, 1] > np.maximum(1.2 * around, 0.8 * np.median(ct.interpolate(curve.at(own))))
    )
    is_steel = ndimage.binary_opening(is_steel, np.ones(window))
    bolted = [is_steel[: free[0]].any(), is_steel[free[-1] :].any()]
    walled = [free[0] > 0, free[-1] < len(path) - 1]

    def shaft(tip: float, is_forward: bool, is_ordered: bool) -> Shaft:
        order = free if is_forward else free[::-1]
        whole = Shaft(path[order], metal[order], is_ordered, any(bolted))
        return _trim_to_tip(whole, abs(tip - places[order[0]]), ct)

    if all(bolted) or (all(walled) and not any(bolted) and np.ptp(own) > 80):
        if tips := _facing_tips(Shaft(path[free], metal[free], False)):
            start = places[free[0]]
            return [shaft(start + tips[0], False, True), shaft(start + tips[1], True, True)]
        return [shaft(own[0], True, False)]
    is_forward = bolted[1] if any(bolted) else starts_deep(curve.at(own), ct)
    if is_forward is None:
        return [shaft(own[0], True, False)]
    hidden = curve.places < own[0] if is_forward else curve.places > own[-1]
    found = shaft(own[0] if is_forward else own[-1], bool(is_forward), True)
    return [replace(found, is_cut_off=bool(hidden.any()))]


def _trim_to_tip(whole: Shaft, tip: float, ct: Volume) -> Shaft:
    """Trim a shaft so that it starts just before its tip.

    A contact too faint for the threshold may lie one pitch before the first bright one.
    """
    peaks = whole.peaks()
    own = peaks[peaks > tip - 1.5][:6]
    if len(own) > 3:
        pitch, level = np.median(np.diff(own)), np.median(whole.metal[(own / STEP).astype(int)])
        tip = min(tip, own[0])
        along = STEP * np.arange(len(whole.metal))
        there, beyond = np.interp(tip - pitch * np.array([1, 1.6]), along, whole.metal)
        nearby = ct.interpolate(whole.at(np.array([tip - pitch])) + 1.5 * sphere(40)).max()
        is_alone = nearby < 0.5 * np.median(ct.interpolate(whole.at(own)))  # not a neighbour's glow
        if is_alone and tip > pitch and max(0.15 * level, 2 * beyond) < there < 0.6 * level:
            tip -= pitch
    start = max(int((tip - 2.5) / STEP), 0)
    return replace(whole, path=whole.path[start:], metal=whole.metal[start:])


def starts_deep(points: np.ndarray, ct: Volume) -> bool | None:
    """Tell from the skull's position whether the first point is the tip; None if in doubt."""
    axis = (points[-1] - points[0]) / np.linalg.norm(points[-1] - points[0])
    behind, ahead = (
        _distance_to_skull(points[0], -axis, ct),
        _distance_to_skull(points[-1], axis, ct),
    )
    if abs(axis[2]) > STEEP:
        return bool(axis[2] > 0) if (ahead if axis[2] > 0 else behind) else None
    return behind > ahead if max(behind, ahead) > CLEARLY * min(behind, ahead) > 0 else None


def _distance_to_skull(start: np.ndarray, direction: np.ndarray, ct: Volume) -> float:
    """Measure the distance in mm to the farthest bone in a direction.

    It samples rings around the line, so that other electrodes' metal is not taken for bone.
    """
    reach = np.arange(1.0, 180.0)
    around = _rings(start + reach[:, None] * direction, BESIDE, ct)[:, 0]
    return float(reach[around > BONE].max(initial=0))


def _rings(path: np.ndarray, radii: np.ndarray, ct: Volume) -> np.ndarray:
    """Take the CT's median on rings around each point of the path, (n, radii).

    An electrode alongside does not raise a median.
    """
    spokes = radii[:, None, None] * perpendiculars(path, np.arange(16) * np.pi / 8)
    return np.median(ct.interpolate(path[:, None, None] + spokes), axis=-1)


def _facing_tips(both: Shaft) -> tuple[float, float] | None:
    """Find the tips of two electrodes that meet, at the one gap clearly longer than the others."""
    peaks = both.peaks()
    steps = np.diff(peaks)
    inner = steps[3:-3]
    if len(inner) < 2 or inner.max() < 1.25 * np.sort(inner)[-2]:
        return None
    index = 3 + inner.argmax()
    between = both.metal[int(peaks[index] / STEP) : int(peaks[index + 1] / STEP)]
    return (peaks[index], peaks[index + 1]) if between.min() < 0.1 * between.max() else None
