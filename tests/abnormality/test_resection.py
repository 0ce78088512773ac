import math

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import mannwhitneyu

from bids_normmap.abnormality.resection import drs, resected_regions
from bids_normmap.settings import Settings

SCORES = st.lists(st.integers(0, 5), min_size=1, max_size=9)


@pytest.mark.parametrize(
    ("marks", "expected"),
    [
        ([1, 0, 0, 0], False),
        ([1, 0, 0], True),
        ([1, None, None], True),
        ([None, 0, 0, 0], False),
        ([1, None, 0, 0], pd.NA),
        ([None], pd.NA),
    ],
)
def test_a_region_is_resected_beyond_a_quarter(marks, expected):
    channels = pd.DataFrame({"region": "a", "resected": marks})
    assert resected_regions(channels, Settings()).tolist()[0] is expected


@given(SCORES, SCORES)
def test_drs_is_the_mann_whitney_area(spared, resected):
    area = mannwhitneyu(spared, resected, method="exact").statistic / len(spared) / len(resected)
    marks = [0] * len(spared) + [1] * len(resected)
    assert drs([*spared, *resected, math.nan, 9], [*marks, 1, None]) == pytest.approx(area)


@pytest.mark.parametrize("marks", [[0, 0, 1], [1, 1, 0], [None, None, None], [1, None, 0]])
def test_an_empty_class_gives_no_drs(marks):
    assert math.isnan(drs(pd.Series([1, 2, math.nan]), pd.Series(marks, dtype="boolean")))
