"""Finding the resection cavity: what is tissue before surgery and fluid after it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from bids_normmap.anatomy.atlas import Atlas
from bids_normmap.anatomy.volume import Volume
from bids_normmap.errors import BadInput
from bids_normmap.imaging import greedy
from bids_normmap.imaging.morphology import dilate, erode
from bids_normmap.imaging.ventricles import Ventricles
from bids_normmap.imaging.warp import Warp
from bids_normmap.terms.regions import hemisphere, lobe

FLUID = 0.55  # of the brain's median intensity
LEAST_LOSS = 0.2  # drop in intensity, as a share of the same median
THINNEST = 2.0  # mm of radius; sag leaves rims of fluid that are thinner
LEAST_VOLUME = 500  # mm³
BIAS_SCALE = 20.0  # mm
USUAL_VOLUME = (1.0, 150.0)  # mL
RIVAL = 1 / 3  # of the chosen candidate's core; a larger second candidate raises a doubt
LEAST_CORE = 100  # mm³; what thinning leaves of a ball of LEAST_VOLUME
BLANK = 0.02  # of the brain's median intensity; fluid and noise are brighter


class Cavity(NamedTuple):
    mask: Volume
    doubts: list[str]  # reasons to inspect the mask before using it


def find_cavity(
    before: Volume,
    after: Volume,
    brain: Volume,
    regions: Atlas,
    side: str | None,
    lobes: Sequence[str],
) -> Cavity:
    """Segment the cavity from two rigidly aligned T1s, on the 1 mm grid of ``brain``."""
    before, after = (
        _normalise_intensity(scan.resample_to(brain), brain) for scan in (before, after)
    )
    after = _match_bias_field(after, before, brain)
    ventricles = Ventricles.before_surgery(brain.data & (before.data < FLUID), brain, regions)
    first = _largest_loss(before, after, brain, ventricles, regions, side, lobes)
    after = _without_sag(after, before, brain, first.mask.data)
    return _largest_loss(before, after, brain, ventricles, regions, side, lobes)


def _without_sag(after: Volume, before: Volume, brain: Volume, cavity: np.ndarray) -> Volume:
    """Warp the later scan to undo the brain's sag toward the cavity.

    The registration uses the tissue around the cavity, never the cavity itself.
    """
    intact = brain.with_data(dilate(brain.data, 3) & ~dilate(cavity, 5))
    options = "-m WNCC 2x2x2 -n 40x20x0 -s 5vox 1vox"
    shifts = greedy.deformable(before, after, np.eye(4), options, intact)
    everywhere = brain.with_data(np.ones_like(brain.data)).points()
    moved = Warp(np.eye(4), shifts, brain.affine, 1.0)(everywhere)
    return after.with_data(after.interpolate(moved).reshape(brain.data.shape))


def _normalise_intensity(scan: Volume, brain: Volume) -> Volume:
    """Divide a scan by its median within the brain, and smooth it slightly."""
    return scan.with_data(scan.data / max(np.median(scan.data[brain.data]), 1e-9)).smoothed(0.5)


def _match_bias_field(after: Volume, before: Volume, brain: Volume) -> Volume:
    """Match the later scan's smooth intensity bias to the earlier scan's."""
    both = brain.data & (before.data > FLUID) & (after.data > FLUID)
    old, new = (
        scan.with_data(scan.data * both).smoothed(BIAS_SCALE).data for scan in (before, after)
    )
    return after.with_data(after.data * (old + 1e-6) / (new + 1e-6))


def _largest_loss(
    before: Volume,
    after: Volume,
    brain: Volume,
    ventricles: Ventricles,
    regions: Atlas,
    side: str | None,
    lobes: Sequence[str],
) -> Cavity:
    """Outline the tissue turned to fluid that lies most in ``side`` and ``lobes``, or raise."""
    fluid, was_fluid = (brain.data & (scan.data < FLUID) for scan in (after, before))
    lost = fluid & ~was_fluid & (before.data - after.data > LEAST_LOSS)
    ventricle = ventricles.within(fluid, lost)
    lost &= ~ventricle
    parts, _ = ndimage.label(erode(lost, THINNEST))
    sizes = np.bincount(parts[parts > 0], minlength=2)
    at_site = np.bincount(
        parts[parts > 0], _is_at_surgery_site(brain.with_data(parts), regions, side, lobes), 2
    )
    chosen = at_site.argmax()
    core = dilate(parts == chosen, THINNEST + 2) & lost if at_site.any() else parts < 0
    if core.sum() < LEAST_VOLUME:
        where = " ".join([{"L": "left", "R": "right"}.get(side or "", ""), *lobes]).strip()
        raise BadInput(
            f"No cavity was found{f' ({where})' * bool(where)}; a ventricle that has widened is "
            "none. Check the side, the lobe and which scan is the later one. If the cavity has "
            "collapsed or filled, draw a mask."
        )
    core |= dilate(erode(lost, 1) & dilate(core, 8), 1.5) & lost  # thin gyri beyond a sulcus
    whole = erode(dilate(core, 4), 4) | dilate(core, 1) & fluid  # with the sulci inside it
    wider_than_sulci = dilate(erode(was_fluid, THINNEST), THINNEST + 1) & was_fluid
    mask = ndimage.binary_fill_holes(core | whole & brain.data) & ~ventricle & ~wider_than_sulci

    sizes[parts[mask]] = 0  # leaves the sizes of the other candidates
    own_core, volume = np.count_nonzero(parts[mask]), mask.sum() / 1000
    doubts = {
        "there is a second possible cavity": sizes.max() > RIVAL * own_core,
        "the side and lobe are not both given, and tissue is lost elsewhere too": (
            not (side and lobes) and sizes.max() >= LEAST_CORE
        ),
        "it touches a ventricle": (dilate(mask, 2) & ventricle).any(),
        f"{volume:.1f} mL is an unusual size": not USUAL_VOLUME[0] <= volume <= USUAL_VOLUME[1],
        "the later scan is blank there, as when skull stripping cuts away brain": (
            np.median(after.data[core]) < BLANK
        ),
    }
    return Cavity(brain.with_data(mask), [doubt for doubt, holds in doubts.items() if holds])


def _is_at_surgery_site(
    voxels: Volume, regions: Atlas, side: str | None, lobes: Sequence[str]
) -> np.ndarray:
    wanted = [
        number
        for number, name in regions.names.items()
        if side in (None, hemisphere(name)) and (not lobes or lobe(name) in lobes)
    ]
    points = voxels.points()
    return np.isin(regions.nearest(points, None)[0], wanted) if len(points) else np.zeros(0)
