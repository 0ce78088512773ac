"""Atlases drawn on the cortical surface, and the voxels that they divide."""

from dataclasses import dataclass
from pathlib import Path

import nibabel as nib
import numpy as np
from scipy.spatial import KDTree

from bids_normmap.anatomy.atlas import DATA, Atlas
from bids_normmap.anatomy.spaces import to_mni152
from bids_normmap.anatomy.templates import SIDES, fsaverage5
from bids_normmap.dataset.tables.text import require_content
from bids_normmap.errors import BadInput
from bids_normmap.settings.atlases import annotation_pair
from bids_normmap.terms.regions import NOT_GREY, REGION_IDS, hemisphere, parent

FSAVERAGE_SIZES = (10242, 40962, 163842)
FIRST_NUMBER = {"L": 21000, "R": 22000}  # clear of FreeSurfer's numbers
Sided = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Parcellation:
    """For each side, the region number of each vertex of fsaverage; 0 where there is none."""

    numbers: Sided
    names: dict[int, str]

    @classmethod
    def of(cls, sides: dict[str, tuple[np.ndarray, list[str]]]) -> "Parcellation":
        """Build a parcellation from each side's vertex labels and the names that they index."""
        numbers, names = {}, {}
        for side, (labels, given) in sides.items():
            lookup = np.zeros(len(given) + 1, int)  # the last is for label -1
            for index in np.unique(labels[labels >= 0]):
                if not NOT_GREY.search(given[index]):
                    region = f"ctx-{SIDES[side]}-{given[index].strip()}"
                    lookup[index] = number = REGION_IDS.get(region, FIRST_NUMBER[side] + int(index))
                    names[number] = region
            numbers[side] = lookup[labels]
        return cls(numbers, names)

    @classmethod
    def bundled(cls, scale: str) -> "Parcellation":
        """Load one scale of the Lausanne 2018 parcellation that ships with the package."""
        with np.load(DATA / "lausanne2018.npz") as stored:
            keys = {side: f"{short}_{scale}" for side, short in SIDES.items()}
            return cls.of({s: (stored[k], stored[f"{k}_names"].tolist()) for s, k in keys.items()})

    @classmethod
    def read(cls, path: Path) -> "Parcellation":
        """Read both hemispheres' fsaverage .annot files, given either one."""
        return cls.of(dict(zip(SIDES, map(_read_annotation, annotation_pair(path)), strict=True)))

    def in_template(self, coarse: Atlas) -> Atlas:
        """Convert to voxels in MNI152, by relabelling the cortex of ``coarse``."""
        middle = {s: (fsaverage5("white", s)[0] + fsaverage5("pial", s)[0]) / 2 for s in SIDES}
        vertices = {side: to_mni152(points, "fsaverage") for side, points in middle.items()}
        return self.divide(coarse, vertices, {s: self.numbers[s][: len(middle[s])] for s in SIDES})

    def divide(self, coarse: Atlas, vertices: Sided, numbers: Sided) -> Atlas:
        """Give each cortical voxel its nearest vertex's region; keep the deep structures.

        Regions that subdivide Desikan-Killiany's only take voxels of their parent, so that none
        reaches across a sulcus into another gyrus.
        """
        divided = coarse.numbers.copy()
        is_nested = all(map(parent, self.names.values()))
        for number, region in coarse.names.items():
            if not region.startswith("ctx-"):
                continue
            side, voxels = str(hemisphere(region)), coarse.numbers == number
            parts = [n for n, name in self.names.items() if not is_nested or parent(name) == region]
            own = np.isin(numbers[side], parts) | (not is_nested)  # what is unlabelled stays so
            if own.any():
                nearest = KDTree(vertices[side][own]).query(coarse.points[voxels])[1]
            divided[voxels] = numbers[side][own][nearest] if own.any() else 0
        deep = {n: name for n, name in coarse.names.items() if not name.startswith("ctx-")}
        return Atlas(coarse.points[divided > 0], divided[divided > 0], deep | self.names)


def _read_annotation(path: Path) -> tuple[np.ndarray, list[str]]:
    require_content(path)
    try:
        labels, _, names = nib.freesurfer.read_annot(path)
    except Exception as error:  # nibabel raises a bare Exception for some
        raise BadInput(f"{path.name} is no FreeSurfer annotation. Copy it again.") from error
    if len(labels) not in FSAVERAGE_SIZES:
        raise BadInput(
            f"{path.name} has {len(labels):,} vertices, so it is not on fsaverage. "
            "Give the atlas's fsaverage version; it is carried to each patient."
        )
    return labels, [name.decode(errors="replace") for name in names]
