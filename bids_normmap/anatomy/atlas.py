"""An atlas as labelled grey-matter voxels, searchable by position."""

from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from bids_normmap.anatomy.subdural import is_deep
from bids_normmap.errors import BadInput
from bids_normmap.terms.regions import REGION_NAMES, hemisphere

DATA = Path(__file__).resolve().parents[1] / "data"


@dataclass(frozen=True, eq=False)
class Atlas:
    """Voxel centres ``points`` (n, 3) in mm, their region ``numbers`` (n,), and the names."""

    points: np.ndarray
    numbers: np.ndarray
    names: dict[int, str]

    @classmethod
    def from_volume(cls, labels: np.ndarray, affine: np.ndarray, names: dict[int, str]) -> "Atlas":
        grey = np.isin(labels, list(names))
        return cls(nib.affines.apply_affine(affine, np.argwhere(grey)), labels[grey], names)

    @cached_property
    def cortex(self) -> "Atlas":
        """Return the atlas without its deep structures."""
        names = {number: name for number, name in self.names.items() if not is_deep(name)}
        kept = np.isin(self.numbers, list(names))
        return Atlas(self.points[kept], self.numbers[kept], names)

    def centres(self) -> pd.DataFrame:
        """Return each region's mean position, indexed by name."""
        return pd.DataFrame(self.points).groupby(self.numbers).mean().rename(self.names)

    def nearest(self, points: np.ndarray, side: str | None) -> tuple[np.ndarray, np.ndarray]:
        """Find each point's nearest region number on ``side`` (None: either) and distance in mm."""
        sides = [side] if side else list(self._trees)
        found = [self._nearest_on(points, one_side) for one_side in sides]
        numbers, distances = (np.array(column) for column in zip(*found, strict=True))
        best = distances.argmin(axis=0), np.arange(len(points))
        return numbers[best], distances[best]

    def _nearest_on(self, points: np.ndarray, side: str) -> tuple[np.ndarray, np.ndarray]:
        """Find each point's nearest region on one side and its distance; tied voxels vote."""
        tree, numbers = self._trees[side]
        distances, _ = tree.query(points)
        # Whole-number coordinates often tie; the vote keeps the tree's order out of the result.
        ties = tree.query_ball_point(points, distances + 1e-6)
        votes = (np.unique(numbers[tied], return_counts=True) for tied in ties)
        return np.array([named[counts.argmax()] for named, counts in votes], int), distances

    @cached_property
    def _trees(self) -> dict[str, tuple[KDTree, np.ndarray]]:
        trees = {}
        for side in "LR":
            own = [number for number, name in self.names.items() if hemisphere(name) == side]
            kept = np.isin(self.numbers, own)
            if not kept.any():
                raise BadInput(
                    f"The atlas has no region on side {side}. Give one of the whole brain."
                )
            tree = KDTree(self.points[kept], 32, compact_nodes=False, balanced_tree=False)
            trees[side] = tree, self.numbers[kept]
        return trees


@cache
def desikan_killiany() -> Atlas:
    """Load the bundled Desikan-Killiany atlas, in MNI152."""
    image = nib.Nifti1Image.from_filename(DATA / "desikan-killiany.nii.gz")
    return Atlas.from_volume(np.asarray(image.dataobj), image.affine, REGION_NAMES)
