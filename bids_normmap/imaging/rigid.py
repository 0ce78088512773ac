"""Rigid registration of two scans of one head, by mutual information."""

from typing import NamedTuple

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy.special import entr

from bids_normmap.anatomy.volume import Volume
from bids_normmap.imaging import greedy

SPACING = 1.5  # mm
CROWN = 100.0  # mm below the top of the head, which every scan covers
NUDGE = 5.0  # mm
LEAST_SHARPNESS = 0.2
ATTEMPTS = ("", "-search 300 20 15", "-search 1000 any 10")  # ever wider starts


class Alignment(NamedTuple):
    matrix: np.ndarray  # from the moving scan's mm to the fixed one's
    sharpness: float  # the share of mutual information that a nudge loses

    @property
    def succeeded(self) -> bool:
        return self.sharpness >= LEAST_SHARPNESS

    def require_success(self, moving: str, fixed: str) -> None:
        if not self.succeeded:
            raise greedy.RegistrationFailed(
                f"The registration of {moving} to {fixed} failed (sharpness {self.sharpness:.2f}, "
                f"under {LEAST_SHARPNESS}). Look at its picture, and check that both show one "
                "person's head; or align them roughly by hand first."
            )


def register_rigid(moving: Volume, fixed: Volume) -> Alignment:
    """Register by mutual information, searching wider until it succeeds; else give the best try."""
    moving, fixed = prepare_scan(moving), prepare_scan(fixed)
    start = from_matvec(np.eye(3), upper_head_centre(moving) - upper_head_centre(fixed))
    found = []
    for search in ATTEMPTS:
        matrix = greedy.linear(fixed, moving, start, f"-dof 6 -m NMI -n 100x50x20 {search}")
        found.append(Alignment(np.linalg.inv(matrix), _sharpness(moving, fixed, matrix)))
        if found[-1].succeeded:
            break
    return max(found, key=lambda one: one.sharpness)


def are_aligned(one: Volume, other: Volume) -> bool:
    """Tell whether two images are the same scan in the same place, however they were resampled."""
    points = head_mask(one).points()[::53]
    shifts = np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])
    octants = (points > np.median(points, axis=0)) @ [1, 2, 4]  # a rotation shifts each of them
    for part in (points[octants == octant] for octant in np.unique(octants)):
        with np.errstate(invalid="ignore"):
            fits = np.corrcoef(
                [one.interpolate(part), *(other.interpolate(part + shift) for shift in shifts)]
            )[0, 1:]
        if not (fits[0] > 0.6 and fits.argmax() == 0):
            return False
    return True


def prepare_scan(scan: Volume, spacing: float = SPACING) -> Volume:
    """Resample a scan to an RAS-aligned grid, crop it to the head, and scale it from 0 (air) to 1.

    Metal is clipped to the level of bone.
    """
    sample = scan.data[::3, ::3, ::3]
    low = max(np.percentile(sample, 1), -1000.0)  # CT scanners pad with less than air
    high = np.percentile(sample[sample > low], 99.5) if (sample > low).any() else low + 1
    scaled = scan.with_data(np.clip((scan.data - low) / (high - low), 0, 1).astype(np.float32))
    return scaled.resample_to(
        Volume.around(head_mask(scaled.upright(4.0)).points(), spacing, margin=10)
    )


def head_mask(scan: Volume) -> Volume:
    """Mask the head, as the voxels brighter than the scan's mean."""
    return scan.with_data(scan.data > scan.data.mean())


def upper_head_centre(scan: Volume) -> np.ndarray:
    """Find the centre of the head's upper part, since scans differ in how much neck they hold."""
    points = head_mask(scan).points()
    return points[points[:, 2] > np.percentile(points[:, 2], 99.9) - CROWN].mean(axis=0)


def _sharpness(moving: Volume, fixed: Volume, matrix: np.ndarray) -> float:
    """Measure the share of mutual information that is lost by shifting the scans NUDGE mm apart.

    Any two heads overlap well, but only a true alignment loses much in every direction.
    """
    inside = head_mask(fixed).smoothed(4.0).data > 0.5
    points = fixed.with_data(inside).points()[::5]
    values = fixed.interpolate(points)

    def information(shift: np.ndarray) -> float:
        other = moving.interpolate(apply_affine(matrix, points + shift))
        joint = np.histogram2d(values, other, 48, [(0, 1), (0, 1)])[0] / max(len(points), 1)
        return entr(joint.sum(0)).sum() + entr(joint.sum(1)).sum() - entr(joint).sum()

    nudged = max(information(NUDGE * shift) for shift in np.vstack([np.eye(3), -np.eye(3)]))
    return float(1 - nudged / best) if (best := information(np.zeros(3))) > 0.01 else 0.0
