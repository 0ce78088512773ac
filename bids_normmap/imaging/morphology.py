"""Growing and shrinking masks by a radius, on a grid of 1 mm."""

import numpy as np
from scipy import ndimage


def dilate(mask: np.ndarray, radius: float) -> np.ndarray:
    """Dilate a mask by a ball whose radius is in voxels."""
    result = np.zeros_like(mask)
    if mask.any():
        box = _box(mask, int(radius) + 1)
        result[box] = ndimage.distance_transform_edt(~mask[box]) <= radius
    return result


def erode(mask: np.ndarray, radius: float) -> np.ndarray:
    """Erode a mask by a ball whose radius is in voxels."""
    return depth(mask) > radius


def depth(mask: np.ndarray) -> np.ndarray:
    """Compute each voxel's distance to the nearest voxel outside the mask."""
    result = np.zeros(mask.shape, np.float32)
    if mask.any():
        box = _box(mask, 1)
        result[box] = ndimage.distance_transform_edt(mask[box])
    return result


def _box(mask: np.ndarray, margin: int) -> tuple[slice, ...]:
    (tight,) = ndimage.find_objects(mask.astype(np.uint8))
    return tuple(slice(max(one.start - margin, 0), one.stop + margin) for one in tight)
