"""The ventricles, which often widen after surgery and then look like lost tissue."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from bids_normmap.anatomy.atlas import Atlas
from bids_normmap.anatomy.volume import Volume
from bids_normmap.imaging.morphology import depth, dilate, erode

WALLS = (10, 11, 49, 50)  # FreeSurfer's numbers of the thalami and the caudate nuclei
NEAR_WALL = 6.0  # mm
CLEAR_OF_CORTEX = 4.0  # mm; fluid that is nearer may be a sulcus or a cistern
WIDEST_SULCUS = 6.0  # mm of radius
SURFACE = 4.0  # mm of depth
NECKS = (1.5, 3.0, 4.5, 6.0)  # mm of radius, at which bodies of fluid are cut apart


@dataclass(frozen=True, eq=False)
class Ventricles:
    seeds: np.ndarray  # voxels that surely were ventricle before surgery
    below_surface: np.ndarray  # mm

    @classmethod
    def before_surgery(cls, fluid: np.ndarray, brain: Volume, regions: Atlas) -> "Ventricles":
        """Seed the ventricles in fluid that is near their walls and clear of the cortex."""
        walls = brain.mask_of(regions.points[np.isin(regions.numbers, WALLS)])
        cortex = brain.mask_of(regions.points[regions.numbers > 1000])
        seeds = erode(fluid, 1) & dilate(walls, NEAR_WALL) & ~dilate(cortex, CLEAR_OF_CORTEX)
        return cls(seeds, depth(dilate(brain.data, WIDEST_SULCUS)) - WIDEST_SULCUS)

    def within(self, fluid: np.ndarray, lost: np.ndarray) -> np.ndarray:
        """Mask the later scan's ventricles: bodies of fluid with a seed and no surgical entry.

        A surgical entry is lost tissue at the brain's surface. Where a cavity opens into a
        ventricle, the two are separated at the neck between them.
        """
        found, thickness = self.seeds.copy(), depth(fluid)
        for neck in NECKS:
            bodies, _ = ndimage.label(thickness > neck)
            way_in = lost & (self.below_surface <= SURFACE + neck)
            closed = np.setdiff1d(bodies[self.seeds], np.append(bodies[way_in], 0))
            found |= dilate(np.isin(bodies, closed), neck + 2) & fluid
        return found
