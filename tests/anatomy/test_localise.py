import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bids_normmap import notes
from bids_normmap.anatomy.catalogue import template_atlas
from bids_normmap.anatomy.localise import localise
from bids_normmap.anatomy.spaces import to_mni152
from bids_normmap.terms.regions import REGION_IDS, canonical, hemisphere, homologue
from tests.builders import PLACES


def locate(points, sides=None, max_distance=5):
    table = pd.DataFrame(points, columns=["x", "y", "z"], dtype=float).assign(hemisphere=sides)
    return localise(table, template_atlas(), max_distance)


def test_landmarks_lie_in_their_regions():
    assert locate(list(PLACES.values()))["region"].tolist() == list(PLACES)


def test_regions_equal_a_brute_force_search_of_the_own_hemisphere():
    atlas = template_atlas()
    points = np.random.default_rng(0).uniform([-70, -100, -40], [70, 70, 75], (40, 3))
    is_left = np.isin(atlas.numbers, [n for r, n in REGION_IDS.items() if hemisphere(r) == "L"])
    found = locate(points)
    assert 5 < found["region"].notna().sum() < 40
    for point, row in zip(points, found.itertuples(), strict=True):
        distances = np.linalg.norm(atlas.points - point, axis=1)
        distances[is_left != (point[0] < 0)] = np.inf
        assert row.distance == pytest.approx(distances.min())
        if distances.min() <= 5:
            assert row.region_id == atlas.numbers[distances.argmin()]
        else:
            assert pd.isna(row.region)
            assert "5 mm from grey matter" in row.unplaced


def test_the_declared_side_wins_near_the_midline_and_conflicts_far_from_it():
    with notes.collecting() as noted:
        found = locate([(1, -58, 40), (27, -22, -14), (np.nan,) * 3], "L", max_distance=50)
    assert found["region"][0] == "ctx-lh-precuneus"
    assert found["region"][1:].isna().all()
    assert "contradicts" in found["unplaced"][1]
    assert [note.kind for note in noted] == ["warning"]


def test_published_conversions_to_mni152():
    # FreeSurfer's worked example, and Lancaster's transform applied by hand to (10, -20, 35).
    assert to_mni152(np.array([10, -20, 35]), "fsaverage") == pytest.approx(
        [10.695, -18.409, 36.137], abs=0.005
    )
    assert to_mni152(np.array([8.0047, -22.792, 33.631]), "Talairach") == pytest.approx(
        [10, -20, 35], abs=0.005
    )


@pytest.mark.parametrize(
    ("label", "side", "number"),
    [
        ("l.middletemporal", None, 1015),
        ("ctx-rh-insula", None, 2035),
        ("ctx_lh_cuneus", None, 1005),
        ("Left-Thalamus-Proper", None, 10),
        ("hippocampus", "R", 53),
        ("amygdala_L", None, 18),
        ("lingual", "R", 2013),
        ("26", None, 26),
        ("Left-Hippocampus", "R", None),
        ("hippocampus", None, None),
        ("l.middletemporal_2", None, None),
    ],
)
def test_spellings_of_regions(label, side, number):
    assert REGION_IDS.get(canonical(label, side)) == number


@given(st.sampled_from(list(REGION_IDS)))
def test_every_region_has_a_homologue_on_the_other_side(region):
    assert len(REGION_IDS) == 82
    assert canonical(region.upper()) == region
    assert homologue(homologue(region)) == region
    assert {hemisphere(region), hemisphere(homologue(region))} == {"L", "R"}
    assert homologue(region) in REGION_IDS
