"""Template brains: those that nilearn and MNE ship, and TemplateFlow's by name."""

import re
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np

from bids_normmap.anatomy.volume import Volume, read_volume
from bids_normmap.errors import BadInput, UsageError
from bids_normmap.extras import import_extra

SIDES = {"L": "lh", "R": "rh"}
MNE_DATA = Path(str(files("mne"))) / "data"
# Read directly, since importing nilearn takes seconds.
NILEARN_DATA = Path(str(files("nilearn"))) / "datasets" / "data"


def template_brain(name: str | None) -> Volume:
    """Load a skull-stripped T1 in MNI152: TemplateFlow's by name, or nilearn's for None."""
    if name is None:
        image: Any = nib.load(NILEARN_DATA / "mni_icbm152_t1_tal_nlin_sym_09a_converted.nii.gz")
        data = image.get_fdata(dtype=np.float32)
        return Volume(data / data.max(), image.affine)
    stem = "tpl-" + name.removeprefix("tpl-")
    t1 = read_volume(from_templateflow(stem, suffix="T1w", desc=None))
    mask = read_volume(from_templateflow(stem, suffix="mask", desc="brain"))
    return t1.with_data(t1.data * mask.resample_to(t1, order=0).data)


@cache
def fsaverage5(surface: str, side: str) -> tuple[np.ndarray, np.ndarray]:
    """Load an fsaverage5 surface as vertices (mm, in MNI305) and triangles."""
    name = f"{surface}_{'left' if side == 'L' else 'right'}.gii.gz"
    image: Any = nib.load(NILEARN_DATA / "fsaverage5" / name)
    return image.darrays[0].data.astype(float), image.darrays[1].data


@cache
def icosphere(level: int) -> tuple[np.ndarray, np.ndarray]:
    """Load a subdivided icosahedron as unit vectors and triangles.

    Level 7 is fsaverage's sphere; the vertices of a coarser level are its first ones.
    """
    from mne import read_bem_surfaces

    sphere = read_bem_surfaces(MNE_DATA / "icos.fif.gz", s_id=9000 + level, verbose="error")
    return sphere["rr"], sphere["tris"]


def from_templateflow(name: str, **query: Any) -> Path:
    """Fetch the one file for a name such as ``tpl-MNI152NLin6Asym_atlas-HOCPAL_desc-th25``."""
    entities = dict(re.findall(r"([a-z]+)-([^_]+)", name))
    template = entities.pop("tpl")
    if not template.startswith("MNI152"):
        raise UsageError(f"{name} is not in MNI152. Name one of TemplateFlow's MNI152 templates.")
    resolution = int(entities.pop("res", 1))
    query = {"extension": ".nii.gz", "resolution": resolution} | query | entities
    if query["extension"] == ".tsv":
        del query["resolution"]
    try:
        client = import_extra(
            "templateflow", "imaging", "TemplateFlow", UsageError
        ).TemplateFlowClient()
        found = client.ls(template, **query)
        if len(found) == 1:
            return Path(client.get(template, **query))
    except (OSError, RuntimeError) as error:
        raise BadInput(
            f"{name} is not in the TemplateFlow cache, and cannot be downloaded. Fetch it on a "
            "machine with a network, and point TEMPLATEFLOW_HOME at that cache."
        ) from error
    raise UsageError(
        f"TemplateFlow has {len(found)} {query['suffix']} files for {name}. "
        "Give the tpl-, atlas- and desc- parts of one file's name."
    )
