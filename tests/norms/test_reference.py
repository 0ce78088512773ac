"""What auto makes of the bundled map, on cohorts drawn from it with planted differences."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm

import bids_normmap as nm
from bids_normmap import notes
from bids_normmap.errors import NoUsableInput, UsageError
from bids_normmap.norms.multiplicity import corrected
from tests.norms.cohorts import BANDS, Z, cohort

BIPOLAR, ASLEEP = nm.Settings(reference="bipolar"), nm.Settings(state="N3")
FIGURES = nm.read_map().table.query("n > 100")
MEAN, SD = (
    FIGURES.pivot(index="region", columns="band", values=v)[BANDS][:8] for v in ("mean", "sd")
)
SLOWER = np.array([0.05, 0, -0.02, -0.02, -0.01])


def drawn(subjects, offset=0.0, scale=1.0, seed=0):
    table = cohort(subjects, list(MEAN.index))
    noise = np.random.default_rng(seed).normal(size=(len(table), 5))
    mean, sd = (one.loc[table["region"]].to_numpy() for one in (MEAN, SD))
    table[BANDS] = mean + offset + scale * sd * noise
    return table


def test_under_thirty_subjects_get_the_bundled_map_as_it_is():
    table = drawn(29, SLOWER)
    scores = nm.score(table)
    mean, sd = (one.loc[table["region"]].to_numpy() for one in (MEAN, SD))
    assert_allclose(scores[Z], (table[BANDS] - mean) / sd)
    assert scores.attrs["NormativeMap"]["adaptation"] == "none"


def test_a_large_cohort_arrives_at_its_own_map():
    table = drawn(600, SLOWER, 0.7)
    table.loc[table["region"] == MEAN.index[0], "delta"] += 0.02
    own = nm.score(table, None, nm.Settings(normative_map="cohort"))
    assert (nm.score(table)[Z] - own[Z]).abs().to_numpy().mean() < 0.04


@pytest.mark.parametrize(
    "settings",
    [BIPOLAR, ASLEEP, BIPOLAR.changed(model="lifespan"), ASLEEP.changed(model="lifespan")],
)
def test_a_subjects_own_values_never_enter_their_reference(settings):
    table = drawn(8, SLOWER)
    changed = table.copy()
    changed.loc[0, "delta"] += 0.04
    before, after = (nm.score(one, None, settings)[Z] for one in (table, changed))
    assert_allclose(after[1:8], before[1:8], atol=1e-9)
    assert after.loc[0, "z_delta"] > before.loc[0, "z_delta"] + 1


def test_a_lesion_stands_out_in_a_small_sleeping_cohort():
    table = drawn(6, 2 * SLOWER).assign(resected=False)
    table.loc[3, ["delta", "resected"]] = table.loc[3, "delta"] + 0.25, True
    scores = nm.score(table, None, ASLEEP)
    assert list(scores.index[scores["p_corrected"] < 0.05]) == [3]


def test_held_out_subjects_do_not_adapt_the_map():
    table = pd.concat([drawn(1), drawn(6, SLOWER)[8:]], ignore_index=True)
    held = BIPOLAR.changed(hold_out=[f"{number:03}" for number in range(1, 6)])
    assert_allclose(nm.score(table, None, held)[Z][:8], nm.score(table[:8], None, BIPOLAR)[Z])


def test_a_region_that_the_bundled_map_lacks_gets_the_cohorts_own():
    table = pd.concat([drawn(7), cohort(7, ["Left-Pallidum"])], ignore_index=True)
    assert "Left-Pallidum" not in set(nm.read_map().table["region"])
    own = nm.score(table, None, BIPOLAR.changed(normative_map="cohort"))
    scores = nm.score(table, None, BIPOLAR)
    assert_allclose(scores[Z][-7:], own[Z][-7:])
    assert list(scores["map_kind"][-8:]) == ["bundled"] + ["cohort"] * 7


def test_a_cohort_with_a_wrong_gain_is_not_adapted_in_silence():
    with notes.collecting() as said:
        nm.score(drawn(12, 3 * SLOWER), None, BIPOLAR)
    assert "The whole cohort is offset" in str(said)


def test_a_named_average_reference_map_is_refused_for_bipolar_data():
    with pytest.raises(UsageError, match="bipolar against average"):
        nm.score(drawn(1), nm.read_map(), BIPOLAR)


def test_two_regions_cannot_be_ranked_against_their_median():
    with pytest.raises(NoUsableInput, match="own median takes 3"):
        nm.score(drawn(1)[:2], None, ASLEEP)


def test_each_night_is_ranked_against_its_own_median():
    first, second = drawn(1).assign(session="a"), drawn(1, SLOWER, seed=1).assign(session="b")
    both = nm.score(pd.concat([first, second]), None, ASLEEP)
    assert_allclose(both[Z][:8], nm.score(first, None, ASLEEP)[Z])


def test_each_exam_is_scored_at_its_own_age():
    young, old = (drawn(1).assign(session=name, age=age) for name, age in (("a", 10), ("b", 50)))
    lifespan = nm.Settings(model="lifespan")
    both = nm.score(pd.concat([young, old]), None, lifespan)[Z]
    assert_allclose(both[8:], nm.score(old, None, lifespan)[Z])
    assert both["z_delta"][8:].mean() > both["z_delta"][:8].mean() + 0.3


def test_scalp_shares_are_scored_as_logarithms_with_their_outliers(tmp_path):
    scalp, table = nm.Settings(datatype="eeg"), cohort(21)
    table.loc[2, "delta"] = 0.5
    new, controls = table[:2], table[2:]
    nm.write_map(tmp_path / "map.tsv", nm.fit_map(controls, scalp))
    stored = nm.read_map(tmp_path / "map.tsv")

    def z(values):
        by_region = values[2:].groupby(controls["region"])
        return (values[:2].to_numpy() - by_region.mean()) / by_region.std()

    assert_allclose(nm.score(new, stored, scalp)[Z], z(np.log10(table[BANDS])), rtol=1e-6)
    assert stored.means()["delta"].max() < 0.21  # still shares, and without the outlier
    paper = nm.Settings(preset="janiukstyte2023")
    assert_allclose(nm.score(new, nm.fit_map(controls, paper), paper)[Z], z(table[BANDS]))


@given(st.floats(1e-3, 0.5), st.integers(1, 60), st.floats(0, 0.8))
def test_the_correction_equals_a_simulation(chance, regions, correlation):
    rng = np.random.default_rng(0)
    shared, highest = rng.normal(size=20_000), norm.ppf(rng.random(20_000) ** (1 / regions))
    deviates = np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * highest
    found = corrected(np.array([chance]), np.array([regions]), correlation)[0]
    assert found == pytest.approx((deviates > norm.isf(chance)).mean(), abs=0.012)


def test_many_scores_are_each_corrected_for_their_own_regions():
    rng = np.random.default_rng(0)
    chance, regions = rng.uniform(0.001, 0.2, 10_000), rng.integers(1, 40, 10_000)
    np.testing.assert_allclose(corrected(chance, regions, 0), 1 - (1 - chance) ** regions)
