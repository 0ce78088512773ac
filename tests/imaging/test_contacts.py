"""Contacts in a real CT of 16 depth electrodes, and in CTs that are put together from them."""

import plistlib
import tarfile
from pathlib import Path
from types import SimpleNamespace

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from nibabel.affines import apply_affine, from_matvec
from numpy.linalg import norm
from scipy import ndimage
from scipy.interpolate import RBFInterpolator

from bids_normmap.anatomy.volume import Volume
from bids_normmap.imaging.implants import find_electrodes
from bids_normmap.imaging.naming import name_contacts
from tests.builders import read_tsv, tool, write_tsv
from tests.imaging.simulated import XYZ, grid_points, motion, sample, with_metal

HEAD = Path("/usr/share/doc/invesalius-examples/examples/Cranium.inv3")
PITCH = 3.5
# Model-labelled from pictures: mm from each tip to its bolt or, for EA, EH and EG, its lead.
ENDS = {"EA": 61, "EB": 55, "EC": 60, "ED": 58, "EE": 44, "EF": 42, "EG": 51, "EH": 51}
ENDS |= {"EI": 37, "EJ": 40, "EK": 44, "EL": 43, "EM": 34, "EN": 34, "EO": 44, "EP": 29}


@pytest.fixture(scope="module")
def real(real_data):
    folder = real_data("scans")
    image = nib.load(folder / "seeg_ct.nii.gz").slicer[:185, 20:320, 45:160]
    rough, tips = (read_tsv(folder / f"seeg_{name}.tsv") for name in ("roughpoints", "tips"))
    tips = tips.set_index("name")[XYZ]
    outward = rough.groupby("name")[XYZ].last() - tips
    outward /= norm(outward, axis=1)[:, None]
    ct = Volume(image.get_fdata(dtype=np.float32), image.affine)
    return SimpleNamespace(ct=ct, rough=rough, tips=tips, outward=outward)


def named(ct, rough, counts=None, pitch=None, brain=None):
    channels = [f"{name}{n + 1}" for name, count in (counts or {}).items() for n in range(count)]
    found = name_contacts(find_electrodes(ct, 900, pitch, brain), rough, channels, pitch)
    groups = found[~found["group"].str.startswith("unnamed")].groupby("group")
    return {name: own[XYZ].to_numpy() for name, own in groups}


def with_skull(real):
    """Bone 6 mm thick, through the bolts: a ball, bent to meet each of them."""
    reach = pd.Series(ENDS | {"EA": 110, "EG": 56, "EH": 58, "EJ": 45}) + 3
    entries = (real.tips + real.outward.mul(reach, axis=0)).to_numpy() - (centre := [5, -25, 20])
    radii = norm(entries, axis=1)
    radius = RBFInterpolator(entries / radii[:, None], radii, kernel="linear")
    shape = np.array(real.ct.data.shape)
    coarse = grid_points(shape // 4 + 2, real.ct.affine @ np.diag([4, 4, 4, 1])) - centre
    far = norm(coarse, axis=-1)
    depth = far - radius((coarse / far[..., None]).reshape(-1, 3)).reshape(far.shape)
    depth = ndimage.affine_transform(depth, np.eye(3) / 4, output_shape=shape, order=1)
    return np.maximum(real.ct.data, np.interp(depth, [-1, 0, 6, 7], [30, 1500, 1500, 30]))


@pytest.mark.parametrize("change", ["none", "mirrored", "turned", "noise", "skull"])
def test_the_real_electrodes_are_numbered_from_their_tips(real, change):
    ct, move = real.ct, np.eye(4)
    if change == "mirrored":
        ct = ct.transformed(move := np.diag([-1.0, 1, 1, 1]))
    if change == "turned":  # upside down, and resampled to other voxels
        move = motion(140, 20, 1)
        ct = ct.transformed(move).resample_to(
            Volume.around(apply_affine(move, ct.points()), 0.6, 8)
        )
    if change in ("noise", "skull"):
        data = with_skull(real) if change == "skull" else ct.data
        noise = np.random.default_rng(0).normal(0, 200 if change == "noise" else 40, data.shape)
        ct = ct.with_data((data + noise).astype(np.float32))
    rough = real.rough.copy()
    rough[XYZ] = apply_affine(move, rough[XYZ])
    found = named(ct, rough)
    assert len(found) >= 15
    for name, points in found.items():
        places = norm(
            apply_affine(np.linalg.inv(move), points) - real.tips.loc[name].values, axis=1
        )
        assert places[0] < 2, name
        assert ENDS[name] - 3 * PITCH < places[-1] < ENDS[name], name
        assert np.abs(places - PITCH * np.arange(len(places))).max() < PITCH / 2, name


def built(real, places, edit=lambda along: 1, blur=0):
    """Real electrodes, each cut out and laid down with a given tip and direction."""
    affine = from_matvec(np.diag([0.5, 0.5, 0.6]), [-75, -25, -7])
    points, data, rows = grid_points(shape := (300, 150, 24), affine), np.zeros(shape, "f"), []
    for name, (tip, direction) in places.items():
        old, new = real.outward.loc[name].to_numpy(), np.divide(direction, norm(direction))
        frames = [
            np.array([u, v := np.cross(u, [0, 0, 1]) / norm(u[:2]), np.cross(u, v)])
            for u in (old, new)
        ]
        local = (points - tip) @ frames[1].T
        near = (norm(local[..., 1:], axis=-1) < 2.5) & (local[..., 0] > -3)
        source = real.tips.loc[name].to_numpy() + local[near] @ frames[0]
        values = sample(real.ct.data, real.ct.affine, source) * edit(local[near][:, 0])
        data[near] = np.maximum(data[near], values)
        rows += [[name, *(tip + mm * new)] for mm in (5, 30)]
    data = ndimage.gaussian_filter1d(data, blur / 0.5, axis=0) if blur else data
    return Volume(data, affine), pd.DataFrame(rows, columns=["name", *XYZ])


def assert_placed(points, tip, direction, count):
    truth = tip + np.outer(PITCH * np.arange(count), direction) / norm(direction)
    assert len(points) == count and norm(points - truth, axis=1).max() < 1.5


X = np.array([1.0, 0, 0])
COUNTS = {"EK": 12, "EL": 12, "EP": 8, "EM": 9}
LAYOUTS = {
    "crossing": {"EK": ([-20, 0, 0], X), "EL": ([-12, -14, 1.5], [1, 1, 0])},
    "parallel": {name: ([0, 4.5 * k, 0], X) for k, name in enumerate(["EK", "EL", "EP"])},
    "meeting": {"EK": ([2.5, 0, 0], X), "EL": ([-2.5, 0, 0], -X)},
    "meeting at an angle": {"EK": ([2, 0, 0], X), "EL": ([-2, 0, 0], [-1, 0.4, 0])},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_neighbours_stay_separate(real, layout):
    found = named(*built(real, LAYOUTS[layout]), COUNTS)
    for name, place in LAYOUTS[layout].items():
        assert_placed(found[name], *place, COUNTS[name])


ALONE = {"EK": ([0, 0, 0], X)}


def test_a_lost_contact_is_filled_and_a_long_gap_is_not_guessed(real):
    ct, rough = built(real, ALONE, lambda along: np.abs(along - 14) > 1.75)
    assert_placed(named(ct, rough)["EK"], *ALONE["EK"], 12)
    ct, rough = built(real, ALONE, lambda along: np.abs(along - 15.75) > 3.5)
    assert named(ct, rough) == {}
    assert_placed(named(ct, rough, COUNTS)["EK"], *ALONE["EK"], 12)


def test_a_faint_tip_is_still_the_first(real):
    ct, rough = built(real, ALONE, lambda along: np.where(along < 1.75, 0.3, 1))
    assert_placed(named(ct, rough)["EK"], *ALONE["EK"], 12)


def with_ball(ct, centre, radius, value):
    inside = norm(grid_points(ct.data.shape, ct.affine) - centre, axis=-1) < radius
    return ct.with_data(np.maximum(ct.data, value * inside).astype("f"))


@pytest.mark.parametrize("contact", [1, 3])
def test_calcium_that_hides_the_tip_names_nothing(real, contact):
    ct, rough = built(real, ALONE)
    assert named(with_ball(ct, PITCH * (contact - 1) * X, 4, 450), rough, COUNTS) == {}


def test_a_speck_before_the_tip_is_not_hidden_by_the_channels(real, caplog):
    ct, rough = built(real, ALONE)
    ct = with_ball(ct, -PITCH * X, 1.5, 700)
    assert named(ct, rough, COUNTS) == {}
    assert len(named(ct, rough)["EK"]) == 13 and "only a speck" in caplog.text


@pytest.mark.parametrize("slices", [2, 3])
def test_thick_slices_name_no_electrode_from_a_wrong_tip(real, slices):
    data = real.ct.data[..., : real.ct.data.shape[2] // slices * slices]
    thick = from_matvec(np.diag([1, 1, slices]), [0, 0, (slices - 1) / 2])
    ct = Volume(data.reshape(*data.shape[:2], -1, slices).mean(-1), real.ct.affine @ thick)
    found = named(ct, real.rough)
    misses = {name: norm(points[0] - real.tips.loc[name]) for name, points in found.items()}
    assert misses and max(misses.values()) < PITCH, misses


def test_a_point_does_not_overrule_the_bolt(real):
    ct, _ = built(real, ALONE)
    assert named(ct, pd.DataFrame([["EK1", 38.5, 0, 0]], columns=["name", *XYZ]), COUNTS) == {}


def test_surplus_channels_get_no_place_in_the_lead(real):
    points = named(real.ct, real.rough, {"EA": 25})["EA"]
    assert norm(points[-1] - real.tips.loc["EA"]) < ENDS["EA"]


def test_contacts_that_bloom_together_need_the_pitch(real):
    ct, rough = built(real, ALONE, blur=1.6)
    assert named(ct, rough, COUNTS) == {}
    assert_placed(named(ct, rough, COUNTS, PITCH)["EK"], *ALONE["EK"], 12)
    assert_placed(named(ct, rough.assign(pitch=PITCH), COUNTS, 5)["EK"], *ALONE["EK"], 12)


def test_a_pitch_that_the_ct_contradicts_names_nothing(real):
    assert named(*built(real, ALONE), COUNTS, 5) == {}


def test_without_a_bolt_or_a_skull_the_tip_is_not_guessed(real):
    ct, rough = built(real, ALONE, lambda along: along < 37)
    assert named(ct, rough) == {}
    pinned = pd.DataFrame([["EK1", 1, 1, 0]], columns=["name", *XYZ])
    assert_placed(named(ct, pinned)["EK"], *ALONE["EK"], 11)


def test_groups_of_contacts_keep_their_numbers():
    affine = from_matvec(0.5 * np.eye(3), [-10, -10, -10])
    truth = np.outer([27 * group + PITCH * k for group in range(3) for k in range(5)], X)
    data = with_metal(np.zeros((220, 40, 40), "f"), affine, truth, 0.5)
    data[170:200, 17:24, 17:24] = 3000
    rough = pd.DataFrame([["A", 30, 0, 0]], columns=["name", *XYZ])
    assert norm(named(Volume(data, affine), rough)["A"] - truth, axis=1).max() < 0.5


def test_nothing_away_from_the_brain_counts(real):
    ct, _ = built(real, ALONE | {"EL": ([0, 30, 0], X)})
    brain = ct.with_data(grid_points(ct.data.shape, ct.affine)[..., 1] < 10)
    (only,) = find_electrodes(ct, 900, brain=brain)
    assert norm(only.points[0]) < 1 and len(find_electrodes(ct, 900)) == 2


def test_the_command_takes_a_pitch_and_draws_each_electrode(real, tmp_path):
    ct, rough = built(real, ALONE, blur=1.6)
    nib.Nifti1Image(ct.data, ct.affine).to_filename(scan := tmp_path / "ct.nii")
    write_tsv(table := tmp_path / "rough.tsv", rough)
    assert tool("contacts", scan, tmp_path, "--rough-points", table, "--contact-pitch", PITCH) == 0
    assert read_tsv(tmp_path / "space-ScanRAS_electrodes.tsv")["name"][0] == "EK1"
    assert (tmp_path / "desc-straightened_figure.png").stat().st_size > 5000
    write_tsv(table, rough.assign(pitch=0.0035))
    assert tool("contacts", scan, tmp_path, "--rough-points", table) != 0


@pytest.mark.skipif(not HEAD.exists(), reason="needs Debian's invesalius-examples")
def test_a_head_without_electrodes_has_none():
    with tarfile.open(HEAD) as archive:
        files = {Path(one.name).name: one for one in archive}
        about = plistlib.load(archive.extractfile(files["main.plist"]))
        data = np.frombuffer(archive.extractfile(files["matrix.dat"]).read(), np.int16)
    data = data.reshape(about["matrix"]["shape"]).T.astype(np.float32)
    assert data.max() > 2000
    assert find_electrodes(Volume(data, np.diag([*about["spacing"], 1])), 900) == []
