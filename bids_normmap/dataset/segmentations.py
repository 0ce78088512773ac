"""Where FreeSurfer, FastSurfer, sMRIPrep and SynthSeg keep a segmentation. No image is opened.

A subject's anatomy is one path: a folder laid out like FreeSurfer's, or else the image itself.
"""

import os
import re
from collections.abc import Iterable
from pathlib import Path

SEGMENTATION = Path("mri", "aparc+aseg.mgz")
_FASTSURFER = Path("mri", "aparc.DKTatlas+aseg.deep.mgz")  # all that --seg_only leaves
_KINDS = (r"desc-aparcaseg_dseg", r"aparc.*\+aseg", r"synthseg")  # the best first
# Not in the space of the T1 from before surgery, or no labels.
_OTHER = r"space-(?!(T1w|individual|orig|native|anat)_)|task-|"
_OTHER += r"[-_]post|after(op|surg|resec)|resampled|_(ct|T2w|FLAIR|dwi)[_.]"
ACCEPTED = (
    f"FreeSurfer's {SEGMENTATION}, FastSurfer's {_FASTSURFER}, sMRIPrep's or fMRIPrep's "
    "*_desc-aparcaseg_dseg.nii.gz, or *_synthseg.nii.gz from SynthSeg with --parc"
)


def segmentation_of(anatomy: Path) -> Path:
    """Return a folder's aparc+aseg, else FastSurfer's, else the former's path; a file as it is."""
    if not anatomy.is_dir():
        return anatomy
    known = anatomy / SEGMENTATION, anatomy / _FASTSURFER
    return next(filter(os.path.lexists, known), known[0])


def is_subject_folder(folder: Path) -> bool:
    return folder.is_dir() and os.path.lexists(segmentation_of(folder))


def is_segmentation(path: Path) -> bool:
    """Tell by its name alone whether a file is an aparc+aseg or SynthSeg volume."""
    return any(_is_of_kind(path, kind) for kind in _KINDS)


def segmentations_among(paths: Iterable[Path]) -> list[Path]:
    """Select the segmentations of the best kind that lie on a T1 from before surgery."""
    native = sorted(path for path in paths if not re.search(_OTHER, path.name, re.I))
    by_kind = ([path for path in native if _is_of_kind(path, kind)] for kind in _KINDS)
    return next(filter(None, by_kind), [])


def segmented_t1(anatomy: Path) -> Path | None:
    """Find the T1 beside a segmentation: the program's own copy, or SynthSeg's input."""
    if anatomy.is_dir():
        places = [anatomy / "mri" / f"{name}.mgz" for name in ("orig", "T1", "brain")]
    else:
        name = anatomy.name.replace("desc-aparcaseg_dseg", "desc-preproc_T1w")
        places = [anatomy.with_name(name.replace("_synthseg", ""))]
    return next((path for path in places if path != anatomy and path.exists()), None)


def _is_of_kind(path: Path, kind: str) -> bool:
    return bool(re.search(rf"{kind}.*\.(nii(\.gz)?|mg[hz])$", path.name, re.I))
