"""A patient's own anatomy, in the scanner RAS of their T1: from FreeSurfer, or by registration."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy import ndimage

from bids_normmap.anatomy import freesurfer
from bids_normmap.anatomy.atlas import Atlas, desikan_killiany
from bids_normmap.anatomy.catalogue import open_atlas, template_atlas
from bids_normmap.anatomy.parcellation import Parcellation
from bids_normmap.anatomy.templates import template_brain
from bids_normmap.anatomy.volume import Volume
from bids_normmap.dataset.segmentations import SEGMENTATION
from bids_normmap.errors import BadInput
from bids_normmap.imaging.warp import Warp
from bids_normmap.settings.atlases import DESIKAN_KILLIANY

LEAST_REGIONS = 20


@dataclass(frozen=True, eq=False)
class Head:
    freesurfer_dir: Path | None  # or the image of a segmentation
    warp: Callable[[], Warp]  # called only when it is needed

    @cached_property
    def regions(self) -> Atlas:
        """Return the patient's Desikan-Killiany regions, from a segmentation or by registration."""
        if not self.freesurfer_dir:
            return self._warped(desikan_killiany())
        return freesurfer.read_regions(self.freesurfer_dir)

    @cached_property
    def to_mni152(self) -> np.ndarray:
        """Fit an affine to MNI152 from region centres; good enough for pictures and the side."""
        own, usual = self.regions.centres(), desikan_killiany().centres()
        if len(own) < LEAST_REGIONS:
            raise BadInput(f"The segmentation has only {len(own)} regions. Make it again.")
        source = np.column_stack([own, np.ones(len(own))])
        fit = np.linalg.lstsq(source, usual.loc[own.index].to_numpy())[0]
        return np.vstack([fit.T, [0, 0, 0, 1]])

    def atlas(self, name: str) -> Atlas:
        """Put an atlas in this head: by FreeSurfer's surfaces if it can, else by the warp."""
        if name == DESIKAN_KILLIANY:
            return self.regions
        folder = self.freesurfer_dir
        is_whole_run = folder and (folder / SEGMENTATION).exists()  # the others have no surfaces
        if folder and is_whole_run and isinstance(surface := open_atlas(name), Parcellation):
            return freesurfer.carry_parcellation(surface, self.regions, folder)
        return self._warped(template_atlas(name))

    def brain(self) -> Volume:
        """Make a brain mask on an RAS-aligned 1 mm grid."""
        if self.freesurfer_dir:
            points = freesurfer.read_segmentation(self.freesurfer_dir).points()
        else:
            points = self.warp()(template_brain(None).points())
        grid = Volume.around(points, 1.0, margin=10)
        closed = ndimage.binary_closing(grid.mask_of(points), iterations=2)
        return grid.with_data(ndimage.binary_fill_holes(closed))

    def _warped(self, atlas: Atlas) -> Atlas:
        return Atlas(self.warp()(atlas.points), atlas.numbers, atlas.names)
