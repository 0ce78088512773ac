"""The images hold the tables' numbers at places whose regions are known."""

import nibabel as nib
import numpy as np
import pytest
from nibabel.affines import apply_affine
from nilearn.datasets import load_fsaverage
from scipy.spatial import KDTree

from bids_normmap.anatomy.volume import Volume
from bids_normmap.report.scans import atlas_figure
from tests.builders import BANDS, PLACES, add_run, app, read_tsv, result
from tests.imaging.test_native import ATLAS, MOVE, native

NOWHERE = [(0, 0, 85), (-45, 30, 10)]  # outside the brain; in a region without contacts


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    root, out = tmp_path_factory.mktemp("in"), tmp_path_factory.mktemp("out")
    native(root)
    head = nib.MGHImage(100 + 50 * (ATLAS.get_fdata() > 0).astype(np.uint8), MOVE @ ATLAS.affine)
    head.to_filename(root / "derivatives/freesurfer/sub-01/mri/T1.mgz")
    for number in range(2, 7):
        add_run(root, f"0{number}", seed=number)
    assert app(root, out, "participant", "--skip-spike-detection") == 0
    assert app(root, out, "group") == 0
    return out


def values_at(path, points):
    """Of the nearest voxel that has one, within 4 mm: the cortex is a thin ribbon."""
    image = nib.load(path)
    data = image.get_fdata()
    voxels = np.argwhere(np.isfinite(data).reshape(*data.shape[:3], -1).any(axis=3))
    distances, nearest = KDTree(apply_affine(image.affine, voxels)).query(points)
    return np.where(distances < 4, data[tuple(voxels[nearest].T)].T, np.nan).T


def abnormality(output):
    return result(output, "desc-median_abnormality").set_index("region")["abnormality"]


@pytest.mark.parametrize(("space", "move"), [("MNI152", np.eye(4)), ("T1w", MOVE)])
def test_abnormality_lies_where_its_regions_are(output, space, move):
    path = output / f"sub-01/ieeg/sub-01_space-{space}_desc-abnormality_statmap.nii.gz"
    found = values_at(path, apply_affine(move, [*PLACES.values(), *NOWHERE]))
    assert found[:-2] == pytest.approx(abnormality(output)[list(PLACES)].to_numpy(), rel=1e-5)
    assert np.isnan(found[-2:]).all()


@pytest.mark.parametrize(("side", "name"), [("L", "left"), ("R", "right")])
def test_and_on_the_surface_of_its_own_side(output, side, name):
    file = f"sub-01_hemi-{side}_space-fsaverage_den-10k_desc-abnormality.shape.gii"
    values = nib.load(output / "sub-01/ieeg" / file).agg_data()
    points = load_fsaverage("fsaverage5")["pial"].parts[name].coordinates
    own = {region: place for region, place in PLACES.items() if f"ctx-{name[0]}h" in region}
    for region, place in own.items():
        nearest = np.linalg.norm(points - place, axis=1).argmin()
        assert values[nearest] == pytest.approx(abnormality(output)[region], rel=1e-5)
    assert len(np.unique(values[np.isfinite(values)])) == len(own) == 3


@pytest.mark.parametrize("figure", ["mean", "sd"])
def test_the_map_has_a_volume_for_each_band(output, figure):
    table = read_tsv(output / "group/ieeg/normmap.tsv").pivot(index="region", columns="band")
    path = output / f"group/ieeg/normmap_space-MNI152_desc-{figure}_statmap.nii.gz"
    expected = table[figure].loc[list(PLACES), BANDS].to_numpy()
    assert np.isfinite(expected).all()
    assert values_at(path, list(PLACES.values())) == pytest.approx(expected, rel=1e-5)


def test_the_stored_brain_has_nothing_of_the_head_around_it(output):
    brain = nib.load(output / "sub-01/ieeg/sub-01_space-T1w_desc-brain_T1w.nii.gz")
    kept = apply_affine(np.linalg.inv(MOVE) @ brain.affine, np.argwhere(brain.get_fdata() > 0))
    _, y, z = kept.T
    assert len(kept) > 500_000 and not ((y > 45) & (z < -35)).any()  # the eyes and the nose


def test_pictures_of_a_scan_leave_out_the_face():
    affine = nib.affines.from_matvec(2 * np.eye(3), [-110, -110, -110])
    points = apply_affine(affine, np.moveaxis(np.indices((111, 111, 111)), 0, -1))
    radius = np.linalg.norm(points, axis=-1)
    nose = np.linalg.norm(points - [0, 70, -60], axis=-1) < 24
    head = Volume(np.where(nose, 200.0, 100.0 * (radius < 85)), affine)
    figure = atlas_figure(head, "", points[radius < 70])
    assert {axes.images[0].get_array().max() for axes in figure.axes} == {100}
