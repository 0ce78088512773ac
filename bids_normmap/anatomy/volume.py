"""A 3D image sampled by position in mm, whatever its axes' order, direction and spacing."""

import zlib
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, cast

import nibabel as nib
import numpy as np
from nibabel.affines import apply_affine, from_matvec, voxel_sizes
from scipy import ndimage

from bids_normmap import notes
from bids_normmap.dataset import limits
from bids_normmap.dataset.tables.text import require_content
from bids_normmap.errors import BadInput

BEST_COMPRESSION = 1032  # that gzip can reach
SAME_POSITION = 1.0  # mm
_DAMAGED = (
    *(OSError, EOFError, ValueError, OverflowError, zlib.error),
    *(nib.filebasedimages.ImageFileError, nib.spatialimages.HeaderDataError),
)


@dataclass(frozen=True, eq=False)
class Volume:
    """``affine`` takes voxel indices to mm: x to the right, y to the front, z up."""

    data: np.ndarray
    affine: np.ndarray

    @classmethod
    def around(cls, points: np.ndarray, spacing: float, margin: float = 0.0) -> "Volume":
        """Make an empty RAS-aligned grid that encloses these (n, 3) points."""
        low = np.floor((points.min(axis=0) - margin) / spacing + 1e-3)
        high = np.ceil((points.max(axis=0) + margin) / spacing - 1e-3)
        shape = tuple((high - low + 1).astype(int))
        return cls(np.zeros(shape, bool), from_matvec(spacing * np.eye(3), low * spacing))

    @property
    def spacing(self) -> np.ndarray:
        return voxel_sizes(self.affine)

    @property
    def is_ct(self) -> bool:
        """Tell whether this is a CT: air is -1000 HU, and no MRI is so negative."""
        return bool(self.data.min() < -500)

    def with_data(self, data: np.ndarray) -> "Volume":
        """Return a volume with other data on the same grid."""
        return Volume(data, self.affine)

    def transformed(self, transform: np.ndarray) -> "Volume":
        """Move the image by a 4 x 4 transform in mm, without resampling."""
        return Volume(self.data, transform @ self.affine)

    def points(self) -> np.ndarray:
        """Return the centres of the non-zero voxels, (n, 3) in mm."""
        return apply_affine(self.affine, np.argwhere(self.data))

    def nearest_voxels(self, points: np.ndarray) -> np.ndarray:
        """Return the indices of the voxels nearest to (n, 3) points in mm; some may lie outside."""
        return apply_affine(np.linalg.inv(self.affine), points).round().astype(int)

    def mask_of(self, points: np.ndarray) -> np.ndarray:
        """Mask the voxels that hold one of the (n, 3) points in mm."""
        mask, voxels = np.zeros(self.data.shape, bool), self.nearest_voxels(points)
        mask[tuple(voxels[((voxels >= 0) & (voxels < mask.shape)).all(axis=1)].T)] = True
        return mask

    def interpolate(self, points: np.ndarray, order: int = 1, outside: float = 0.0) -> np.ndarray:
        """Interpolate the image at (..., 3) points in mm."""
        indices = np.moveaxis(apply_affine(np.linalg.inv(self.affine), points), -1, 0)
        return ndimage.map_coordinates(self.data, indices, np.float32, order, cval=outside)

    def smoothed(self, sigma: float | np.ndarray) -> "Volume":
        """Smooth with a Gaussian whose SD is ``sigma`` mm."""
        return self.with_data(
            ndimage.gaussian_filter(self.data, sigma / self.spacing, output=np.float32)
        )

    def resample_to(self, grid: "Volume", order: int = 1, outside: float = 0.0) -> "Volume":
        """Resample to another grid. If that is coarser and ``order`` is not 0, smooth first."""
        blur = 0.4 * np.sqrt(np.maximum(grid.spacing.min() ** 2 - self.spacing**2, 0))
        source = self.smoothed(blur) if order and blur.max() > 0.1 else self
        matrix = np.linalg.inv(self.affine) @ grid.affine
        options = {"output_shape": grid.data.shape, "output": np.float32, "cval": outside}
        return grid.with_data(ndimage.affine_transform(source.data, matrix, order=order, **options))

    def upright(self, spacing: float, outside: float = 0.0) -> "Volume":
        """Resample to an RAS-aligned grid of cubic voxels, ``spacing`` mm wide."""
        ends = list(product(*((0, size - 1) for size in self.data.shape)))
        return self.resample_to(
            Volume.around(apply_affine(self.affine, ends), spacing), outside=outside
        )


def read_volume(path: Path) -> Volume:
    """Read a NIfTI or MGH image, refusing it unless its header says which side is left."""
    require_content(path)
    try:
        image: Any = nib.load(path)
        _check_size(image, path)
        image = nib.squeeze_image(image)
        problem = _header_problem(image)
        data = None if problem else np.nan_to_num(image.get_fdata(dtype=np.float32), copy=False)
    except MemoryError as error:
        raise BadInput(
            f"{path.name} is too large for the memory here. If the file is sound, crop it to the "
            "head, or allow more memory."
        ) from error
    except _DAMAGED as error:
        raise BadInput(f"{path.name} is no whole NIfTI or MGH image. Convert it again.") from error
    if data is None or data.min() == data.max():
        raise BadInput(f"{path.name} {problem or 'is blank'}. Convert or draw it again.")
    _compare_qform_and_sform(image, path.name)
    return Volume(data, np.array(image.affine, float))


def _check_size(image: Any, path: Path) -> None:
    """Refuse a header that claims more voxels than any scan has, or than its file can hold."""
    voxels = np.prod(image.shape, dtype=float)
    limits.check_limits(path.name, "voxels", voxels, "crop it to the head")
    stored = Path(image.file_map["image"].filename)
    room = stored.stat().st_size * (BEST_COMPRESSION if stored.suffix in (".gz", ".mgz") else 1)
    if stored.suffix != ".bz2" and voxels * image.get_data_dtype().itemsize > room:
        raise BadInput(
            f"{path.name} is no whole image: its header claims {voxels:,.0f} voxels, more than "
            "the file can hold. Convert it again."
        )


def _compare_qform_and_sform(image: Any, name: str) -> None:
    """Warn if a NIfTI's qform and sform put the image in different places."""
    if isinstance(image, nib.Nifti1Pair) and image.header["qform_code"]:
        corners = list(product(*((0, size - 1) for size in image.shape)))
        apart = apply_affine(image.get_qform(), corners) - apply_affine(image.affine, corners)
        if (distance := np.linalg.norm(apart, axis=1).max()) > SAME_POSITION:
            notes.warn(
                f"{name}: its qform and sform lie up to {distance:.0f} mm apart, so programs "
                "differ on where a contact is. The sform is used. Check that the coordinates "
                "and masks were made with it too."
            )


def _header_problem(image: Any) -> str | None:
    if len(image.shape) != 3:
        return f"has {len(image.shape)} dimensions, not 3"
    if isinstance(image, nib.Nifti1Pair):
        forms = [image.get_qform(coded=True), image.get_sform(coded=True)]
        handedness = {np.sign(np.linalg.det(matrix)) for matrix, code in forms if code}
        if len(handedness) != 1:
            return "does not tell left from right: its qform and sform are unset, or mirror images"
    elif not isinstance(image, nib.MGHImage):
        return "is in a format that does not tell left from right"
    reach = voxel_sizes(image.affine) * image.shape
    if not (np.isfinite(image.affine).all() and reach.min() > 2 and reach.max() < 1000):
        return "does not have the size of a head, in mm"
    return None


def share_a_grid(one: Path, other: Path) -> bool:
    """Tell whether two images have the same shape and affine, as a mask and its scan do."""
    try:
        a, b = (cast(Any, nib.load(path)) for path in (one, other))
    except (OSError, nib.filebasedimages.ImageFileError):
        return False
    return a.shape[:3] == b.shape[:3] and np.allclose(a.affine, b.affine, atol=1e-3)
