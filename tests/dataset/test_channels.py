"""Names, marks and coordinates."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bids_normmap.errors import BadInput
from bids_normmap.terms import names
from tests.builders import NAMES, REGIONS, add_run, brain_noise, contacts, write_tsv
from tests.dataset.reading import Read

FOUR = NAMES[:4]
XYZ = ["x", "y", "z"]


def small(root, **options):
    return add_run(root, **{"names": FOUR, "seconds": 4} | options)


@pytest.mark.parametrize(
    ("ours", "theirs", "expected"),
    [
        (["LTP 1", "FEL1", "Oc1"], ["OC1", "LTP1", "FEL01"], ["LTP1", "FEL01", "OC1"]),
        (["A1", "A'1"], ["a'1", "a1"], ["a1", "a'1"]),
        (["La1", "LA1"], ["LA1", "La1"], ["La1", "LA1"]),
        (["La1"], ["LA1", "la1"], [None]),
        (["A12"], ["A1-2"], [None]),
        (["LG40"], ["EEG LG 40-Ref"], ["EEG LG 40-Ref"]),
        (["LeftHippocampus12a"], ["LeftHippocampus1"], ["LeftHippocampus1"]),
        (["LeftHippocampus10", "LeftHippocampus11"], ["LeftHippocampus1"], [None, None]),
    ],
)
def test_names_match_only_uniquely(ours, theirs, expected):
    assert [names.match(ours, theirs).get(name) for name in ours] == expected


@given(st.sets(st.tuples(st.sampled_from(["LA", "LA'", "RH"]), st.integers(1, 30))), st.randoms())
def test_respelled_names_find_their_own(parts, random):
    forms = ["{} {}", "{}{:02}", "EEG {}{}-Ref", "{}_{}"]
    truth = {f"{a}{n}": random.choice(forms).format(a.lower(), n) for a, n in sorted(parts)}
    assert names.match(truth, sorted(truth.values())) == truth


@pytest.mark.parametrize(
    ("spelled", "pairs"),
    [
        (["LCA5-LCA6", "LCA6-7"], [("LCA5", "LCA6"), ("LCA6", "LCA7")]),
        (["EEG LG 40-Ref", "A19-AV", "LA-1", "A1-Ref1"], []),
        (["A1-G2", "A2-G2", "A3-G2"], []),
        (["E1-1", "E1-2", "E1-3"], []),
    ],
)
def test_pairs_are_told_from_referential_names(spelled, pairs):
    assert list(names.bipolar_pairs(spelled).values()) == pairs


def test_a_recorded_pair_lies_at_its_midpoint_with_either_mark(tmp_path):
    small(tmp_path, names=["A1-A2", "B1-B2", "C1"], electrodes=contacts(soz=[0, 1] + [0] * 22))
    read = Read(tmp_path)
    assert read.run.bipolar
    assert read.channels.loc["A1-A2", XYZ].tolist() == [-27, -21.5, -14]
    assert read.marked("soz") == ["A1-A2"]
    assert "referential" in read.channels.loc["C1", "status_description"]


def test_tables_are_joined_by_name_as_text(tmp_path):
    stored = ["01", "NA", "twice", "unlisted", "1"]
    signal = brain_noise(5, 4)
    path = small(
        tmp_path, names=stored, signal=signal, electrodes=contacts(["1", "x", "NA", "y", "01"])
    )
    listed = {"name": ["1", "twice", "absent", "NA", "twice", "01"], "type": "seeg"}
    write_tsv(path.with_name("sub-01_task-rest_channels.tsv"), listed)
    read = Read(tmp_path)
    good = read.channels.query("status == 'good'")
    assert good["region_id"].to_dict() == {"1": 17, "NA": 53, "01": 18}
    np.testing.assert_allclose(read.run.read(["1", "NA", "01"], 0, 4), signal[[4, 1, 0]], atol=0.01)
    assert all(name in read.said for name in ("twice", "absent", "unlisted"))


def test_marks_in_status_description_are_the_union_over_runs(tmp_path):
    small(tmp_path, run=1, channels={"status_description": ["resect", "soz", "resect,soz", None]})
    other_spelling = ["a 1", "a 2", "b 1", "b 2"]
    described = {"status_description": [None, "resect", "not resected", None]}
    small(tmp_path, run=2, names=other_spelling, channels=described, electrodes=False)
    read = Read(tmp_path)
    assert read.channels["resected"].tolist() == [True, True, True, False]
    assert read.marked("soz") == ["A2", "B1"]
    assert set(read.channels["status"]) == {"good"}


def test_marks_in_columns(tmp_path):
    marks = {"rz": ["yes", None, None, None], "soz": ["0.0", "1.0", "0", None], "epz": "yes"}
    small(tmp_path, channels=marks | {"bad": [0, 0, 1.0, 0], "status": "good"})
    channels = Read(tmp_path).channels
    assert channels["resected"].tolist() == [True, False, False, False]
    assert channels["soz"].tolist() == [False, True, False, pd.NA]
    assert channels["status"].tolist() == ["good", "good", "bad", "good"]
    assert channels["spiking"].isna().all()


def test_marks_in_electrodes(tmp_path):
    zones = ["SOZ", "IrritativeZone, EarlyPropagationZone", "EarlyPropagationZone", None]
    marks = {"seizure_zone": zones, "silicon": ["no"] * 3 + ["yes"], "resected": ["no", "yes"] * 2}
    small(tmp_path, electrodes=contacts(FOUR, **marks))
    read = Read(tmp_path)
    assert [read.marked(m) for m in ("soz", "spiking", "resected")] == [
        ["A1"],
        ["A2"],
        ["A2", "B2"],
    ]
    assert read.channels["status"].tolist() == ["good"] * 3 + ["bad"]


def test_a_labs_own_marks_are_refused_until_they_are_mapped(tmp_path):
    small(tmp_path, channels={"resected": ["oui", "non", "bord", "non"], "Pointes": [0, 1, 0, 0]})
    with pytest.raises(BadInput, match=r"channels.tsv: 'oui'.*mapping.values.resected"):
        Read(tmp_path)
    values = {"resected": {"oui": 1, "non": 0, "bord": "n/a"}}
    read = Read(tmp_path, mapping={"columns": {"spiking": "pointes"}, "values": values})
    assert read.channels["resected"].tolist() == [True, False, pd.NA, False]
    assert read.marked("spiking") == ["A2"]


@pytest.mark.parametrize(("declared", "scale"), [("m", 1), ("m", 1e-3), ("cm", 0.1), ("mm", 1e-3)])
def test_units_are_judged_by_the_size_of_a_head(tmp_path, declared, scale):
    electrodes = contacts()
    electrodes[XYZ] *= scale
    add_run(tmp_path, seconds=4, electrodes=electrodes, units=declared)
    np.testing.assert_allclose(Read(tmp_path).channels[XYZ], contacts()[XYZ])


def test_the_declared_space_holds_until_the_setting_overrides_it(tmp_path):
    small(tmp_path, space="fsaverage")
    assert Read(tmp_path).channels.loc["A1", "y"] == pytest.approx(-20.83, abs=0.01)
    assert Read(tmp_path, space="MNI152").channels.loc["A1", "y"] == -22


def test_the_template_is_chosen_over_native_space(tmp_path):
    small(tmp_path)
    small(tmp_path, space="ACPC", electrodes=contacts(FOUR, x=50, resected=[1, 0, 0, 0]))
    read = Read(tmp_path)
    assert read.channels["x"].tolist() == [-27, -27, 27, 27]
    assert "not from ACPC" in read.said
    assert read.marked("resected") == ["A1"]


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"space": None}, "--space"),
        ({"space": "ACPC"}, "is ACPC"),
        ({"space": "Pixels", "units": "pixels"}, "pixels"),
        ({"electrodes": contacts(FOUR, x=0, y=0, z=0)}, "no coordinates"),
        ({"electrodes": contacts(FOUR, x=None)}, "no coordinates"),
        ({"electrodes": contacts(FOUR, x=900)}, "fit a head"),
        ({"electrodes": False}, "no electrodes.tsv"),
    ],
)
def test_what_is_not_known_to_be_a_template_stays_unlocalised(tmp_path, options, reason):
    small(tmp_path, **options)
    channels = Read(tmp_path).channels
    assert channels[["region", "x"]].isna().all(axis=None)
    assert channels["status_description"].str.contains(reason).all()


def test_without_a_coordsystem_the_setting_settles_it(tmp_path):
    small(tmp_path, space=None)
    next(tmp_path.rglob("*coordsystem.json")).unlink()
    assert Read(tmp_path).channels["region"].isna().all()
    assert Read(tmp_path, space="MNI152").channels["region"].tolist() == [REGIONS[n] for n in FOUR]


def test_a_side_that_contradicts_the_position(tmp_path):
    small(tmp_path, electrodes=contacts(FOUR, hemisphere="left"))
    read = Read(tmp_path)
    assert read.channels["region"].notna().tolist() == [True, True, False, False]
    assert "B1, B2" in read.said


def test_labels_stand_in_for_coordinates(tmp_path):
    labels = {
        "label": ["fusiform", "Hippocampus", "WM", "insula"],
        "side": ["Lt", "R", "L", "Bilateral"],
    }
    small(tmp_path, channels=labels, electrodes=False)
    read = Read(tmp_path)
    assert read.channels["region_id"].tolist() == [1007, 53, pd.NA, pd.NA]
    assert "WM, insula" in read.said


def test_a_channel_of_unknown_type_is_not_dropped_silently(tmp_path):
    small(tmp_path, channels={"type": ["seeg", "Depth", "SEEG.", "ECG"]})
    read = Read(tmp_path)
    assert read.channels["type"].to_dict() == {"A1": "SEEG", "A2": "SEEG"}
    assert "unknown type 'SEEG.'." in read.said
