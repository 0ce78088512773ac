"""From other template spaces to MNI152, in mm."""

import nibabel as nib
import numpy as np

# FreeSurfer's matrix for MNI305.
_FROM_FSAVERAGE = np.array(
    [
        [0.9975, -0.0073, 0.0176, -0.0429],
        [0.0146, 1.0009, -0.0024, 1.5496],
        [-0.0130, -0.0093, 0.9971, 1.1840],
        [0, 0, 0, 1],
    ]
)
# Lancaster et al. 2007, pooled.
_TO_TALAIRACH = np.array(
    [
        [0.9357, 0.0029, -0.0072, -1.0423],
        [-0.0065, 0.9396, -0.0726, -1.3940],
        [0.0103, 0.0752, 0.8967, 3.6475],
        [0, 0, 0, 1],
    ]
)
TO_MNI152 = {
    "MNI152": np.eye(4),
    "fsaverage": _FROM_FSAVERAGE,
    "Talairach": np.linalg.inv(_TO_TALAIRACH),
}


def to_mni152(points: np.ndarray, space: str) -> np.ndarray:
    """Transform (n, 3) points in mm from ``space``, a key of TO_MNI152, to MNI152."""
    return nib.affines.apply_affine(TO_MNI152[space], points)
