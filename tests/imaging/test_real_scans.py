"""Pipeline B on one real patient's anatomy. The CT and the surgery are simulated from their T1."""

import json
import shutil
from types import SimpleNamespace

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from nibabel.affines import apply_affine
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from tests.builders import add_run, app, read_tsv, record, result, tool, warnings_of, write_tsv
from tests.imaging import simulated
from tests.imaging.simulated import XYZ, motion, reoriented

DEEP = [10, 11, 12, 13, 17, 18, 26, 49, 50, 51, 52, 53, 54, 58]
QUICK = ("--min-duration", 10, "--segment-duration", 10, "--skip-spike-detection")


@pytest.fixture(scope="module")
def patient(real_data):
    folder = real_data("anatomy")
    own = folder / "freesurfer" / "sub-ecog"
    labels, t1 = nib.load(own / "mri/aparc+aseg.mgz"), nib.load(own / "mri/T1.mgz")
    table = pd.read_csv(folder / "sub-ecog_contacts.tsv", sep="\t")
    numbers = np.asarray(labels.dataobj)
    grey = np.isin(numbers, DEEP) | ((numbers > 1000) & (numbers % 1000 > 0) & (numbers < 2036))
    centres = np.ascontiguousarray(apply_affine(labels.affine, np.argwhere(grey)))
    own_numbers, truth = numbers[grey], []
    for point in table[XYZ].to_numpy():
        distances = cdist([point], centres)[0]
        truth.append(own_numbers[distances.argmin()] if distances.min() <= 5 else 0)
    surface = labels.header.get_vox2ras_tkr() @ np.linalg.inv(labels.affine)
    brain, data = numbers > 0, t1.get_fdata(dtype=np.float32)
    facts = {"truth": truth, "surface": surface, "brain": brain, "data": data}
    return SimpleNamespace(folder=folder, own=own, t1=t1, table=table, **facts)


def dataset(root, patient, move=None, scale=1, **options):
    table = patient.table.drop(columns="type")
    table[XYZ] = apply_affine(np.eye(4) if move is None else move, table[XYZ]) * scale
    options = {"electrodes": table, "space": "ScanRAS"} | options
    add_run(root, "ecog", names=list(table["name"]), rate=200, seconds=12, **options)


def save(image, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    nib.Nifti1Image(np.asarray(image.dataobj), image.affine).to_filename(path)
    return path


def run(root, patient, *more):
    folder = patient.own.parent
    return app(root / "in", root / "out", "participant", "--freesurfer-dir", folder, *QUICK, *more)


def agreement(root, patient):
    return (
        result(root / "out", "channeltable", "ecog")["region_id"].fillna(0) == patient.truth
    ).mean()


@pytest.mark.parametrize("convention", ["scanner", "metres", "surface", "described"])
def test_regions_equal_a_brute_force_search(tmp_path, patient, convention):
    described = {"iEEGCoordinateSystemDescription": "FreeSurfer surface RAS"}
    options = {
        "scanner": {},
        "metres": {"scale": 1e-3, "units": "m"},
        "surface": {"move": patient.surface, "space": "fsnative"},
        "described": {"move": patient.surface, "space": None, "system": described},
    }
    dataset(tmp_path / "in", patient, **options[convention])
    assert run(tmp_path, patient) == 0
    assert agreement(tmp_path, patient) == 1 and np.count_nonzero(patient.truth) == 393
    assert "fit the brain badly" not in warnings_of(tmp_path / "out", "ecog")


def test_acpc_coordinates_follow_their_image(tmp_path, patient):
    move, name = motion(12, 15), "sub-ecog/anat/sub-ecog_rec-acpc_T1w.nii"
    save(
        reoriented(nib.Nifti1Image(patient.data, move @ patient.t1.affine)), tmp_path / "in" / name
    )
    dataset(tmp_path / "in", patient, move, space="ACPC", system={"IntendedFor": f"bids::{name}"})
    drawn = np.zeros(patient.data.shape, np.uint8)
    drawn[
        tuple(
            apply_affine(np.linalg.inv(patient.t1.affine), patient.table[XYZ][:1])[0]
            .round()
            .astype(int)
        )
    ] = 1
    save(
        reoriented(nib.Nifti1Image(drawn, move @ patient.t1.affine)),
        tmp_path / "in/sub-ecog/anat/sub-ecog_desc-lesion_mask.nii",
    )
    assert run(tmp_path, patient) == 0
    found = result(tmp_path / "out", "channeltable", "ecog")
    assert found["lesion_distance"][0] < 1  # a mask drawn on that image moves with it
    assert np.abs(found[XYZ] - patient.table[XYZ]).max().max() < 0.2
    assert agreement(tmp_path, patient) > 0.98  # registration is not exact


def test_surface_ras_declared_as_scanner_ras_is_noticed(tmp_path, patient):
    dataset(tmp_path / "in", patient, patient.surface)
    assert run(tmp_path, patient) == 0
    warning = warnings_of(tmp_path / "out", "ecog")
    assert "78% lie within 5 mm" in warning and "100% would with --space fsnative" in warning
    assert run(tmp_path, patient, "--space", "fsnative") == 0
    assert agreement(tmp_path, patient) == 1


def test_without_freesurfer(tmp_path, patient):
    dataset(tmp_path / "in", patient)
    save(reoriented(patient.t1), tmp_path / "in/sub-ecog/anat/sub-ecog_T1w.nii")
    assert app(tmp_path / "in", tmp_path / "out", "participant", *QUICK) == 0
    assert agreement(tmp_path, patient) >= 0.7
    assert next((tmp_path / "out").rglob("*desc-atlas_figure.png")).stat().st_size > 10_000


def test_finer_atlases_divide_the_patients_own_regions(tmp_path, patient):
    """With the contacts mirrored too: Lausanne 2008 and 2018 hardly differ on the right."""
    mirror = np.linalg.inv(patient.surface) @ np.diag([-1, 1, 1, 1]) @ patient.surface
    right = patient.table[["name", *XYZ]]
    left = right.assign(name="L" + right["name"] + "m")
    left[XYZ] = apply_affine(mirror, right[XYZ])
    write_tsv(table := tmp_path / "contacts.tsv", pd.concat([right, left]))

    def regions(atlas):
        assert tool("localise", table, patient.own, tmp_path, "--atlas", atlas) == 0
        return read_tsv(tmp_path / "channeltable.tsv")["region"].fillna("")

    coarse, fine = regions("desikan-killiany"), regions("lausanne2018-scale2")
    older = regions(patient.folder / "lausanne2008/lh.myaparc_60.annot")
    for parts in (fine, older):
        assert (parts.str.replace(r"_\d+$", "", regex=True) == coarse).all()
        assert parts.nunique() > coarse.nunique()
    assert (fine != older).mean() > 0.1


def test_the_sphere_carries_regions_to_the_right_place(patient):
    """Unconstrained, scale 1 through sphere.reg must find FreeSurfer's own regions again."""
    from bids_normmap.anatomy.catalogue import open_atlas
    from bids_normmap.anatomy.freesurfer import carry_parcellation
    from bids_normmap.anatomy.parcellation import Parcellation
    from bids_normmap.imaging.head import Head

    own, scale = Head(patient.own, None).regions, open_atlas("lausanne2018-scale1")
    free = Parcellation(scale.numbers, {n: f"{name}!" for n, name in scale.names.items()})
    carried = carry_parcellation(free, own, patient.own)
    cortex = own.numbers > 1000
    distance, nearest = KDTree(carried.points).query(own.points[cortex])
    assert ((carried.numbers[nearest] == own.numbers[cortex]) & (distance == 0)).mean() > 0.75


def test_from_a_ct_to_the_channel_table_and_back_with_a_correction(tmp_path, patient):
    contacts, move = simulated.real_contacts(patient.folder), motion(15, 20)
    units = simulated.tissues(patient.data, patient.brain)
    ct = simulated.ct_image(units, patient.t1.affine, contacts[XYZ].to_numpy(), move)
    root, out = tmp_path / "in", tmp_path / "out"
    add_run(root, "ecog", names=list(contacts.index), rate=200, seconds=12, electrodes=False)
    save(reoriented(ct), root / "sub-ecog/anat/sub-ecog_ct.nii")

    assert run(tmp_path, patient) == 66  # it never guesses which electrode is which
    assert "rough points" in record(out, "ecog")["Reason"]
    table = out / "sub-ecog/ieeg/sub-ecog_space-ScanRAS_electrodes.tsv"
    assert read_tsv(table)["name"].str.startswith("unnamed").all()

    write_tsv(
        root / "derivatives/plan/sub-ecog/sub-ecog_roughpoints.tsv",
        simulated.rough_points(contacts),
    )
    assert run(tmp_path, patient) == 0
    matrix = json.loads(next(out.rglob("*from-CT*_xfm.json")).read_text())["Matrix"]
    assert (
        np.linalg.norm(apply_affine(matrix @ move, contacts[XYZ]) - contacts[XYZ], axis=1).max() < 1
    )
    found = result(out, "channeltable", "ecog").set_index("name")
    in_ct = read_tsv(table).set_index("name").reindex(contacts.index)
    is_depth = contacts["group"].isin(simulated.DEPTHS)  # the rest are moved for brain shift
    assert np.allclose(found.loc[is_depth, XYZ], in_ct.loc[is_depth, XYZ], atol=0.01)
    is_near = np.linalg.norm(in_ct[XYZ] - contacts[XYZ], axis=1) < 1
    assert (
        is_near[contacts["group"].isin(simulated.DEPTHS)].mean() >= 0.95 and is_near.mean() > 0.95
    )
    kinds = read_tsv(table).groupby("group")["type"].first()
    assert list(kinds[["G", "OFMG", "LT", "HD", "DC"]]) == [
        "grid",
        "grid",
        "strip",
        "depth",
        "depth",
    ]

    corrected = read_tsv(table).set_index("name")
    corrected.loc["HD1", XYZ] = 14, -20, -15
    write_tsv(table, corrected.reset_index())
    assert app(root, out, "group") == 66  # its results are now out of date
    for _ in range(2):
        assert run(tmp_path, patient, "--force") == 0
        assert list(result(out, "channeltable", "ecog").set_index("name").loc["HD1", XYZ]) == [
            14,
            -20,
            -15,
        ]


def test_a_cavity_is_derived_and_a_supplied_mask_wins(tmp_path, patient):
    root, out = tmp_path / "in", tmp_path / "out"
    place = np.array([38, 0, -25]), np.array([20, 26, 16])
    after, truth = simulated.operated(
        patient.data, patient.t1.affine, patient.brain, *place, motion(8, 10)
    )
    save(reoriented(after), root / "sub-ecog/ses-postop/anat/sub-ecog_ses-postop_T1w.nii")
    dataset(root, patient)
    write_tsv(
        root / "participants.tsv",
        {"participant_id": ["sub-ecog"], "surgery_side": "R", "surgery_lobe": "T"},
    )
    assert run(tmp_path, patient) == 0
    assert (
        simulated.dice(nib.load(next(out.rglob("*_mask.nii.gz"))), truth, patient.t1.affine) >= 0.8
    )
    distance = cdist(patient.table[XYZ], apply_affine(patient.t1.affine, np.argwhere(truth))).min(1)
    assert (result(out, "channeltable", "ecog")["resected"] == (distance <= 5)).mean() > 0.97

    mask = reoriented(nib.Nifti1Image(truth.astype(np.uint8), patient.t1.affine))
    save(mask, root / "derivatives/masks/sub-ecog/anat/sub-ecog_desc-resection_mask.nii.gz")
    assert run(tmp_path, patient) == 0
    assert np.allclose(
        result(out, "channeltable", "ecog")["resection_distance"], distance, atol=1e-3
    )


def test_another_head_is_reported_as_a_failure(tmp_path, patient, capsys):
    from nilearn.datasets import load_mni152_template

    other = save(load_mni152_template(resolution=2), tmp_path / "other.nii")
    assert (
        tool("register", other, shutil.copy(patient.t1.get_filename(), tmp_path), tmp_path / "o")
        == 65
    )
    assert "other.nii to T1.mgz failed" in capsys.readouterr().err
    assert [path.name for path in (tmp_path / "o").glob("[!.]*")] == ["desc-scan_figure.png"]
