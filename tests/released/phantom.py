"""A patient with scans. The head is a small ball, so that registering it takes only seconds."""

from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage

from tests.builders import add_run, write_tsv

SIZE = 72  # voxels of 1 mm along each axis
BRAIN, SKULL = 24, 31  # radii, mm
AFFINE = from_matvec(np.eye(3), [-SIZE / 2] * 3)
CONTACTS = {
    f"{electrode}{number}": (x, y, z)
    for electrode, y, z in (("A", -7, -7), ("B", -7, 7), ("C", 7, -7), ("D", 7, 7))
    for number, x in enumerate(range(-5, 25, 5), 1)
}


def write_phantom(root):
    """A BIDS dataset whose only subject has FreeSurfer's output, a CT and a scan after surgery."""
    root, rng = Path(root), np.random.default_rng(0)
    points = apply_affine(AFFINE, np.moveaxis(np.indices([SIZE] * 3), 0, -1))
    radius = np.linalg.norm(points, axis=-1)
    texture = ndimage.gaussian_filter(rng.normal(size=radius.shape), 2) > 0
    layers = [radius < BRAIN, radius < SKULL]
    t1 = np.select(layers, [90 + 30 * texture, 40 + 30 * texture], 0)
    ct = np.select(layers, [20 + 200 * texture, 500 + 200 * texture], -1000.0)
    for place in CONTACTS.values():
        ct += 4000 * np.exp(-0.5 * ((points - place) ** 2).sum(axis=-1) / 0.8**2)
    operated = np.where(np.linalg.norm(points - CONTACTS["A3"], axis=-1) < 8, 10, t1)
    # Eighteen blocks a side, numbered as FreeSurfer numbers the cortex.
    x, y, z = np.moveaxis(points, -1, 0)
    block = 9 * (abs(x) > 10) + 3 * np.digitize(y, [-6, 6]) + np.digitize(z, [-6, 6])
    regions = (np.where(x < 0, 1005, 2005) + block) * (radius < BRAIN)

    moved = from_matvec(np.eye(3), [4, -3, 2]) @ AFFINE
    for name, data, affine in (
        ("derivatives/freesurfer/sub-01/mri/aparc+aseg.mgz", regions, AFFINE),
        ("derivatives/freesurfer/sub-01/mri/T1.mgz", t1, AFFINE),
        ("sub-01/anat/sub-01_ct.nii.gz", ct, moved),
        ("sub-01/anat/sub-01_acq-postop_T1w.nii.gz", operated, moved),
    ):
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        nib.save(nib.Nifti1Image(data.astype(np.int16), affine), root / name)
    contacts = pd.DataFrame(CONTACTS, ["x", "y", "z"]).T.reset_index(names="name")
    write_tsv(root / "derivatives/drawn/sub-01/sub-01_roughpoints.tsv", contacts[::6])
    add_run(root, names=list(CONTACTS), electrodes=False)
