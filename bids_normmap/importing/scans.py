"""The patient's scans as NIfTI, with the same voxels and no text in their headers."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np

from bids_normmap import notes
from bids_normmap.anatomy.volume import read_volume
from bids_normmap.dataset.images import find_images
from bids_normmap.dataset.index import ExamId
from bids_normmap.errors import BadInput, UsageError
from bids_normmap.importing.coordinates import space_of
from bids_normmap.importing.request import Request
from bids_normmap.settings import Settings
from bids_normmap.settings.spaces import NATIVE

NAMES = {
    "t1": "anat/{}_acq-preop_T1w",
    "postop_t1": "anat/{}_acq-postop_T1w",
    "ct": "ct/{}_acq-postimplant_ct",
    "resection_mask": "anat/{}_desc-resection_mask",
    "lesion_mask": "anat/{}_desc-lesion_mask",
}
_TEXT_FIELDS = ("descrip", "aux_file", "intent_name", "db_name", "data_type", "unused_str")


def scan_path(kind: str, request: Request) -> Path:
    """Return a scan's path relative to the dataset."""
    is_in_template = kind.endswith("mask") and request.mask_space == "MNI152"
    prefix = f"{request.prefix}_space-MNI152" if is_in_template else request.prefix
    return request.folder / f"{NAMES[kind].format(prefix)}.nii.gz"


def not_in_bids(request: Request) -> list[str]:
    """List patterns for .bidsignore: a raw BIDS dataset has no place for a CT or a mask."""
    patterns = ["ct", "*_ct.nii.gz"] if "ct" in request.scans else []
    if any(kind.endswith("mask") for kind in request.scans):
        patterns.append("*_mask.nii.gz")
    return patterns


def check_scans(request: Request) -> None:
    """Check that the scans are readable and usable, before hours of signal are copied."""
    for path in request.scans.values():
        if path.is_dir() or path.suffix.lower() in (".dcm", ".ima"):
            raise BadInput(f"{path.name} is no NIfTI or MGZ image. Convert DICOM with dcm2niix.")
        read_volume(path)
    earlier = (request.root / request.participant_id).glob("**/anat/*_T1w.nii*")
    has_t1 = "t1" in request.scans or any(earlier)
    if any(kind.endswith("mask") for kind in request.scans) and not (has_t1 or request.mask_space):
        raise UsageError("A mask needs its scan. Give --t1, or say --mask-space MNI152 or T1.")
    if not has_t1 and (space_of(request) in NATIVE or request.scans.keys() & {"ct", "postop_t1"}):
        notes.warn("There is no --t1, so regions will need the subject in --freesurfer-dir.")
    if "postop_t1" in request.scans:
        notes.warn(
            "sMRIPrep and fMRIPrep average all of a subject's T1s, and would mix the postoperative "
            'one into the preoperative one. Give them {"t1w": {"acquisition": "preop"}} in their '
            "--bids-filter-file."
        )


def checksums(request: Request) -> list[str]:
    sums = []
    for kind, path in sorted(request.scans.items()):
        with path.open("rb") as file:
            sums.append(
                f"{scan_path(kind, request)} {hashlib.file_digest(file, 'sha256').digest()!r}"
            )
    return sums


def write_scans(draft: Path, request: Request) -> None:
    """Write the scans as NIfTI with their headers' text removed; faces are not removed."""
    for kind, path in request.scans.items():
        target = draft / scan_path(kind, request)
        target.parent.mkdir(parents=True, exist_ok=True)
        _without_text(path).to_filename(target)
    _require_found(draft, request)


def _without_text(path: Path) -> Any:
    """Load a scan as NIfTI, with its header's text fields blank and its extensions dropped."""
    import nibabel

    image: Any = nibabel.load(path)
    if not isinstance(image, nibabel.Nifti1Pair):
        clean = nibabel.Nifti1Image(np.asanyarray(image.dataobj), image.affine, dtype="compat")
        clean.header.set_xyzt_units("mm")
        return clean
    header = image.header.copy()
    header.extensions.clear()
    for name in [name for name in _TEXT_FIELDS if name in header]:
        header[name] = b""
    is_version_2 = isinstance(header, nibabel.Nifti2Header)
    kind = nibabel.Nifti2Image if is_version_2 else nibabel.Nifti1Image
    stored: Any = image.dataobj
    clean = kind(stored.get_unscaled(), None, header)
    clean.header.set_slope_inter(stored.slope, stored.inter)
    return clean


def _require_found(draft: Path, request: Request) -> None:
    """Raise if a label would get a scan mistaken for another kind, as kinds go by file name."""
    images = find_images(draft, ExamId(request.subject, request.session or ""), Settings())
    found = {"t1": images.t1, "postop_t1": images.after_surgery, "ct": images.ct}
    found["resection_mask"] = images.masks.get("resected", [])
    found["lesion_mask"] = images.masks.get("lesion", [])
    for kind, path in request.scans.items():
        if found[kind] != [draft / scan_path(kind, request)]:
            raise UsageError(
                f"As {scan_path(kind, request).name}, {path.name} would be taken for another kind "
                "of scan. Choose labels without words such as postop or brain."
            )
