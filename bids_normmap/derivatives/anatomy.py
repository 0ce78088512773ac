"""The anatomy that an exam's results are shown on: its regions, its brain and its resection."""

import numpy as np
from scipy import ndimage

from bids_normmap.anatomy.labels import Labels
from bids_normmap.anatomy.volume import Volume
from bids_normmap.derivatives.files import read_json
from bids_normmap.derivatives.imaging import read_own_volume, volume_sidecar, write_volume
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.measurement.channels import Anatomy

SPACING = 1.25  # mm; the brain has to fit in a report
MARGIN = 2  # voxels kept around it


def write_anatomy(folder: ExamFolder, anatomy: Anatomy, atlas: str) -> None:
    """Write the atlas labels, skull-stripped T1 and resection mask, where the exam has them."""
    if anatomy.head and anatomy.t1:
        labels = Labels.resample_to(anatomy.head.atlas(atlas), anatomy.t1)
        about: dict[str, object]
        about = {"Description": "The regions on the T1's voxels", "Labels": labels.names}
        write_volume(folder.file("labels"), labels.image, about)
        about = {"Description": "The T1 without skull or face, for reports", "SkullStripped": True}
        write_volume(folder.file("brain"), _without_skull(anatomy.t1, anatomy.head.brain()), about)
    if (mask := anatomy.masks.get("resected")) and (anatomy.t1 or not anatomy.head):
        about = {"Description": "The resection that marked the contacts", "Space": anatomy.space}
        write_volume(folder.file("resection"), mask, about, "scanner" if anatomy.head else "mni")


def read_labels(folder: ExamFolder) -> Labels | None:
    """Read the region labels on the patient's T1; None if the exam has none."""
    if not (path := folder.file("labels")).exists():
        return None
    names = read_json(volume_sidecar(path))["Labels"]
    return Labels(read_own_volume(path), {int(number): name for number, name in names.items()})


def _without_skull(t1: Volume, brain: Volume) -> Volume:
    """Mask the T1 to the dilated brain, cropped, resampled and scaled to 8 bits for display."""
    grid = Volume.around(brain.points(), SPACING, margin=8)
    inside = ndimage.binary_dilation(brain.resample_to(grid, order=0).data, iterations=MARGIN)
    values = t1.resample_to(grid).data * inside
    brightest = np.percentile(values[inside], 99.5) or 1
    return grid.with_data(np.clip(255 * values / brightest, 0, 255).astype(np.uint8))
