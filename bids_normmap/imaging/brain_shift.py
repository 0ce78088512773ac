"""Grids and strips, moved back out to the brain's surface from before the implantation.

The brain sinks under a craniotomy, so a CT shows subdural contacts inside the earlier T1's brain.
As in Dykstra et al. (2012), they go to a smooth envelope while neighbours keep their spacing.
"""

import numpy as np
import pandas as pd
import scipy
from scipy import ndimage
from scipy.spatial.distance import cdist

from bids_normmap import notes
from bids_normmap.anatomy.atlas import Atlas
from bids_normmap.anatomy.subdural import is_subdural
from bids_normmap.anatomy.volume import Volume
from bids_normmap.imaging.head import Head
from bids_normmap.terms.columns import XYZ
from bids_normmap.terms.regions import hemisphere

ORIGINAL = ["original_x", "original_y", "original_z"]
BRIDGE = 10.0  # mm; the radius of the ball that rolls over the sulci
ON_SURFACE = 2.0  # mm below the envelope, within the error of a registration
LARGE, IMPLAUSIBLE = 10.0, 20.0  # mm of shift
STEEPEST = 0.5  # mm of depth per mm along an electrode; 1 is straight into the brain
ANCHOR = 0.02  # the weight that keeps an electrode from sliding along the surface


def correct_brain_shift(contacts: pd.DataFrame, head: Head) -> pd.DataFrame:
    """Move sunken subdural contacts out to the brain's surface.

    Returns ``contacts``, indexed by name, with x, y, z corrected. Subdural ones also get the
    columns ORIGINAL and ``shift``.
    """
    rows = is_subdural(contacts) & contacts["x"].notna()
    subdural = contacts[rows]
    if subdural.empty:
        return contacts
    if not head.freesurfer_dir:
        notes.info("Brain shift is not corrected: that needs a segmentation of the T1.")
        return contacts
    given = subdural[XYZ].to_numpy(float)
    points, sides = given.copy(), _sides(subdural, head.regions)
    depths = {side: depth_below_envelope(head.regions, side) for side in set(sides)}
    electrodes = subdural.index.astype(str).str.replace(r"\d+(-.*|\D*)$", "", regex=True)
    refused: list[str] = []
    for electrode, side in sorted(set(zip(electrodes, sides, strict=True))):
        own = (electrodes == electrode) & (sides == side)
        if (moved := project(given[own], depths[side])) is None:
            refused += list(subdural.index[own])
        else:
            points[own] = moved
    corrected = contacts.copy()
    corrected.loc[rows, XYZ] = points
    corrected.loc[rows, ORIGINAL] = given
    corrected = with_shift(corrected)
    _report_shifts(corrected.loc[rows, "shift"], refused)
    return corrected


def with_shift(contacts: pd.DataFrame) -> pd.DataFrame:
    """Add the column ``shift``: each contact's distance in mm from its original position."""
    moves = contacts[XYZ].to_numpy(float) - contacts.reindex(columns=ORIGINAL).to_numpy(float)
    return contacts.assign(shift=np.linalg.norm(moves, axis=1))


def depth_below_envelope(regions: Atlas, side: str) -> Volume:
    """Compute each voxel's depth in mm below the smooth envelope of one hemisphere.

    Taking one hemisphere gives strips on its medial face and its base a surface too.
    """
    own = [number for number, name in regions.names.items() if hemisphere(name) == side]
    grey = regions.points[np.isin(regions.numbers, own)]
    grid = Volume.around(grey, 1.0, margin=BRIDGE + 2)
    swollen = ndimage.distance_transform_edt(~grid.mask_of(grey)) <= BRIDGE
    # By sagittal slice, since white matter opens towards the other hemisphere.
    solid = np.array([ndimage.binary_fill_holes(one) for one in swollen])
    return grid.with_data(ndimage.distance_transform_edt(solid) - BRIDGE).smoothed(1.0)


def project(given: np.ndarray, depth: Volume) -> np.ndarray | None:
    """Project one electrode's (n, 3) points onto the envelope, keeping their spacing.

    Returns None if the points cannot be a sunken grid or strip.
    """
    below = depth.interpolate(given, outside=-BRIDGE)
    if not (sunken := below > ON_SURFACE).any():
        return given
    if len(given) < 3:  # too few to tell a sheet from a depth electrode
        return None
    first, second = _neighbours(given)
    spacing = np.linalg.norm(given[first] - given[second], axis=1)
    if len(first) and np.median(np.abs(below[first] - below[second]) / spacing) > STEEPEST:
        return None

    def energy(flat: np.ndarray) -> tuple[float, np.ndarray]:
        points = given.copy()
        points[sunken] = flat.reshape(-1, 3)
        moves, links = points - given, points[first] - points[second]
        lengths = np.linalg.norm(links, axis=1)
        stretch, off = lengths - spacing, depth.interpolate(points).astype(float) * sunken
        steps = 0.5 * np.eye(3)
        slope = depth.interpolate(points[:, None] + steps) - depth.interpolate(
            points[:, None] - steps
        )
        gradient = off[:, None] * slope + ANCHOR * moves
        pull = links * (stretch / lengths)[:, None]
        np.add.at(gradient, first, pull)
        np.add.at(gradient, second, -pull)
        total = off @ off + stretch @ stretch + ANCHOR * (moves**2).sum()
        return total / 2, gradient[sunken].ravel()

    points = given.copy()
    best = scipy.optimize.minimize(energy, given[sunken].ravel(), jac=True, method="L-BFGS-B")
    points[sunken] = best.x.reshape(-1, 3)
    has_arrived = np.median(depth.interpolate(points[sunken])) <= ON_SURFACE
    is_plausible = np.linalg.norm(points - given, axis=1).max() <= IMPLAUSIBLE
    return points if has_arrived and is_plausible else None


def _neighbours(points: np.ndarray) -> tuple[np.ndarray, ...]:
    """Find index pairs of neighbours along rows, columns and diagonals (which resist shear)."""
    apart = cdist(points, points)
    apart[apart == 0] = np.inf
    return np.nonzero(np.triu(apart < 1.6 * np.median(apart.min(axis=1))))


def _sides(contacts: pd.DataFrame, regions: Atlas) -> np.ndarray:
    """Return each contact's stated hemisphere, L or R, or else that of its nearest region."""
    nearest = regions.nearest(contacts[XYZ].to_numpy(float), None)[0]
    found = [str(hemisphere(regions.names[number])) for number in nearest]
    return np.where(contacts["hemisphere"].isin(["L", "R"]), contacts["hemisphere"], found)


def _report_shifts(shift: pd.Series, refused: list[str]) -> None:
    if len(moved := shift[shift > 0]):
        notes.info(
            f"Brain shift: {len(moved)} of {len(shift)} subdural contacts were moved out to the "
            f"brain's surface, by a median of {moved.median():.1f} mm and at most "
            f"{moved.max():.1f} mm. See the column shift; --skip-brain-shift turns this off."
        )
    if len(far := shift.index[shift > LARGE]):
        notes.warn(
            f"{notes.listed(far)} moved over {LARGE:g} mm to reach the brain's surface, so their "
            "regions are uncertain. Check the registration, and that they are subdural."
        )
    if refused:
        notes.warn(
            f"{notes.listed(refused)} are typed as subdural, but run into the brain, lie too deep "
            "for brain shift or are too few to judge, and were not moved. If they are depth "
            "contacts, give them the type depth in electrodes.tsv."
        )
