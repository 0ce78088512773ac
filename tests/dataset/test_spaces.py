"""The space, axes and units of coordinates, wherever a dataset states them; and their fit."""

import json
import tarfile

import nibabel as nib
import numpy as np
import pytest

from bids_normmap import notes
from bids_normmap.anatomy.atlas import DATA
from bids_normmap.anatomy.freesurfer import read_regions
from bids_normmap.dataset.exam import read_exam
from bids_normmap.dataset.index import find_exams
from bids_normmap.measurement.channels import channel_table
from bids_normmap.settings import Settings
from tests.builders import REGIONS, add_run, app, contacts, result, warnings_of
from tests.dataset.reading import Read

XYZ = ["x", "y", "z"]
T1 = "sub-01/anat/sub-01_T1w.nii.gz"
DESCRIPTION = "iEEGCoordinateSystemDescription"


def read(root, times=1, text=None, files=(), settings=None, columns=None, **options):
    table = contacts(**columns or {})
    table[XYZ] *= times
    system = options.pop("system", {}) | ({DESCRIPTION: text} if text else {})
    add_run(root, seconds=1, electrodes=table, system=system, **options)
    for name, content in dict(files).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(content if isinstance(content, str) else json.dumps(content))
    return Read(root, **settings or {})


def is_right(found):
    return found.channels["region"].to_dict() == REGIONS


def is_refused(found, why):
    reason = found.channels["status_description"].iloc[0]
    return found.channels["region"].isna().all() and why in reason


@pytest.mark.parametrize(
    ("text", "signs"),
    [
        ("MNI152, standard MNI space", [1, 1, 1]),
        ("MNI152 in LPS (x to the left, y to the back)", [-1, -1, 1]),
        ("MNI152, converted from LPS to RAS", [1, 1, 1]),
        ("MNI152, converted from RAS to LPS+", [-1, -1, 1]),
        ("MNI152; RAS, not LPS. The x-axis runs from left to right", [1, 1, 1]),
        ("MNI152, with negative x to the left", [1, 1, 1]),
    ],
)
def test_a_description_gives_the_space_and_axes(tmp_path, text, signs):
    assert is_right(read(tmp_path, signs, text, space="Other"))


@pytest.mark.parametrize(
    ("space", "text"),
    [
        ("MNI152Lin", "LPS"),
        ("Other", "RAI"),
        ("Other", "positive x is left"),
        ("Other", "LAS"),
        ("Other", "x increases from right to left"),
        ("Other", "RAS or LPS"),
        ("Other", "DICOM patient coordinates"),
    ],
)
def test_doubtful_axes_place_nothing_even_with_a_space(tmp_path, space, text):
    found = read(tmp_path, text=text, space=space, settings={"space": "MNI152"})
    assert is_refused(found, "left and right are in doubt")


@pytest.mark.parametrize("text", ["Not in MNI space", "Native, later warped to MNI152"])
def test_a_template_that_is_only_mentioned_is_not_taken(tmp_path, text):
    assert is_refused(read(tmp_path, text=text, space="Other"), "--space")


@pytest.mark.parametrize(
    ("text", "space", "signs"),
    [
        ("FreeSurfer surface RAS (tkrRAS) of the MRI scan", "fsnative", [1, 1, 1]),
        ("Surface RAS, not scanner RAS", "fsnative", [1, 1, 1]),
        ("Scanner RAS, converted from surface RAS", "ScanRAS", [1, 1, 1]),
        ("LPS, mm, of the T1", "ScanRAS", [-1, -1, 1]),
    ],
)
def test_native_conventions(tmp_path, text, space, signs):
    files = {T1: "", "derivatives/freesurfer/sub-01/mri/aparc+aseg.mgz": ""}
    found = read(tmp_path, signs, text, files, space="Other", system={"IntendedFor": T1})
    (table,) = found.exam.contacts
    assert (table.space.template, table.unusable) == (space, None)
    assert np.array_equal(table.positions, contacts()[XYZ])
    assert "is read as" not in found.said


@pytest.mark.parametrize(
    ("space", "ours"),
    [("fsLR", "MNI152"), ("fsaverageSym", "fsaverage"), ("ICBM452AirSpace", "MNI152")],
)
def test_the_standards_templates(tmp_path, space, ours):
    found = read(tmp_path, space=space)
    assert set(found.exam.channels["space"]) == {ours}
    assert ("is taken as" in found.said) == space.startswith("ICBM452")


@pytest.mark.parametrize("space", ["NIHPD", "OASIS30Atropos", "UNCInfant1V22"])
def test_other_templates_are_never_native(tmp_path, space):
    found = read(tmp_path, files={T1: ""}, space=space, system={"IntendedFor": T1})
    assert is_refused(found, "no known transform")


def test_the_readme_is_quoted_and_its_name_is_accepted(tmp_path):
    readme = {"README": "We ran the MNI detector. The coordinate system is MNI305."}
    assert is_refused(read(tmp_path / "a", files=readme, space=None), "give --space MNI305")
    add_run(tmp_path / "a", space=None)  # long enough for a segment
    dry_run = (tmp_path / "a", tmp_path / "out", "participant", "--dry-run")
    assert [app(*dry_run, "--space", name) for name in ("MNI305", "nowhere")] == [0, 64]
    assert set(Read(tmp_path / "a", space="MNI305").exam.channels["space"]) == {"fsaverage"}
    found = read(tmp_path / "b", files=readme, text="Talairach")
    assert is_right(found)
    assert "the description says Talairach; the README says MNI305" in found.said


def test_intended_for_in_lists_and_linked_datasets(tmp_path):
    links = {"dataset_description.json": {"DatasetLinks": {"acpc": "elsewhere/aligned"}}}
    files = links | {T1: "", f"elsewhere/aligned/{T1}": ""}
    named = ["photo.jpg", "bids::gone_T1w.nii", f"bids:acpc:{T1}"]
    found = read(tmp_path, files=files, space="ACPC", system={"IntendedFor": named})
    assert found.exam.contacts[0].space.image == tmp_path / "elsewhere/aligned" / T1
    found = read(tmp_path, space="ACPC", system={"IntendedFor": f"bids:unknown:{T1}"})
    assert is_refused(found, "is absent")


def test_scanner_ras_belongs_to_the_sessions_own_t1(tmp_path):
    scans = [f"sub-01/ses-{s}/anat/sub-01_ses-{s}_T1w.nii" for s in ("2", "preop")]
    found = read(tmp_path, files=dict.fromkeys(scans, ""), space="ScanRAS", session="2")
    assert found.exam.contacts[0].space.image == tmp_path / scans[0]


@pytest.mark.parametrize(
    ("units", "times", "declared", "warns"),
    [
        (["cm"] * 3, 0.1, "n/a", False),
        (["m"] * 3, 0.001, "mm", True),
        (["inches"] * 3, 1 / 25.4, "n/a", False),
        (["mm", "mm", "cm"], [1, 1, 0.1], "mm", True),
        (["furlong"] * 3, 1, "n/a", True),
    ],
)
def test_units_in_the_tables_sidecar(tmp_path, units, times, declared, warns):
    sidecar = {axis: {"Units": unit} for axis, unit in zip(XYZ, units, strict=True)}
    found = read(tmp_path, times, files={"electrodes.json": sidecar}, units=declared)
    assert np.allclose(found.channels[XYZ].astype(float), contacts()[XYZ])
    assert ("electrodes.json says" in found.said) == warns


def test_a_table_that_does_not_apply_is_named(tmp_path):
    folder = add_run(tmp_path, seconds=1, task="rest_acq-seeg").parent
    for path in list(folder.glob("*_space-*")):
        path.rename(folder / path.name.replace("_space", "_acq-ct_space"))
    assert is_refused(Read(tmp_path), "its name has acq-ct")


def test_a_labels_side_keeps_a_contact_out_of_the_other_hemisphere(tmp_path):
    found = read(tmp_path, [-1, 1, 1], columns={"region": list(REGIONS.values())})
    assert found.channels["region"][:16].isna().all()
    assert "do not fit" in found.said


def test_labels_are_offered_for_coordinates_that_do_not_fit(tmp_path):
    table = contacts(**{"own.atlas": list(REGIONS.values())})
    table[XYZ] = np.roll(table[XYZ], 8, axis=0)  # all still in grey matter
    add_run(tmp_path / "in", electrodes=table)
    assert app(tmp_path / "in", tmp_path / "a", "participant") == 0
    assert "--region-labels own.atlas" in warnings_of(tmp_path / "a")
    assert app(tmp_path / "in", tmp_path / "b", "participant", "--region-labels", "own.atlas") == 0
    assert result(tmp_path / "b", "channeltable").set_index("name")["region"].to_dict() == REGIONS
    assert "do not fit" not in warnings_of(tmp_path / "b")


def test_fit_without_labels_and_labels_without_a_space(tmp_path):
    assert "do not fit" not in read(tmp_path / "a").said
    assert "mm of grey matter" in read(tmp_path / "b", 2).said
    labelled = read(tmp_path / "c", space=None, columns={"dk": list(REGIONS.values())})
    assert "--region-labels dk" in labelled.said
    destrieux = {"text": ["Left-Amygdala"] * 4 + ["lh_G_cuneus"] * 20}
    assert "--region-labels" not in read(tmp_path / "d", space=None, columns=destrieux).said


def test_the_misregistered_patients_of_ds004789(tmp_path, real_data):
    with tarfile.open(real_data("openneuro/ds004789-sample.tar.gz")) as archive:
        archive.extractall(tmp_path, filter="data")
    flagged, settings = set(), Settings(dry_run=True)
    exams = find_exams(tmp_path / "ds004789-sample", settings)
    for files in exams:
        with notes.collecting() as noted:
            channel_table(read_exam(files, settings), settings)
        if any("do not fit" in n.text and "--region-labels ind.region" in n.text for n in noted):
            flagged.add(files.id.subject)
    assert (len(exams), flagged) == (9, {"R1018P", "R1171M", "R1022J"})


@pytest.mark.parametrize("is_dkt", [False, True])
def test_dkt_is_told_from_desikan_killiany(tmp_path, is_dkt):
    image = nib.load(DATA / "desikan-killiany.nii.gz").slicer[::3, ::3, ::3]
    labels = np.asarray(image.dataobj).astype(np.int32)
    if is_dkt:
        labels[np.isin(labels, [1001, 1032, 1033, 2001, 2032, 2033])] = 0
    (tmp_path / "mri").mkdir()
    nib.MGHImage(labels, image.affine).to_filename(tmp_path / "mri/aparc+aseg.mgz")
    with notes.collecting() as noted:
        read_regions(tmp_path)
    assert any("DKT" in note.text for note in noted) == is_dkt


def test_axes_that_are_spelled_out_count(tmp_path):
    assert is_right(read(tmp_path, [-1, -1, 1], "MNI152 (left-posterior-superior)", space="Other"))


@pytest.mark.parametrize(
    "text",
    [
        "Coordinates in the patient MRI, AC-PC aligned to the MNI152 template",
        "Patient CT space; MNI152 coordinates are in the derivatives",
        "MNI152 atlas labels warped to the subject T1",
        "MNI152 coordinates were not computed",
    ],
)
def test_a_mere_mention_of_a_template_places_nothing(tmp_path, text):
    assert is_refused(read(tmp_path, text=text, space="Other"), "--space")


def test_a_patients_contacts_may_have_been_moved_to_a_template(tmp_path):
    assert is_right(read(tmp_path, text="From the patient's CT, warped to MNI152", space="Other"))
