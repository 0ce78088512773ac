"""Contacts as their tools export them arrive in RAS and in the space that was asked for."""

import json

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from tests import builders
from tests.dataset.reading import Read
from tests.importing.exports import CONTACT_FILES, NAMES, POINTS, table, write_edf, write_workbook

XYZ = ["x", "y", "z"]


@pytest.fixture
def place(run, tmp_path):
    """Import with this file of contacts, given as its text or its path."""

    def place(content, name="c.csv", space="MNI152", names=NAMES, code=0):
        if isinstance(path := content, str):
            (path := tmp_path / name).write_text(content)
        edf = write_edf(tmp_path / "a.edf", names, signal=builders.brain_noise(len(names), 10, 200))
        return run(edf, "--contacts", path, "--space", space, code=code)

    return place


def positions(bids):
    return table(bids, "electrodes").set_index("name")[XYZ]


@pytest.mark.parametrize("name", CONTACT_FILES)
def test_every_tools_export(place, bids, name):
    place(CONTACT_FILES[name], name)
    np.testing.assert_allclose(positions(bids).loc[NAMES], POINTS[XYZ])


@pytest.mark.parametrize(
    ("name", "space", "shift"),
    [
        ("rave.csv", "fsnative", (0, 19, -17)),
        ("rave.csv", "ScanRAS", (0, 5, 0)),
        ("brainstorm.tsv", "ScanRAS", (0, 18, 0)),
    ],
)
def test_of_several_sets_the_one_in_the_space(place, bids, name, space, shift):
    place(CONTACT_FILES[name], name, space)
    np.testing.assert_allclose(positions(bids), POINTS[XYZ] + np.array(shift))


def test_mni305_is_converted_as_freesurfer_documents_it(place, bids):
    place(
        "Electrode,Label,Coord_x,Coord_y,Coord_z,MNI305_x,MNI305_y,MNI305_z\n1,LA1,9,0,20,10,-20,35"
    )
    np.testing.assert_allclose(
        positions(bids), [[10.695, -18.409, 36.137]], atol=5e-3
    )  # its matrix is rounded


def test_raves_own_sample(place, bids, real_data):
    path = real_data("exports") / "rave_electrodes.csv"
    place(path, names=[f"G{at}" for at in range(1, 8)])
    given = pd.read_csv(path)[["MNI305_x", "MNI305_y", "MNI305_z"]].to_numpy()
    assert np.abs(positions(bids).to_numpy() - given).max() < 3  # its other sets lie 16 mm off


def test_plain_columns_are_kept_where_a_converted_set_agrees(place, bids):
    place(POINTS.join(POINTS[XYZ].add_prefix("mni305_")).to_csv(index=False))
    np.testing.assert_allclose(positions(bids), POINTS[XYZ])


@pytest.mark.parametrize(
    ("content", "name", "said"),
    [
        (CONTACT_FILES["one.fcsv"].replace("= 1", "= 2"), "c.fcsv", "left and right are unknown"),
        (
            CONTACT_FILES["comment.csv"].replace("LPS", "LAS"),
            "c.csv",
            "left and right are in doubt",
        ),
        ("# RAS\n" + CONTACT_FILES["slicer.csv"], "c.csv", "left and right are in doubt"),
        (CONTACT_FILES["comment.csv"].replace("LPS", "scanner RAS"), "c.csv", "(scanner RAS)"),
        (CONTACT_FILES["rave.csv"].replace("MNI", "Other"), "c.csv", "coord_z (surface RAS)"),
        (CONTACT_FILES["brainstorm.tsv"].replace("MNI", "Voxel"), "c.tsv", "no one set"),
        (POINTS.to_csv(index=False), "sub-01_space-ACPC_electrodes.csv", "(ACPC)"),
        (CONTACT_FILES["slicer.csv"].replace("l,p,s", "u,v,w"), "c.csv", "l, p and s for LPS"),
        (
            POINTS.assign(space=["MNI152"] * 5 + ["native"]).to_csv(index=False),
            "c.csv",
            "in one space",
        ),
        (POINTS.add_prefix("T1_").to_csv(index=False), "c.csv", "no one set"),
    ],
    ids=range(10),
)
def test_a_frame_that_is_in_doubt_or_another_is_refused(place, bids, content, name, said):
    assert said in place(content, name, code=65)
    assert not bids.exists()


def test_a_bids_table_is_read_with_its_coordsystem(place, bids, tmp_path):
    system = {"iEEGCoordinateSystem": "Other", "iEEGCoordinateSystemDescription": "MNI152, LPS"}
    (tmp_path / "sub-1_coordsystem.json").write_text(json.dumps(system))
    mirrored = POINTS.assign(x=-POINTS["x"], y=-POINTS["y"])
    place(mirrored.to_csv(sep="\t", index=False), "sub-1_electrodes.tsv")
    np.testing.assert_allclose(positions(bids), POINTS[XYZ])


def test_two_header_rows_and_a_mark_merged_over_two_columns(place, bids, tmp_path):
    rows = [["name", "MNI", None, None, "SOZ", "resected"], [None, *XYZ], *POINTS.values.tolist()]
    rows[2].append("yes")
    merged = ["A1:A2", "B1:D1", "E1:E2", "F1:F2", "E3:F4"]
    place(write_workbook(tmp_path / "c.xlsx", merged, implant=rows))
    np.testing.assert_allclose(positions(bids), POINTS[XYZ])
    assert Read(bids).marked("soz") == Read(bids).marked("resected") == ["LA1", "LA2"]


LEFT = pd.DataFrame(
    {"name": [f"LA{at + 1}" for at in range(8)], "x": range(-22, -62, -5), "y": -4, "z": -20}
)


def test_a_sound_implantation_is_counted_and_drawn(place, bids):
    said = place(LEFT.to_csv(index=False), names=list(LEFT["name"]))
    assert "8 contacts lie in the left hemisphere, and 0 in the right" in said
    assert "mirrored" not in said and "do not fit" not in said
    (picture,) = bids.rglob("*_photo.png")
    pixels = np.asarray(Image.open(picture).convert("RGB")).astype(int)
    from_above = pixels[:, : pixels.shape[1] // 3]
    dots, brain = (
        np.nonzero((from_above == colour).all(axis=2))[1]
        for colour in ((31, 119, 180), (227, 230, 234))
    )
    assert brain.min() < dots.min() and dots.max() < brain.mean()


@pytest.mark.parametrize(
    ("rows", "space", "said"),
    [
        (LEFT.assign(x=-LEFT["x"]), "MNI152", "other side than their names suggest"),
        (LEFT.assign(hemisphere="R"), "MNI152", "other side than its column"),
        (LEFT.assign(z=80, y=60), "MNI152", "do not fit the template"),
        (LEFT.assign(region="Right-Amygdala"), "MNI152", "only 0 of 8"),
        (
            LEFT.assign(x=[150, 145, 140, 135, 90, 85, 80, 75], side=[*"LLLLRRRR"]),
            "ScanRAS",
            "mirrored",
        ),
    ],
    ids=range(5),
)
def test_a_mirrored_or_misplaced_implantation_is_pointed_out(place, rows, space, said):
    assert said in place(rows.to_csv(index=False), space=space, names=list(LEFT["name"]))
