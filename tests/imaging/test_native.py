"""Native space, masks and other atlases, on a head made by moving the bundled atlas."""

import json
import os

import nibabel as nib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nibabel.affines import apply_affine, from_matvec

from bids_normmap.anatomy.atlas import DATA
from bids_normmap.anatomy.catalogue import template_atlas
from bids_normmap.anatomy.templates import from_templateflow, fsaverage5
from bids_normmap.anatomy.volume import Volume, read_volume
from bids_normmap.errors import BadInput
from bids_normmap.imaging.implants import find_electrodes
from bids_normmap.imaging.naming import name_contacts
from tests.builders import REGIONS, add_run, app, contacts, record, result, warnings_of, write_tsv
from tests.imaging.simulated import XYZ, motion, reoriented, with_metal

MOVE = from_matvec(np.eye(3), [60, 0, 0]) @ motion(25, 10)  # x = 0 is far from the midline
ATLAS = nib.load(DATA / "desikan-killiany.nii.gz")


def write_segmentation(folder):
    image = reoriented(nib.Nifti1Image(np.asarray(ATLAS.dataobj), MOVE @ ATLAS.affine))
    (folder / "mri").mkdir(parents=True)
    nib.MGHImage(np.asarray(image.dataobj), image.affine).to_filename(folder / "mri/aparc+aseg.mgz")


def native(root, freesurfer=True, **options):
    table = contacts()
    table[XYZ] = apply_affine(MOVE, table[XYZ])
    add_run(root, **{"electrodes": table, "space": "ScanRAS"} | options)
    if freesurfer:
        write_segmentation(root / "derivatives/freesurfer/sub-01")


def ball(path, centre, move=MOVE):
    """A mask with thick slices, flipped and oblique."""
    affine = move @ from_matvec(np.diag([-1, 1, 2]), np.add(centre, [10, -10, -10]))
    offsets = apply_affine(np.diag([-1, 1, 2, 1]), np.indices((21, 21, 11)).T).T + np.reshape(
        [10, -10, -10], (3, 1, 1, 1)
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    nib.Nifti1Image((np.linalg.norm(offsets, axis=0) < 5).astype(np.uint8), affine).to_filename(
        path
    )


def table_after(root, *options):
    assert app(root / "in", root / "out", "participant", *options) == 0
    return result(root / "out", "channeltable").set_index("name")


def test_an_oblique_head_keeps_left_and_right_and_takes_masks(tmp_path):
    native(tmp_path / "in")
    ball(tmp_path / "in/derivatives/drawn/sub-01/sub-01_desc-resection_mask.nii", (-27, -22, -14))
    ball(tmp_path / "more/sub-01_label-lesion_roi.nii.gz", (62, -24, -15))
    table = table_after(tmp_path, "--imaging-dir", tmp_path / "more")
    assert table["region"].to_dict() == REGIONS
    assert np.allclose(table[["mni_x", "mni_y", "mni_z"]], contacts()[XYZ], atol=0.01)
    assert list(table.index[table["resected"] == 1]) == ["A1", "A2"]
    assert list(table.index[table["lesion"] == 1]) == ["H1", "H2"]

    ball(tmp_path / "in/derivatives/drawn/sub-01/sub-01_desc-resection_mask.nii", (27, -22, -14))
    assert app(tmp_path / "in", tmp_path / "out", "group") == 66
    assert table_after(tmp_path).query("resected == 1").index.tolist() == ["B1", "B2"]


def test_a_mask_is_only_used_in_its_own_space(tmp_path):
    add_run(tmp_path / "in")
    folder = tmp_path / "in/derivatives/drawn/sub-01"
    ball(folder / "sub-01_desc-resection_mask.nii", (-27, -22, -14), np.eye(4))
    assert table_after(tmp_path)["resected"].isna().all()
    assert "is not used" in warnings_of(tmp_path / "out")
    ball(folder / "sub-01_space-MNI152Lin_desc-resection_mask.nii", (-27, -22, -14), np.eye(4))
    assert table_after(tmp_path)["resected"].sum() == 2


def test_a_mask_off_the_brain_stops_the_subject(tmp_path):
    native(tmp_path / "in")
    ball(tmp_path / "in/sub-01/anat/sub-01_desc-resection_mask.nii", (150, 0, 0))
    assert app(tmp_path / "in", tmp_path / "out", "participant") == 66
    assert "does not lie on the brain" in record(tmp_path / "out")["Reason"]


def test_acpc_without_its_image_is_not_taken_for_the_t1s_space(tmp_path):
    native(tmp_path / "in", space="ACPC", system={"IntendedFor": "sub-01/anat/acpc_T1w.nii"})
    assert app(tmp_path / "in", tmp_path / "out", "participant") == 0
    assert "acpc_T1w.nii is absent" in warnings_of(tmp_path / "out")
    assert result(tmp_path / "out", "channeltable")["region"].isna().all()
    assert table_after(tmp_path, "--space", "ScanRAS")["region"].to_dict() == REGIONS


def test_recon_all_runs_once_on_request(tmp_path, monkeypatch):
    """Against a stand-in for FreeSurfer."""
    native(tmp_path / "in", freesurfer=False)
    ball(tmp_path / "in/sub-01/anat/sub-01_T1w.nii", (0, 0, 0))
    assert app(tmp_path / "in", tmp_path / "out", "participant", "--recon-all") == 66
    assert "not on the PATH" in record(tmp_path / "out")["Reason"]
    write_segmentation(tmp_path / "made")
    program = tmp_path / "recon-all"
    program.write_text(f'#!/bin/sh\necho "$@" >> {tmp_path}/calls\ncp -r {tmp_path}/made "$2/$4"\n')
    program.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    for _ in range(2):
        assert table_after(tmp_path, "--recon-all", "--force")["region"].to_dict() == REGIONS
    (call,) = (tmp_path / "calls").read_text().splitlines()
    assert call.endswith("sub-01_T1w.nii -all")


@pytest.mark.parametrize(("scale", "count"), [(1, 82), (2, 128), (3, 230), (4, 460)])
def test_lausanne_has_its_published_regions_within_their_parents(scale, count):
    fine, coarse = template_atlas(f"lausanne2018-scale{scale}"), template_atlas()
    assert len(fine.names) == len(np.unique(fine.numbers)) == count
    pairs = np.unique(np.column_stack([fine.numbers, coarse.numbers]), axis=0)
    assert all(fine.names[a].partition("_")[0] == coarse.names[b] for a, b in pairs)


def test_fine_regions_are_scored_by_their_parents_and_say_so(tmp_path):
    add_run(tmp_path / "in")
    for atlas in ("desikan-killiany", "lausanne2018-scale2"):
        assert app(tmp_path / "in", tmp_path / atlas, "participant", "--atlas", atlas) == 0
        assert app(tmp_path / "in", tmp_path / atlas, "group") == 0
    coarse, fine = (
        result(tmp_path / a, "desc-channels_abnormality") for a in ("desikan-killiany", atlas)
    )
    assert fine["region"].str.contains("_").any() and fine["map_region"].equals(coarse["region"])
    assert np.allclose(fine["abnormality"], coarse["abnormality"], equal_nan=True)


def own_atlas(path, names):
    """Front and back, each over both hemispheres."""
    labels = (np.asarray(ATLAS.dataobj) > 0).astype(np.uint8)
    labels[
        :, apply_affine(ATLAS.affine, [(0, j, 0) for j in range(labels.shape[1])])[:, 1] > -10
    ] *= 2
    path.parent.mkdir(parents=True, exist_ok=True)
    reoriented(nib.Nifti1Image(labels, ATLAS.affine)).to_filename(path)
    write_tsv(
        path.with_name(path.name.replace("_res-01", "").replace(".nii.gz", ".tsv")),
        {"index": [1, 2], "name": names},
    )
    return path


def test_a_users_volume_is_split_by_side_and_known_by_its_content(tmp_path):
    for subject, names in (("01", ["back", "front"]), ("02", ["front", "back"])):
        add_run(tmp_path / "in", subject)
        atlas = own_atlas(tmp_path / subject / "own.nii.gz", names)
        table_after(tmp_path, "--atlas", atlas, "--participant-label", subject)
    regions = result(tmp_path / "out", "channeltable").set_index("name")["region"]
    assert list(regions[["A1", "B1", "I1", "J1"]]) == [
        "Left-back",
        "Right-back",
        "Left-front",
        "Right-front",
    ]
    assert app(tmp_path / "in", tmp_path / "out", "group") == 64


def test_templateflow_from_its_cache_and_offline(tmp_path, monkeypatch):
    monkeypatch.setenv("TEMPLATEFLOW_HOME", str(tmp_path / "cache"))
    name = "tpl-MNI152NLin6Asym_atlas-Own"
    own_atlas(
        tmp_path / "cache/tpl-MNI152NLin6Asym/tpl-MNI152NLin6Asym_res-01_atlas-Own_dseg.nii.gz",
        ["b", "f"],
    )

    def offline(*_, **__):
        raise ConnectionError

    monkeypatch.setattr("requests.get", offline)
    assert set(template_atlas(name).names.values()) == {"Left-b", "Right-b", "Left-f", "Right-f"}
    (tmp_path / "cache/tpl-MNI152NLin6Asym/tpl-MNI152NLin6Asym_res-01_T1w.nii.gz").touch()
    with pytest.raises(BadInput, match="not in the TemplateFlow cache, and cannot be downloaded"):
        from_templateflow("tpl-MNI152NLin6Asym", suffix="T1w")


@pytest.mark.parametrize("fault", ["unset", "mirrored", "text", "cut"])
def test_images_that_could_mislead_are_refused(tmp_path, fault):
    image = nib.Nifti1Image(np.random.default_rng(0).random((20, 20, 20)), np.eye(4))
    image.set_qform(np.diag([-1, 1, 1, 1]), int(fault == "mirrored"))
    image.set_sform(np.eye(4), 0 if fault == "unset" else 1)
    image.to_filename(path := tmp_path / "scan.nii.gz")
    if fault in ("text", "cut"):
        path.write_bytes(
            json.dumps(fault).encode() if fault == "text" else path.read_bytes()[:3000]
        )
    with pytest.raises(BadInput, match=r"scan.nii.gz (does not tell left|is no whole)"):
        read_volume(path)


@settings(max_examples=8)
@given(st.integers(0, 999), st.sampled_from([3.5, 5.0]), st.sampled_from([0.7, 1.25]))
def test_depth_contacts_are_numbered_from_the_deepest_on_any_grid(seed, spacing, thickness):
    rng = np.random.default_rng(seed)
    size = np.array([0.8, 0.8, thickness]) * rng.choice([-1, 1], 3)
    shape = np.abs(120 / size).astype(int)
    affine = motion(30, 0, seed) @ from_matvec(np.diag(size), -size * shape / 2)
    radius = np.linalg.norm(apply_affine(affine, np.indices(shape).T), axis=-1).T
    skull = np.select([radius < 52, radius < 57], [30.0, 1300], -1000) + rng.normal(0, 20, shape)
    outward = np.array([rng.choice([-1, 1]), *rng.uniform(-0.4, 0.4, 2)])
    truth = np.outer(48 - spacing * np.arange(8)[::-1], outward / np.linalg.norm(outward))
    ct = Volume(with_metal(skull, affine, truth, thickness).astype(np.float32), affine)
    rough = contacts(["A"]).assign(**dict(zip(XYZ, truth[5] + 1, strict=True)))
    channels = [f"EEG A {number:02}-Ref" for number in range(1, 9)]
    found = name_contacts(find_electrodes(ct, 900), rough, channels).set_index("name")
    assert np.linalg.norm(found.loc[channels, XYZ] - truth, axis=1).max() < 0.5


def test_a_recorded_pair_is_as_near_a_mask_as_either_contact(tmp_path):
    table = contacts(["A1", "A2"]).assign(y=[-14, -9])
    add_run(tmp_path / "in", names=["A1-A2"], electrodes=table)
    ball(
        tmp_path / "in/sub-01/anat/sub-01_space-MNI_desc-resection_mask.nii",
        (-27, -22, -14),
        np.eye(4),
    )
    assert table_after(tmp_path).loc["A1-A2", ["resected", "resection_distance"]].tolist() == [1, 4]


def test_a_description_never_overrules_scanner_ras(tmp_path):
    native(
        tmp_path / "in", system={"iEEGCoordinateSystemDescription": "Converted from surface RAS"}
    )
    assert table_after(tmp_path)["region"].to_dict() == REGIONS


def test_tables_split_by_acquisition_are_joined(tmp_path):
    folder = add_run(tmp_path / "in", electrodes=False).parent
    for kind, rows in (("depth", contacts()[:12]), ("grid", contacts()[12:])):
        write_tsv(folder / f"sub-01_acq-{kind}_space-MNI152Lin_electrodes.tsv", rows)
    assert table_after(tmp_path)["region"].to_dict() == REGIONS


def test_a_partial_annotation_leaves_the_rest_unlabelled(tmp_path):
    for side, short in (("L", "lh"), ("R", "rh")):
        labels = (fsaverage5("white", side)[0][:, 1] > 20).astype(int)
        nib.freesurfer.write_annot(
            tmp_path / f"{short}.part.annot",
            labels,
            np.array([[9, 9, 9, 0], [1, 2, 3, 0]]),
            ["unknown", "front"],
        )
    atlas = template_atlas(str(tmp_path / "lh.part.annot"))
    assert atlas.points[atlas.numbers > 1000, 1].min() > 10
