"""A subject's FreeSurfer folder, or another program's segmentation with FreeSurfer's labels."""

import shutil
import subprocess
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from nibabel.affines import apply_affine
from scipy.spatial import KDTree

from bids_normmap import notes
from bids_normmap.anatomy.atlas import Atlas
from bids_normmap.anatomy.parcellation import Parcellation
from bids_normmap.anatomy.templates import SIDES, icosphere
from bids_normmap.anatomy.volume import Volume, read_volume
from bids_normmap.dataset.segmentations import ACCEPTED, SEGMENTATION, segmentation_of
from bids_normmap.dataset.tables.text import require_content
from bids_normmap.errors import BadInput, UsageError
from bids_normmap.terms.regions import REGION_NAMES

NOT_IN_DKT = ("bankssts", "frontalpole", "temporalpole")
CSF = 24


def read_regions(anatomy: Path) -> Atlas:
    """Read a segmentation as an atlas, and warn if its name or labels show that it is DKT."""
    labels, path = read_segmentation(anatomy), segmentation_of(anatomy)
    atlas = Atlas.from_volume(labels.data, labels.affine, REGION_NAMES)
    present = {REGION_NAMES[number] for number in np.unique(atlas.numbers).tolist()}
    target = path.resolve().name
    signs = [f"it is a link to {target}"] if "DKT" in target and target != path.name else []
    if not any(region.endswith(NOT_IN_DKT) for region in present):
        signs.append(f"it has no {', '.join(NOT_IN_DKT)}")
    if signs:
        notes.warn(
            f"{path.name} holds DKT's regions, as FastSurfer writes them, and not "
            f"Desikan-Killiany's: {' and '.join(signs)}. Contacts there count towards neighbouring "
            "regions, and other borders differ too. For scores that match a map, give the output "
            "of FreeSurfer's recon-all in --freesurfer-dir."
        )
    return atlas


def read_segmentation(anatomy: Path) -> Volume:
    """Read labels, refusing any without Desikan-Killiany cortex; a lone file loses its CSF."""
    path = segmentation_of(anatomy)
    labels = read_volume(path)
    numbers = labels.data.round().astype(np.int32)
    cortex = [number for number, name in REGION_NAMES.items() if name.startswith("ctx-")]
    if not np.isin(numbers, cortex).any():
        raise BadInput(
            f"{path.name} does not divide the cortex into Desikan-Killiany's regions (labels 1001 "
            f"to 2035). Give {ACCEPTED}."
        )
    if not anatomy.is_dir():
        numbers[numbers == CSF] = 0  # SynthSeg labels the fluid around the brain too
    return labels.with_data(numbers)


def surface_to_scanner(folder: Path) -> np.ndarray:
    """Compute the affine from FreeSurfer's surface RAS to scanner RAS.

    Surface RAS has its origin at the volume's centre, not at the scanner's.
    """
    if not folder.is_dir():
        raise BadInput(
            f"{folder.name} does not define FreeSurfer's surface RAS. Give the FreeSurfer folder "
            "that the coordinates were made with, or coordinates in scanner RAS."
        )
    image: Any = nib.load(segmentation_of(folder))
    return image.affine @ np.linalg.inv(image.header.get_vox2ras_tkr())


def carry_parcellation(parcellation: Parcellation, coarse: Atlas, folder: Path) -> Atlas:
    """Map an fsaverage atlas onto the subject's own cortex, through ``sphere.reg``."""
    vertices, numbers = {}, {}
    for side, short in SIDES.items():
        white, sphere = (
            read_vertices(folder / "surf" / f"{short}.{s}") for s in ("white", "sphere.reg")
        )
        labels = parcellation.numbers[side]
        directions = sphere / np.linalg.norm(sphere, axis=1, keepdims=True)
        numbers[side] = labels[KDTree(icosphere(7)[0][: len(labels)]).query(directions)[1]]
        vertices[side] = apply_affine(surface_to_scanner(folder), white)
    return parcellation.divide(coarse, vertices, numbers)


def read_vertices(path: Path) -> np.ndarray:
    require_content(path)
    try:
        return nib.freesurfer.read_geometry(path)[0]
    except (OSError, ValueError) as error:
        raise BadInput(f"{path.name} is no whole surface. Run recon-all again.") from error


def recon_all(t1: Path, folder: Path) -> None:
    """Run recon-all on the T1 to make ``folder``. It takes hours, and resumes an earlier run."""
    if not (program := shutil.which("recon-all")):
        raise UsageError(
            "--recon-all needs FreeSurfer, and recon-all is not on the PATH. Set it up."
        )
    folder.parent.mkdir(parents=True, exist_ok=True)
    start = ["-no-isrunning"] if folder.exists() else ["-i", str(t1)]
    command = [program, "-sd", str(folder.parent), "-s", folder.name, *start, "-all"]
    failed = subprocess.run(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ).returncode
    if failed or not (folder / SEGMENTATION).exists():
        raise BadInput(
            f"recon-all failed on {t1.name}. See freesurfer/{folder.name}/scripts/recon-all.log "
            "in the output folder."
        )
