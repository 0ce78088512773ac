"""Caps whose own numbers look like 10-05 names."""

import mne
import numpy as np
import pandas as pd
import pytest

from bids_normmap.dataset.contacts.digitised import LANDMARKS, Digitised
from bids_normmap.scalp.sensors import place_sensors, standard_places

XYZ = list("xyz")


@pytest.mark.parametrize("name", ["biosemi128", "biosemi256"])
def test_measured_positions_win_and_the_names_alone_place_nothing(name):
    cap = mne.channels.make_standard_montage(name).get_positions()
    points = pd.DataFrame(cap["ch_pos"], XYZ).T
    landmarks = pd.DataFrame({mark: cap[mark] for mark in LANDMARKS}, XYZ).T
    found = place_sensors(list(points.index), Digitised("e.tsv", points, landmarks))
    assert found["x"].notna().all() and found["standard"].isna().all()
    assert np.corrcoef(found["y"], points["y"])[0, 1] > 0.95
    assert place_sensors(list(points.index), None)["x"].isna().all()


def test_standard_names_hold_among_many_other_channels():
    names = ["C3", "C4", "Cz", "F3", "F4", *(f"X{n}" for n in range(1, 20))]
    found = place_sensors(names, None).dropna()
    assert list(found.index) == names[:5]
    assert np.allclose(found.loc["C3", XYZ].astype(float), standard_places().loc["c3"])
