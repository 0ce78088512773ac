"""Images, pictures, and the table of contacts that the user may correct."""

import gzip
import hashlib
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
import pandas as pd
from isal import igzip

from bids_normmap.anatomy.volume import Volume
from bids_normmap.derivatives.files import (
    as_tsv,
    atomic,
    read_json,
    reading,
    write_json,
    write_text,
)
from bids_normmap.errors import BadInput

SPATIAL_REFERENCES = {
    "scanner": "orig",  # BIDS's word for the space of the patient's own T1
    "mni": "https://www.bic.mni.mcgill.ca/ServicesAtlases/ICBM152NLin2009",
    "fsaverage": "https://surfer.nmr.mgh.harvard.edu/fswiki/FsAverage",
}


def write_volume(path: Path, volume: Volume, about: dict[str, Any], space: str = "scanner") -> None:
    """Write a NIfTI image and its sidecar, masks and labels as integers.

    ``space`` is the name of the sform code: scanner or mni.
    """
    dtype = volume.data.dtype
    kind = {"b": "uint8", "u": dtype.name, "i": "int32"}.get(dtype.kind, "float32")
    image = nib.Nifti1Image(volume.data.astype(kind, copy=False), volume.affine)
    image.set_sform(volume.affine, space)
    image.header.set_xyzt_units("mm")
    write_json(volume_sidecar(path), about | {"SpatialReference": SPATIAL_REFERENCES[space]})
    with atomic(path) as draft:
        draft.write_bytes(igzip.compress(image.to_bytes(), 1, mtime=0))  # five times zlib's speed


def read_own_volume(path: Path) -> Volume:
    """Read a .nii.gz that this package wrote, taking its voxels and affine as they are."""
    with reading(path):
        image = nib.Nifti1Image.from_bytes(gzip.decompress(path.read_bytes()))
        return Volume(np.asarray(image.dataobj), image.affine)


def volume_sidecar(path: Path) -> Path:
    return path.with_name(path.name.removesuffix(".nii.gz") + ".json")


def write_figure(path: Path, figure: Any) -> None:
    """Save a figure in the format of the path's extension, without the date."""
    options: dict[str, dict[str, Any]] = {
        ".png": {"pil_kwargs": {"compress_type": zlib.Z_RLE}},
        ".svg": {"metadata": {"Date": None}},
        ".pdf": {"metadata": {"CreationDate": None}},
    }
    with atomic(path) as draft:
        figure.savefig(draft, **options[path.suffix])


def write_electrodes(path: Path, contacts: pd.DataFrame, image: str) -> None:
    """Write BIDS electrodes.tsv and coordsystem.json, with a checksum to detect later edits."""
    text = as_tsv(contacts)
    about = {
        "iEEGCoordinateSystem": "ScanRAS",
        "iEEGCoordinateUnits": "mm",
        "iEEGCoordinateSystemDescription": f"The scanner RAS of {image}",
        "iEEGCoordinateProcessingDescription": "Found in the CT automatically. Review before use.",
        "Checksum": _checksum(text.encode()),
    }
    write_text(path, text)
    write_json(coordsystem_of(path), about)


def edited_checksum(path: Path) -> str | None:
    """Return the checksum of an electrodes.tsv that the user edited or supplied; otherwise None."""
    if not path.exists():
        return None
    try:
        now = _checksum(path.read_bytes())
    except OSError:
        return "unreadable"
    with suppress(BadInput):
        if read_json(coordsystem_of(path)).get("Checksum") == now:
            return None
    return now


def coordsystem_of(path: Path) -> Path:
    return path.with_name(path.name.replace("electrodes.tsv", "coordsystem.json"))


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]
