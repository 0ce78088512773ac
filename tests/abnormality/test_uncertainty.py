import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from bids_normmap.abnormality.resection import drs
from bids_normmap.abnormality.summary import abnormality_finding
from bids_normmap.abnormality.uncertainty import drs_by_chance, drs_interval


def unrelated(count):
    return np.array([f"area {number}" for number in range(count)])


@pytest.mark.parametrize("effect", [0, 1, 2])
def test_the_interval_covers_a_planted_value(effect):
    rng, resected = np.random.default_rng(0), np.arange(20) < 4
    true = norm.cdf(-effect / np.sqrt(2))
    values = pd.Series(
        [drs(rng.normal(size=20) + effect * resected, resected) for _ in range(1000)]
    )
    ends = {value: drs_interval(value, unrelated(20), resected) for value in values.unique()}
    assert 0.92 <= np.mean([ends[value][0] <= true <= ends[value][1] for value in values]) <= 0.99


@given(st.integers(1, 12), st.integers(1, 40), st.floats(0, 1))
def test_an_interval_holds_its_value_and_has_a_width(n_resected, n_spared, value):
    resected = np.arange(n_resected + n_spared) < n_resected
    low, high = drs_interval(value, unrelated(len(resected)), resected)
    assert 0 <= low <= value <= high <= 1 and high > low


def test_chance_is_a_half_only_when_regions_hold_as_many_channels():
    z, resected = np.random.default_rng(0).normal(size=(400, 1)), np.array([1.0, 0, 0, 0])
    assert drs_by_chance(z, np.arange(400) % 4, resected) == pytest.approx(0.5, abs=0.04)
    # Of two normal means, that of one value is the larger with chance (2 / pi) atan(sqrt(n)).
    region_of = np.append(np.zeros(9, int), np.arange(1, 392))
    found = drs_by_chance(z, region_of, np.arange(392) == 0)
    assert found == pytest.approx(2 / np.pi * np.arctan(3), abs=0.03)


@pytest.mark.parametrize(
    ("scores", "marks", "reason"),
    [
        ([None, None], [1, 0], "no region has a score"),
        ([1, 2], [None, None], "no resection is marked"),
        ([1, 2], [0, 0], "--resected-share"),
        ([None, 2], [1, 0], "no resected region has a score"),
        ([1, 2], [1, 1], "spared"),
    ],
)
def test_a_missing_drs_has_its_reason(scores, marks, reason):
    regions = pd.DataFrame({"abnormality": scores, "resected": marks}, dtype=float)
    found = abnormality_finding(("a", ""), None, "median", regions.assign(region=unrelated(2)), [])
    assert np.isnan(found.drs) and reason in found.drs_reason
