"""Other programs' segmentations. These are stand-ins, made from a real aparc+aseg.mgz."""

import nibabel as nib
import numpy as np
import pandas as pd
import pytest

from bids_normmap.dataset.images import find_images
from bids_normmap.dataset.index import ExamId
from bids_normmap.settings import Settings
from tests.builders import add_run, app, read_tsv, record, result, tool, warnings_of, write_tsv

FASTSURFER = "fastsurfer/sub-01/mri/aparc.DKTatlas+aseg.deep.mgz"
SMRIPREP = "smriprep/sub-01/anat/sub-01_desc-aparcaseg_dseg.nii.gz"
SYNTHSEG = "synthseg/sub-01_T1w_synthseg.nii.gz"
QUICK = ("--min-duration", 10, "--segment-duration", 10, "--skip-spike-detection")


@pytest.fixture(scope="module")
def real(real_data):
    """The labels at 2 mm, and contacts at voxels whose region is thereby known."""
    image = nib.load(real_data("anatomy") / "freesurfer/sub-ecog/mri/aparc+aseg.mgz")
    image = nib.as_closest_canonical(nib.Nifti1Image(np.asarray(image.dataobj), image.affine))
    image = image.slicer[::2, ::2, ::2]
    labels, truth = np.asarray(image.dataobj).astype(np.int32), [17, 53, 1030, 2030, 1024, 2024]
    voxels = [voxel for number in truth for voxel in np.argwhere(labels == number)[100:102]]
    table = pd.DataFrame(nib.affines.apply_affine(image.affine, voxels), columns=["x", "y", "z"])
    table.insert(0, "name", [f"A{n + 1}" for n in range(len(table))])
    return labels, image.affine, table, np.repeat(truth, 2).tolist()


def dataset(root, real, name, labels):
    add_run(root, names=list(real[2]["name"]), electrodes=real[2], space="ScanRAS", seconds=12)
    (path := root / "derivatives" / name).parent.mkdir(parents=True)
    nib.save(nib.Nifti1Image(labels, real[1]), path)
    return path


@pytest.mark.parametrize("name", [FASTSURFER, SMRIPREP, SYNTHSEG])
def test_each_gives_the_regions(tmp_path, real, name):
    labels, _, table, truth = real
    if name == FASTSURFER:
        labels = np.where(np.isin(labels, [1001, 1032, 1033, 2001, 2032, 2033]), 0, labels)
    path, out = dataset(tmp_path / "in", real, name, labels), tmp_path / "out"
    assert app(tmp_path / "in", out, "participant", *QUICK) == 0
    assert result(out, "channeltable")["region_id"].tolist() == truth
    assert ("DKT's regions" in warnings_of(out)) == (name == FASTSURFER)

    write_tsv(contacts := tmp_path / "contacts.tsv", table)
    given = path if name == SYNTHSEG else path.parents[1]
    assert tool("localise", contacts, given, tmp_path / "tool") == 0
    assert read_tsv(tmp_path / "tool/channeltable.tsv")["region_id"].tolist() == truth
    is_refused = tool("localise", contacts, path, tmp_path / "tool", "--space", "fsnative") != 0
    assert is_refused == (name != FASTSURFER)


def test_an_undivided_cortex_is_refused(tmp_path, real):
    labels = np.select([real[0] > 2000, real[0] > 1000], [42, 3], real[0]).astype(np.int32)
    path, out = dataset(tmp_path / "in", real, SYNTHSEG, labels), tmp_path / "out"
    assert app(tmp_path / "in", out, "participant", "--freesurfer-dir", path.parent, *QUICK) == 66
    assert "SynthSeg with --parc" in record(out)["Reason"]
    app(tmp_path / "in", out, "participant", *QUICK)
    assert "It is not used" in warnings_of(out)


def test_which_is_taken(tmp_path):
    def after_adding(name):
        (path := tmp_path / "derivatives" / name).parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        return find_images(tmp_path, ExamId("01", ""), Settings()).freesurfer_dir

    for other in ("space-MNI152Lin_desc-aparcaseg_dseg", "ses-postop_T1w_synthseg", "dseg"):
        assert after_adding(f"smriprep/sub-01/anat/sub-01_{other}.nii.gz") is None
    assert after_adding(SYNTHSEG).match(SYNTHSEG)
    assert after_adding(SMRIPREP).match(SMRIPREP)
    assert after_adding(FASTSURFER).match("fastsurfer/sub-01")
    nested = "fmriprep/sourcedata/freesurfer/sub-01"
    assert after_adding(f"{nested}/mri/aparc+aseg.mgz").match(nested)
