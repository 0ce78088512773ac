"""A shift that is planted in one real patient's anatomy."""

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree

from bids_normmap.imaging.brain_shift import (
    ORIGINAL,
    correct_brain_shift,
    depth_below_envelope,
    project,
)
from bids_normmap.imaging.head import Head
from tests.builders import add_run, app, result, warnings_of

XYZ = ["x", "y", "z"]
INWARD = np.array([-0.94, -0.15, -0.3])  # across the large grid


@pytest.fixture(scope="module")
def patient(real_data):
    folder = real_data("anatomy")
    regions = Head(folder / "freesurfer/sub-ecog", None).regions
    table = pd.read_csv(folder / "sub-ecog_contacts.tsv", sep="\t").set_index("name")[XYZ]
    return folder, regions, depth_below_envelope(regions, "R"), table


def electrode(table, name):
    return table[table.index.str.fullmatch(rf"{name}\d+")]


def test_a_planted_shift_is_undone(patient):
    _, regions, depth, table = patient
    surface = project(electrode(table, "G").to_numpy(), depth)
    # The envelope touches the gyri, and the rest of the brain is on its inner side.
    assert np.median(KDTree(regions.points).query(surface)[0]) < 1.5
    assert KDTree(regions.points).query(surface - 5 * INWARD)[0].min() > 2
    assert (project(surface, depth) == surface).all()
    sunken = surface + 8 * INWARD
    found = project(sunken, depth)
    errors = np.linalg.norm(found - surface, axis=1)
    print(
        f"The grid came back to a median of {np.median(errors):.1f} mm, at most {errors.max():.1f}"
    )
    assert np.median(errors) < 1.5 and errors.max() < 4
    spacing, nearest = KDTree(sunken).query(sunken, [2])
    stretch = np.linalg.norm(found - found[nearest[:, 0]], axis=1) / spacing[:, 0]
    assert np.abs(stretch - 1).mean() < 0.03


def test_depth_contacts_stay_however_they_are_named_or_typed(patient):
    folder, _, _, table = patient
    depth, grid = electrode(table, "AD"), electrode(table, "G")[:8]
    given = pd.concat(
        [
            depth.rename("{}_ref".format).assign(type="ECOG"),
            electrode(table, "HD")[4:5].assign(type="ECOG"),
            (grid + 5 * INWARD).assign(type="SEEG", electrode_type="strip"),
        ]
    ).assign(hemisphere=None)
    found = correct_brain_shift(given, Head(folder / "freesurfer/sub-ecog", None))
    assert found[XYZ].equals(given[XYZ])


def test_masks_and_pairs_follow_and_depth_electrodes_stay(patient, tmp_path):
    folder, _, depth, table = patient
    grid = electrode(table, "G")[:64]
    surface = project(grid.to_numpy(), depth)
    normal = np.linalg.svd(surface - surface.mean(axis=0))[2][2]  # of these four rows
    sunken = pd.DataFrame(surface + 7 * normal * np.sign(normal @ INWARD), grid.index, XYZ)
    given = pd.concat([sunken, electrode(table, "AD"), electrode(table, "HD")])
    types = ["SEEG" if name.startswith("HD") else "ECOG" for name in given.index]
    root, out = tmp_path / "in", tmp_path / "out"
    options = {"electrodes": given.reset_index(), "space": "ScanRAS", "channels": {"type": types}}
    add_run(root, "ecog", names=list(given.index), rate=200, seconds=12, **options)
    (anat := root / "sub-ecog/anat").mkdir()
    mask = nib.Nifti1Image(
        np.pad([[[np.uint8(1)]]], 2), nib.affines.from_matvec(np.eye(3), surface[20] - 2)
    )
    mask.to_filename(anat / "sub-ecog_desc-lesion_mask.nii")

    def channels(*more):
        quick = "--min-duration", 10, "--segment-duration", 10, "--skip-spike-detection"
        own = "--freesurfer-dir", folder / "freesurfer", "--reference", "bipolar"
        assert app(root, out, "participant", *own, *quick, *more) == 0
        return result(out, "channeltable", "ecog").set_index("name")

    found = channels()
    assert np.allclose(found.loc[grid.index, ORIGINAL], sunken, atol=0.01)
    assert abs(found.loc[[*grid.index, "G2-G3"], "shift"] - 7).max() < 3
    assert found["lesion_distance"].iloc[20] < 3
    assert np.allclose(found.loc[given.index[64:], XYZ], given[64:], atol=0.01)
    assert "run into the brain" in warnings_of(out, "ecog")
    found = channels("--skip-brain-shift")
    assert found["shift"].isna().all() and found["lesion_distance"].iloc[20] > 6.5
