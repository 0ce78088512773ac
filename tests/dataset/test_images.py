"""Which file is taken for which scan."""

import pytest

from bids_normmap.dataset.contacts.spaces import template_of_image
from bids_normmap.dataset.images import find_images
from bids_normmap.dataset.index import ExamId
from bids_normmap.settings import Settings


def found(root, names, session=""):
    for name in names:
        (root / "sub-01" / name).parent.mkdir(parents=True, exist_ok=True)
        (root / "sub-01" / name).touch()
    return find_images(root, ExamId("01", session), Settings())


@pytest.mark.parametrize(
    ("name", "marks"),
    [
        ("ses-postop_desc-resection_mask.nii.gz", ["resected"]),
        ("label-lesion_roi.nii", ["lesion"]),
        ("resectionmask.nii", ["resected"]),
        ("ses-preresection_desc-brain_mask.nii.gz", []),
        ("ses-postresection_mod-T1w_defacemask.nii.gz", []),
        ("acq-postablation_desc-head_mask.nii", []),
    ],
)
def test_a_masks_name_must_say_what_it_masks(tmp_path, name, marks):
    assert list(found(tmp_path, [f"anat/sub-01_{name}"]).masks) == marks


def test_another_implantations_ct_is_never_borrowed(tmp_path):
    first = ["ses-1/ieeg/x", "ses-2/ieeg/x", "ses-1/anat/sub-01_ses-1_acq-postimplant_ct.nii"]
    assert found(tmp_path, first, "2").ct == []
    assert [p.name for p in found(tmp_path, ["ses-2/ct/sub-01_ses-2_ct.nii"], "2").ct] == [
        "sub-01_ses-2_ct.nii"
    ]


def test_the_space_of_an_image():
    labels = {"MNI": "MNI152", "MNI305": "fsaverage", "MNIInfant": "MNIInfant", "T1w": None}
    assert {
        label: template_of_image(f"sub-01_space-{label}_mask.nii") for label in labels
    } == labels
