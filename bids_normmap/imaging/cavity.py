"""The resection: tissue of the scan before surgery that is fluid in the scan after it."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from bids_normmap import notes
from bids_normmap.anatomy.atlas import Atlas
from bids_normmap.anatomy.regions import hemisphere, lobe
from bids_normmap.anatomy.volume import Volume
from bids_normmap.errors import BadInput
from bids_normmap.imaging import greedy
from bids_normmap.imaging.warp import Warp

FLUID = 0.55  # of the brain's median intensity
LEAST_LOSS = 0.2  # likewise
THINNEST = 2.0  # mm of radius; sag leaves rims of fluid that are thinner
LEAST_VOLUME = 500  # mm³
BIAS_SCALE = 20.0  # mm


def find_cavity(
    before: Volume,
    after: Volume,
    brain: Volume,
    regions: Atlas,
    side: str | None,
    lobes: Sequence[str],
) -> Volume:
    """The mask on the 1 mm grid of ``brain``, from two T1s that are rigidly aligned."""
    before, after = (_scaled(scan.on(brain), brain) for scan in (before, after))
    after = _evened(after, before, brain)
    first = _largest_loss(before, after, brain, regions, side, lobes)
    # The brain sinks toward a cavity. Follow the tissue around it, but never the cavity itself.
    intact = brain.holding(_grown(brain.data, 3) & ~_grown(first, 5))
    options = "-m WNCC 2x2x2 -n 40x20x0 -s 5vox 1vox"
    shifts = greedy.deformable(before, after, np.eye(4), options, intact)
    everywhere = brain.holding(np.ones_like(brain.data)).points()
    moved = Warp(np.eye(4), shifts, brain.affine, 1.0)(everywhere)
    after = after.holding(after.at(moved).reshape(brain.data.shape))
    return brain.holding(_largest_loss(before, after, brain, regions, side, lobes))


def _scaled(scan: Volume, brain: Volume) -> Volume:
    return scan.holding(scan.data / max(np.median(scan.data[brain.data]), 1e-9)).smoothed(0.5)


def _evened(after: Volume, before: Volume, brain: Volume) -> Volume:
    """With the earlier scan's slow changes of brightness."""
    both = brain.data & (before.data > FLUID) & (after.data > FLUID)
    old, new = (
        scan.holding(scan.data * both).smoothed(BIAS_SCALE).data for scan in (before, after)
    )
    return after.holding(after.data * (old + 1e-6) / (new + 1e-6))


def _largest_loss(
    before: Volume,
    after: Volume,
    brain: Volume,
    regions: Atlas,
    side: str | None,
    lobes: Sequence[str],
) -> np.ndarray:
    fluid = brain.data & (after.data < FLUID)
    lost = fluid & (before.data - after.data > LEAST_LOSS)
    parts, _ = ndimage.label(_shrunk(lost, THINNEST))
    sizes = np.bincount(parts[parts > 0], _is_in(brain.holding(parts), regions, side, lobes), 2)
    core = _grown(parts == sizes.argmax(), THINNEST + 2) & lost if sizes.any() else parts < 0
    if core.sum() < LEAST_VOLUME:
        where = " ".join([{"L": "left", "R": "right"}.get(side or "", ""), *lobes]).strip()
        raise BadInput(
            f"No cavity was found{f' ({where})' * bool(where)}. Check the side, the lobe and which "
            "scan is the later one; or draw a mask."
        )
    if np.sort(sizes)[-2] > sizes.max() / 3:
        notes.warn("There is a second possible cavity; the larger is used. Check the picture.")
    core |= _grown(_shrunk(lost, 1) & _grown(core, 8), 1.5) & lost  # thin gyri beyond a sulcus
    whole = _shrunk(_grown(core, 4), 4) | _grown(core, 1) & fluid  # with the sulci inside it
    return ndimage.binary_fill_holes(core | whole & brain.data)


def _is_in(voxels: Volume, regions: Atlas, side: str | None, lobes: Sequence[str]) -> np.ndarray:
    wanted = [
        number
        for number, name in regions.names.items()
        if side in (None, hemisphere(name)) and (not lobes or lobe(name) in lobes)
    ]
    points = voxels.points()
    return np.isin(regions.nearest(points, None)[0], wanted) if len(points) else np.zeros(0)


def _grown(mask: np.ndarray, radius: float) -> np.ndarray:
    return ndimage.distance_transform_edt(~mask) <= radius


def _shrunk(mask: np.ndarray, radius: float) -> np.ndarray:
    return ndimage.distance_transform_edt(mask) > radius
