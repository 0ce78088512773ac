"""A three-layer head with cortical sources, and the field that each source makes at each sensor."""

import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import mne
import nibabel as nib
import numpy as np
from nibabel.affines import apply_affine
from scipy.spatial import KDTree

from bids_normmap.anatomy.freesurfer import read_vertices
from bids_normmap.anatomy.templates import MNE_DATA, SIDES, fsaverage5, icosphere
from bids_normmap.dataset.images import BEM_LAYERS
from bids_normmap.errors import BadInput

SKULL_SHARE, THICKEST_SKULL = 0.45, 7.0  # of the gap between inner skull and scalp; mm
SOURCES_A_SIDE = 10242


class LeadField(NamedTuple):
    gain: np.ndarray  # (sensors, sources), for dipoles normal to the cortex
    normals: np.ndarray  # (sources, 3)
    vertices: np.ndarray  # (sources,) of fsaverage5, the right side after the left

    @classmethod
    def of(cls, forward: Any) -> "LeadField":
        left, right = (side["vertno"] for side in forward["src"])
        vertices = np.concatenate([left, right + SOURCES_A_SIDE])
        return cls(forward["sol"]["data"].astype(np.float32), forward["source_nn"], vertices)


def lead_field(positions: np.ndarray, freesurfer_dir: Path | None) -> LeadField:
    """Compute the lead field for sensors at (sensors, 3) positions in mm on fsaverage.

    The head is the template's, or a FreeSurfer subject's if ``freesurfer_dir`` is given.
    """
    return LeadField.of(forward_model(positions, freesurfer_dir))


def forward_model(positions: np.ndarray, freesurfer_dir: Path | None) -> Any:
    """Build MNE's forward model, with the channels named by their index."""
    cortex = {side: fsaverage5("white", side)[0] for side in SIDES}
    if freesurfer_dir:
        own = {side: _own_cortex(freesurfer_dir, side) for side in SIDES}
        positions, cortex = apply_affine(_affine_between(cortex, own), positions), own
    sensors = {str(index): place / 1000 for index, place in enumerate(positions)}
    with mne.use_log_level("error"), tempfile.TemporaryDirectory() as folder:
        for side, short in SIDES.items():
            _write(
                Path(folder, "head", "surf", f"{short}.white"),
                cortex[side],
                fsaverage5("white", side)[1],
            )
        sources = mne.setup_source_space("head", "all", subjects_dir=folder, add_dist=False)
        info = mne.create_info(list(sensors), 250.0, "eeg")
        info.set_montage(mne.channels.make_dig_montage(sensors, coord_frame="head"))
        bem = _own_bem(freesurfer_dir) if freesurfer_dir else _template_bem(Path(folder))
        forward = mne.make_forward_solution(info, None, sources, bem, meg=False)
        return mne.convert_forward_solution(forward, force_fixed=True, use_cps=False)


def _template_bem(folder: Path) -> Any:
    """Build a BEM from MNE's fsaverage inner skull and scalp, with an outer skull between them."""
    inner, scalp = (
        mne.read_bem_surfaces(MNE_DATA / "fsaverage" / f"fsaverage-{name}.fif")[0]
        for name in ("inner_skull-bem", "head")
    )
    directions, triangles = icosphere(3)
    centre = 1000 * inner["rr"].mean(axis=0)
    near, far = (
        _ray_lengths(directions, 1000 * one["rr"][one["tris"]] - centre) for one in (inner, scalp)
    )
    radii = near, near + np.minimum(SKULL_SHARE * (far - near), THICKEST_SKULL), far
    for name, radius in zip(BEM_LAYERS, radii, strict=True):
        _write(folder / "head" / "bem" / name, centre + radius[:, None] * directions, triangles)
    return mne.make_bem_solution(mne.make_bem_model("head", None, subjects_dir=folder))


def _ray_lengths(directions: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Measure how far each ray from the origin runs until it meets a triangle of (n, 3, 3)."""
    weights = np.einsum("rk,tkc->rtc", directions, np.linalg.pinv(corners))
    return 1 / np.where((weights >= -1e-9).all(axis=2), weights.sum(axis=2), 0).max(axis=1)


def _own_bem(folder: Path) -> Any:
    """Solve the three-layer BEM of a subject's surfaces, downsampled to ico-4 if all are finer."""
    try:
        sizes = {len(read_vertices(folder / "bem" / name)) for name in BEM_LAYERS}
        coarser = 4 if min(sizes) > 2562 else None
        return mne.make_bem_solution(
            mne.make_bem_model(folder.name, coarser, subjects_dir=folder.parent)
        )
    except (RuntimeError, ValueError) as error:
        raise BadInput(
            f"The surfaces in {folder.name}/bem make no head model ({error}). Correct them, or "
            "remove them to use the template head."
        ) from error


def _own_cortex(folder: Path, side: str) -> np.ndarray:
    """Sample the subject's white surface at fsaverage5's vertices, so the same labels apply."""
    white, sphere = (
        read_vertices(folder / "surf" / f"{SIDES[side]}.{s}") for s in ("white", "sphere.reg")
    )
    return white[KDTree(sphere).query(fsaverage5("sphere", side)[0])[1]]


def _affine_between(source: dict[str, np.ndarray], target: dict[str, np.ndarray]) -> np.ndarray:
    before, after = (np.vstack(list(one.values())) for one in (source, target))
    fit = np.linalg.lstsq(np.column_stack([before, np.ones(len(before))]), after)[0]
    return np.vstack([fit.T, [0, 0, 0, 1]])


def _write(path: Path, vertices: np.ndarray, triangles: np.ndarray) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    nib.freesurfer.write_geometry(path, vertices, triangles, "bids-normmap")
