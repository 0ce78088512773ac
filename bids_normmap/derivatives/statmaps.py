"""Abnormality and the map as images, for people's own viewers: NIfTI, and GIFTI on fsaverage5."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np

from bids_normmap import notes
from bids_normmap.anatomy.catalogue import surface_atlas
from bids_normmap.anatomy.labels import paint, template_labels
from bids_normmap.anatomy.parcellation import FSAVERAGE_SIZES
from bids_normmap.derivatives.anatomy import read_labels
from bids_normmap.derivatives.files import atomic, write_json
from bids_normmap.derivatives.imaging import SPATIAL_REFERENCES, write_volume
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.errors import BadInput, UsageError
from bids_normmap.norms.map import NormativeMap
from bids_normmap.settings.atlases import BUNDLED, identity

Values = Mapping[str, float]  # by region
STRUCTURES = {"L": "CortexLeft", "R": "CortexRight"}
MAP_FIGURES = {"mean": "The map's mean", "sd": "The map's standard deviation"}


def atlas_to_paint(stored: str, given: str) -> str | None:
    """Choose the atlas for images on the template; None if it is not available.

    Results hold only the name and checksum of a user's atlas, so it must be given again.
    """
    if stored in BUNDLED or identity(given) == stored:
        return stored if stored in BUNDLED else given
    notes.info(f"For images on the template, give --atlas {stored.partition('@')[0]} here too.")
    return None


def write_exam_images(
    target: ExamFolder, source: ExamFolder, values: Values, atlas: str | None, table: str
) -> None:
    """Write an exam's abnormality as images, on the template and on its own T1.

    ``values`` is the abnormality in the file named ``table``; ``source`` has the anatomy.
    """
    about = {"Description": "Each region's abnormality; NaN without a score", "Sources": [table]}
    if atlas:
        _write_on_template(target.path, str(target.exam), "abnormality", [values], atlas, about)
    try:
        labels = read_labels(source)
    except BadInput as error:
        notes.warn(f"{target.exam} gets no image on its T1: {error}")
        return
    if labels:
        path = target.named("space-T1w_desc-abnormality_statmap.nii.gz")
        write_volume(path, labels.painted(values), about)


def write_map_images(folder: Path, normative_map: NormativeMap, atlas: str) -> None:
    """Write the map's mean and SD as images, with a volume or a surface array per feature."""
    table, features = normative_map.table, normative_map.features
    for figure, meaning in MAP_FIGURES.items() if table["mean"].notna().any() else ():
        wide = table.pivot(index="region", columns="band", values=figure)
        about = {"Description": meaning, "Features": features, "Sources": ["normmap.tsv"]}
        layers = [wide[feature].to_dict() for feature in features]
        _write_on_template(folder, "normmap", figure, layers, atlas, about)


def _write_on_template(
    folder: Path, prefix: str, label: str, layers: list[Values], atlas: str, about: dict[str, Any]
) -> None:
    """Write region values as an MNI152 NIfTI and, for a surface atlas, as fsaverage GIFTIs."""
    labels = template_labels(atlas)
    volumes = [labels.painted(values).data for values in layers]
    data = np.stack(volumes, axis=-1) if "Features" in about else volumes[0]
    path = folder / f"{prefix}_space-MNI152_desc-{label}_statmap.nii.gz"
    write_volume(path, labels.image.with_data(data), about, "mni")
    try:
        surface = surface_atlas(atlas)
    except UsageError:  # an atlas of voxels
        return
    for side, structure in STRUCTURES.items():
        vertices = surface.numbers[side][: FSAVERAGE_SIZES[0]]
        image = nib.GiftiImage(meta=nib.gifti.GiftiMetaData(AnatomicalStructurePrimary=structure))
        for name, values in zip(about.get("Features", [label]), layers, strict=True):
            painted = paint(vertices, surface.names, values)
            image.add_gifti_data_array(
                nib.gifti.GiftiDataArray(painted, "shape", meta={"Name": name})
            )
        path = folder / f"{prefix}_hemi-{side}_space-fsaverage_den-10k_desc-{label}.shape.gii"
        space = {"SpatialReference": SPATIAL_REFERENCES["fsaverage"], "Density": "10242 vertices"}
        write_json(path.with_suffix("").with_suffix(".json"), about | space)
        with atomic(path) as draft:
            draft.write_bytes(image.to_bytes())
