"""What is a resection, what is none, and what is in doubt: planted in a ball, and on real scans."""

import json
import shutil

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage

from bids_normmap.anatomy.atlas import Atlas
from bids_normmap.anatomy.templates import template_brain
from bids_normmap.anatomy.volume import Volume, read_volume
from bids_normmap.errors import BadInput
from bids_normmap.imaging import cavity, rigid, warp
from bids_normmap.imaging.head import Head
from bids_normmap.terms.regions import REGION_NAMES
from tests.builders import add_run, app, result, tool, warnings_of

AFFINE = from_matvec(np.eye(3), [-44] * 3)
POINTS = apply_affine(AFFINE, np.moveaxis(np.indices([88] * 3), 0, -1))


def ball(radius, *centre):
    return np.linalg.norm(POINTS - (centre or 0), axis=-1) < radius


BRAIN, VENTRICLE, WIDENED = ball(40), ball(6), ball(14)
RIGHT = ball(11, 32, 0, 0) & BRAIN
TEXTURE = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=BRAIN.shape), 2) > 0
# A thalamus around the ventricle, and temporal cortex all over.
_DEEP, _CORTEX = ball(10) & ~VENTRICLE, BRAIN & ~ball(36)
LABELS = np.select(
    [_DEEP, _CORTEX, BRAIN],
    [
        np.where(POINTS[..., 0] < 0, 10, 49),
        np.where(POINTS[..., 0] < 0, 1015, 2015),
        2,
    ],
)


def scan(*fluids):
    """Without a skull."""
    fluid = np.any([VENTRICLE, *fluids], axis=0)
    return (np.where(fluid, 20, 90 + 30 * TEXTURE) * BRAIN).astype(np.float32)


def find(after, before=None, side="R", lobes=("temporal",)):
    volumes = (
        Volume(data, AFFINE) for data in (scan() if before is None else before, after, BRAIN)
    )
    return cavity.find_cavity(
        *volumes, Atlas.from_volume(LABELS, AFFINE, REGION_NAMES), side, lobes
    )


def dice(mask, truth):
    return 2 * (mask.data & truth).sum() / (mask.data.sum() + truth.sum())


@pytest.fixture(autouse=True)
def no_sag(monkeypatch):
    """Nothing sags here, and following it is the slow step. test_real_scans.py has sag."""
    monkeypatch.setattr(cavity, "_without_sag", lambda after, *_: after)


def test_a_widened_ventricle_is_no_resection():
    with pytest.raises(BadInput, match="No cavity"):
        find(scan(WIDENED))


def test_old_fluid_that_is_stripped_from_the_later_scan_is_no_resection():
    with pytest.raises(BadInput, match="No cavity"):
        find(scan() * ~RIGHT, before=scan() * np.where(RIGHT, 0.3, 1))


def test_a_cavity_is_found_beside_a_larger_widening():
    assert (WIDENED & ~VENTRICLE).sum() > RIGHT.sum()
    mask, doubts = find(scan(WIDENED, RIGHT))
    assert dice(mask, RIGHT) > 0.9 and not doubts


def test_a_cavity_that_opens_into_a_ventricle_ends_at_it():
    channel = (np.linalg.norm(POINTS[..., 1:], axis=-1) < 4) & (POINTS[..., 0] > 0)
    mask, doubts = find(scan(WIDENED, RIGHT, channel))
    assert dice(mask, RIGHT) > 0.85 and not (mask.data & WIDENED).any()
    assert doubts == ["it touches a ventricle"]


def test_a_small_rival_counts_only_without_a_site():
    after = scan(RIGHT, ball(6, -33, 0, 0))
    assert not find(after).doubts
    assert "not both given" in find(after, side=None).doubts[0]


@pytest.mark.parametrize(
    ("after", "doubt"),
    [
        (lambda: scan(RIGHT, RIGHT[::-1]), "second possible cavity"),
        (lambda: scan(ball(6, 33, 0, 0)), "unusual size"),
        (lambda: scan() * ~RIGHT, "blank"),
    ],
)
def test_doubts(after, doubt):
    (found,) = find(after()).doubts
    assert doubt in found


def test_a_mask_in_doubt_marks_nothing_until_it_is_accepted(tmp_path, capsys):
    root, out = tmp_path / "in", tmp_path / "out"
    own, later = root / "derivatives/freesurfer/sub-01", root / "sub-01/anat"
    later /= "sub-01_acq-postop_T1w.nii.gz"
    bands = np.digitize(POINTS[..., 1], np.arange(-30, 31, 6)) * (LABELS > 1000)
    for path, data in (
        (own / "mri/aparc+aseg.mgz", LABELS + bands),
        (own / "mri/T1.mgz", scan()),
        (later, scan(RIGHT, ball(10, -32, 0, 0))),
    ):
        path.parent.mkdir(parents=True, exist_ok=True)
        nib.save(nib.Nifti1Image(data.astype(np.int16), AFFINE), path)
    across = [-6, -3, 0, 3, 6]  # five contacts on the larger cavity, and five far from both
    places = {"x": [37] * 5 + [0] * 5, "y": [0] * 5 + [37] * 5, "z": across * 2}
    table = pd.DataFrame({"name": [f"{one}{n}" for one in "AB" for n in range(1, 6)]} | places)
    add_run(root, names=list(table["name"]), electrodes=table, space="ScanRAS")

    assert tool("resection", own, later, tmp_path / "tool") == 0
    assert "as --resection-mask" in capsys.readouterr().err
    assert not list((tmp_path / "tool").glob("*resect*"))
    about = json.loads((tmp_path / "tool/space-T1w_desc-doubtful_mask.json").read_text())
    assert "there is a second possible cavity" in about["Doubts"]

    def marks():
        assert app(root, out, "participant", "--skip-spike-detection") == 0
        return list(result(out, "channeltable")["resected"])

    (folder := root / "derivatives/masks/sub-01").mkdir(parents=True)
    doubtful = tmp_path / "tool/space-T1w_desc-doubtful_mask.nii.gz"
    shutil.copy(doubtful, folder / f"sub-01_{doubtful.name}")  # under this name it stays unused
    assert pd.isna(marks()).all()
    accepted = "derivatives/masks/sub-01/sub-01_desc-resection_mask.nii.gz"
    assert accepted in warnings_of(out) and any(out.rglob("*desc-doubtful_figure.png"))
    shutil.copy(next(out.rglob("*doubtful_mask.nii.gz")), root / accepted)
    assert marks() == [1] * 5 + [0] * 5


def test_the_ventricles_of_a_real_patient_are_no_resection(real_data):
    """The tumour's bed has collapsed. The scans come aligned; a rough template fit saves time."""
    before, after = (
        read_volume(real_data("scans") / f"glioma_{when}_T1w.nii.gz") for when in ("pre", "post")
    )
    template = template_brain(None).upright(2.0)
    inside = template.data > 0.2 * template.data.max()
    matrix = warp._rough_fit(rigid.prepare_scan(before), template, inside)
    head = Head(None, lambda: warp.Warp(matrix, np.zeros((2, 2, 2, 3)), np.eye(4), 1.0))
    with pytest.raises(BadInput, match="No cavity"):
        cavity.find_cavity(before, after, head.brain(), head.regions, None, ())
