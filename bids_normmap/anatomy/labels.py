"""An atlas as an image of region numbers, and values by region painted onto it."""

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
from nibabel.affines import apply_affine
from scipy import ndimage
from scipy.spatial import KDTree

from bids_normmap.anatomy.atlas import Atlas
from bids_normmap.anatomy.catalogue import template_atlas
from bids_normmap.anatomy.volume import Volume
from bids_normmap.caching import saved_between_runs
from bids_normmap.settings.atlases import BUNDLED

TEMPLATE_SPACING = 2.0  # mm; at 1 mm, writing a cohort's images would take longer than scoring it
TEMPLATE_CORNERS = np.array([(-76, -110, -58), (76, 76, 86)])  # of the cerebrum in MNI152
HALF_DIAGONAL = 0.87  # of a voxel


class Labels(NamedTuple):
    image: Volume  # region numbers; 0 outside them
    names: dict[int, str]

    @classmethod
    def resample_to(cls, atlas: Atlas, grid: Volume) -> "Labels":
        """Resample an atlas to a grid: each voxel takes the region in which it lies."""
        tree = KDTree(atlas.points, 32, compact_nodes=False, balanced_tree=False)
        reach = HALF_DIAGONAL * np.median(tree.query(atlas.points[::997], 2)[0][:, 1])
        near = _near(atlas.points, grid, reach)
        numbers, lookup = np.zeros(near.shape, np.int32), np.append(atlas.numbers, 0)
        for index, plane in enumerate(near):  # a plane at a time, as a T1 may have tiny voxels
            voxels = np.insert(np.argwhere(plane), 0, index, axis=1)
            _, nearest = tree.query(apply_affine(grid.affine, voxels), distance_upper_bound=reach)
            numbers[index][plane] = lookup[nearest]
        return cls(grid.with_data(np.asfortranarray(numbers)), atlas.names)

    def painted(self, values: Mapping[str, float]) -> Volume:
        """Make an image in which each region's voxels hold that region's value."""
        return self.image.with_data(paint(self.image.data.T, self.names, values).T)


@cache
def template_labels(atlas: str) -> Labels:
    """Return an atlas as an image of region numbers in MNI152."""
    return (saved_between_runs(_on_template) if atlas in BUNDLED else _on_template)(atlas)


def _on_template(atlas: str) -> Labels:
    return Labels.resample_to(
        template_atlas(atlas), Volume.around(TEMPLATE_CORNERS, TEMPLATE_SPACING)
    )


def paint(numbers: np.ndarray, names: dict[int, str], values: Mapping[str, float]) -> np.ndarray:
    """Replace region numbers with their values, as float32.

    A missing value becomes NaN, since 0 would read as normal.
    """
    lookup = np.full(max(names) + 1, np.nan, np.float32)
    lookup[list(names)] = [values.get(name, np.nan) for name in names.values()]
    return lookup.take(numbers)


def _near(points: np.ndarray, grid: Volume, reach: float) -> np.ndarray:
    """Mask the voxels that may lie within ``reach`` mm of a point."""
    hit = np.zeros(grid.data.shape, bool)
    hit[tuple(np.clip(grid.nearest_voxels(points), 0, np.subtract(hit.shape, 1)).T)] = True
    return ndimage.maximum_filter(hit, 2 * np.floor(reach / grid.spacing + 0.5).astype(int) + 1)
