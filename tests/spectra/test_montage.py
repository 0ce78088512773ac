import numpy as np
import pytest

from bids_normmap.spectra.montage import neighbours


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["LA10", "LA9", "LB11", "ECG"], [("LA9", "LA10")]),
        (["LA 01", "LA 02", "LA 04"], [("LA 01", "LA 02")]),
        (["EEG LG 40-Ref", "EEG LG 41-Ref"], [("EEG LG 40-Ref", "EEG LG 41-Ref")]),
        (["A19-AV", "A20-AV", "A'21-AV"], [("A19-AV", "A20-AV")]),
        (["A1", "A01", "A2"], []),
    ],
)
def test_neighbours_by_name(names, expected):
    assert neighbours(names, np.full((len(names), 3), np.nan)) == expected


def test_no_pair_crosses_the_end_of_a_row():
    positions = 10.0 * np.array([[n % 4, n // 4, 0] for n in range(8)])
    positions[6] = np.nan
    pairs = neighbours([f"G{n}" for n in range(1, 9)], positions)
    assert pairs == [(f"G{n}", f"G{n + 1}") for n in (1, 2, 3, 5, 6, 7)]
