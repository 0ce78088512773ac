import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from bids_normmap.norms.map import fit_map
from bids_normmap.norms.moments import leave_one_out
from bids_normmap.norms.outliers import find_outliers
from bids_normmap.norms.regional import average_regions
from bids_normmap.settings import Settings
from tests.norms.cohorts import BANDS, SIDES, cohort

LEFT = SIDES[:1]


def fit(table, **settings):
    return fit_map(table, BANDS, Settings(**settings))


@pytest.mark.parametrize(("average", "expected"), [("mean", 4), ("median", 2)])
def test_channels_are_averaged_by_region(average, expected):
    channels = pd.DataFrame({"region": [*"aaaab", None], "f": [1, 2, 9, np.nan, 5, 7]})
    regions = average_regions(channels, ["f"], Settings(region_average=average))
    assert regions.to_numpy().tolist() == [["a", 3, expected], ["b", 1, 5]]


@given(arrays(float, (7, 2), elements=st.sampled_from([0.1, 0.1, 0.3, -2.0, 1e9])))
def test_downdating_equals_refitting(values):
    norm = leave_one_out(values)
    for row in range(len(values)):
        others = np.delete(values, row, axis=0)
        assert norm.mean[row] == pytest.approx(others.mean(0), rel=1e-9, abs=1e-9)
        assert norm.sd[row] == pytest.approx(others.std(0, ddof=1), rel=1e-9, abs=1e-9)


@given(st.integers(0, 1000))
def test_outliers_equal_a_plain_loop(seed):
    values, subjects = np.random.default_rng(seed).standard_t(2, (26, 2)), np.arange(26) // 2
    alive = list(range(26))
    while len(first := {subjects[i]: i for i in reversed(alive)}) >= 10:
        others = {i: values[[j for s, j in first.items() if s != subjects[i]]] for i in alive}
        far = {i: max(abs(values[i] - o.mean(0)) / o.std(0, ddof=1)) for i, o in others.items()}
        if max(far.values()) <= 4:
            break
        alive.remove(max(far, key=far.get))
    assert np.flatnonzero(~find_outliers(values, subjects, 4)).tolist() == alive


def test_a_planted_outlier_gives_way_to_the_next_segment():
    table = cohort(40, LEFT, segments=2)
    table.loc[0, "beta"] = 0.4
    result = fit(table.iloc[::-1], outlier_threshold=6)  # beyond what chance gives
    marked = result.table.sort_index()
    assert marked.index[marked["outlier"]].tolist() == [0]
    assert marked.index[marked["used"]].tolist() == [1, *range(2, 80, 2)]
    kept = table[marked["used"]][BANDS]
    assert result.map.table["mean"].tolist() == pytest.approx(kept.mean().tolist())
    assert result.map.table["sd"].tolist() == pytest.approx(kept.std(ddof=1).tolist())


def test_the_first_session_comes_before_the_first_segment():
    table = cohort(1, LEFT, segments=2).assign(session=["b", "a"])
    assert fit(table).table["used"].tolist() == [False, True]


def test_nine_subjects_keep_their_outlier():
    table = cohort(9, LEFT, segments=3)
    table.loc[0, "beta"] = 9
    assert not fit(table).table["outlier"].any()


def test_held_out_resected_and_incomplete_rows_stay_out():
    table = cohort(8, LEFT).assign(normative=[0, *[1] * 7], resected=[0, 1, None, *[0] * 5])
    table.loc[3, "alpha"] = np.nan
    result = fit(table, hold_out=["004"])
    assert result.table.index[result.table["used"]].tolist() == [2, 5, 6, 7]
    assert result.map.n_subjects == 4


def test_mirroring_averages_the_sides_and_lists_both():
    table = cohort(8).drop(index=0)
    figures = fit(table, mirror=True).map.table.query("band == 'delta'")
    assert figures["region"].tolist() == list(SIDES)
    assert figures["n"].tolist() == [8, 8]
    sd = table.groupby("participant_id")["delta"].mean().std()
    assert figures["sd"].tolist() == pytest.approx([sd, sd])


@pytest.mark.parametrize("subjects", [1, 2])
def test_figures_that_give_a_person_away_are_withheld(subjects):
    made = fit(cohort(subjects)).map
    assert (made.table["n"] == subjects).all()
    assert made.table[["mean", "sd"]].isna().all().all()
    assert made.pools == ()


def test_coverage_and_normality_are_marked():
    table = cohort(200, LEFT)
    table["gamma"] = np.random.default_rng(0).exponential(size=200)
    assert fit(table).map.table["non_normal"].tolist() == [False] * 4 + [True]
    maps = [fit(table[:n], outlier_threshold=99).map for n in (29, 30)]
    assert [made.table["low_coverage"][0] for made in maps] == [True, False]


def test_the_digest_follows_the_values_alone():
    table = cohort(6)
    assert fit(table).map.digest == fit(cohort(6, prefix="P").iloc[::-1]).map.digest
    assert fit(table).map.digest != fit(cohort(6, seed=1)).map.digest


@pytest.mark.parametrize("mirror", [False, True])
def test_an_empty_table_gives_an_empty_map(mirror):
    made = fit(pd.DataFrame(columns=cohort(1).columns), mirror=mirror).map
    assert (len(made.table), made.n_subjects) == (0, 0)
