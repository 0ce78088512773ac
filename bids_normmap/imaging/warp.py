"""Non-linear registration of a T1, with its skull, to a template that has none."""

from itertools import product
from typing import NamedTuple

import numpy as np
import scipy
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage
from scipy.spatial.transform import Rotation

from bids_normmap.anatomy.volume import Volume
from bids_normmap.imaging import greedy
from bids_normmap.imaging.rigid import prepare_scan, upper_head_centre

SPACING = 1.5  # mm
LEAST_CORRELATION = 0.6


class Warp(NamedTuple):
    """A non-linear transform of points from a template to a patient."""

    matrix: np.ndarray
    shifts: np.ndarray  # (x, y, z, 3) in mm, applied before the matrix
    grid: np.ndarray  # the affine of the shifts
    correlation: float  # of the two brains' intensities, once aligned

    def __call__(self, points: np.ndarray) -> np.ndarray:
        shifts = [
            Volume(self.shifts[..., axis], self.grid).interpolate(points) for axis in range(3)
        ]
        return apply_affine(self.matrix, points + np.stack(shifts, axis=-1))

    @property
    def succeeded(self) -> bool:
        return bool(self.correlation >= LEAST_CORRELATION and np.linalg.det(self.matrix) > 0)

    def require_success(self, name: str) -> None:
        if not self.succeeded:
            raise greedy.RegistrationFailed(
                f"The registration of {name} to the template failed (correlation "
                f"{self.correlation:.2f}, under {LEAST_CORRELATION}). Look at its picture, and "
                "check that it is a T1 of the whole head; or give FreeSurfer's output."
            )


def register_to_template(t1: Volume, template: Volume) -> Warp:
    """Register a T1 to a template, first by an affine and then non-linearly.

    The metric is confined to the template's brain, so the patient's scalp cannot attract it.
    """
    t1 = prepare_scan(t1, SPACING)
    fixed = template.resample_to(Volume.around(template.points(), SPACING, margin=9))
    inside = ndimage.binary_fill_holes(fixed.data > 0.2 * fixed.data.max())
    mask = fixed.with_data(inside)
    rim = fixed.with_data(ndimage.binary_dilation(inside))

    matrix = greedy.linear(fixed, t1, _rough_fit(t1, fixed, inside), "-m NCC 4x4x4 -n 50x50x0", rim)
    shifts = greedy.deformable(fixed, t1, matrix, "-m NCC 2x2x2 -n 100x50x20 -s 2vox 0.7vox", rim)

    warp, points = Warp(matrix, shifts, fixed.affine, np.nan), mask.points()
    with np.errstate(invalid="ignore"):
        correlation = np.corrcoef(fixed.data[inside], t1.interpolate(warp(points)))[0, 1]
    return warp._replace(correlation=float(correlation))


def _rough_fit(t1: Volume, template: Volume, inside: np.ndarray) -> np.ndarray:
    """Search over scale, tilt and position for an affine to start the registration from.

    From a poor start, a local metric takes scalp for cortex. The template's dark surround must fall
    on the skull. Fat is clipped to the level of white matter.
    """
    centre, own_centre = upper_head_centre(template), upper_head_centre(t1)
    core = t1.interpolate(own_centre + np.mgrid[-30:31:4, -30:31:4, -20:21:4].T)
    t1 = t1.with_data(np.minimum(t1.data, np.percentile(core, 90))).smoothed(2.0)
    points = template.with_data(ndimage.binary_dilation(inside, iterations=3)).points()[::97]
    values = template.smoothed(2.0).interpolate(points)

    def matrix(p: np.ndarray) -> np.ndarray:
        linear = Rotation.from_euler("xyz", p[:3], degrees=True).as_matrix() * p[3:6] / 100
        return from_matvec(linear, own_centre + p[6:] - linear @ centre)

    def misfit(p: np.ndarray) -> float:
        with np.errstate(invalid="ignore"):
            return np.nan_to_num(
                -np.corrcoef(values, t1.interpolate(apply_affine(matrix(p), points)))[0, 1]
            )

    trials = product(range(-36, 37, 12), range(70, 106, 7), range(-15, 16, 6), range(-15, 16, 6))
    starts = sorted(
        (np.array([t, 0, 0, s, s, s, 0, y, z], float) for t, s, y, z in trials), key=misfit
    )
    fits = [
        scipy.optimize.minimize(misfit, start, method="Powell", options={"ftol": 1e-3})
        for start in starts[:3]
    ]
    return matrix(min(fits, key=lambda fit: fit.fun).x)
