"""Each kind of reference, and each statistic, on real normal tissue that it has not seen."""

import numpy as np
import pandas as pd
import pytest

import bids_normmap as nm
from bids_normmap.abnormality.scores import score
from bids_normmap.dataset.tables.regional import tidy
from bids_normmap.derivatives.shifts import read_shift
from bids_normmap.norms.choice import Bundled, choose_reference
from bids_normmap.norms.map import fit_map
from tests.builders import BANDS
from tests.calibration import measured, pretend_resections

STATIC, LIFESPAN = nm.Settings(), nm.Settings(model="lifespan")
COHORT = nm.Settings(normative_map="cohort")


@pytest.fixture(scope="module")
def patients(real_data):
    """The 502, numbered at random."""
    table = tidy(pd.read_csv(real_data("lifespan") / "ROI1_wholebrain_RBP.csv"), STATIC)[0]
    numbers = np.random.default_rng(0).permutation(502)[table["participant_id"].factorize()[0]]
    return table.set_axis(numbers)


@pytest.fixture(scope="module")
def hospitals(patients):
    """Each hospital's rows, with the map of the others."""
    table = patients.reset_index(drop=True)
    return [(own, nm.fit_map(table.drop(own.index), LIFESPAN)) for _, own in table.groupby("site")]


def scored(rows, settings, bundled, named=None):
    fit = fit_map(rows, BANDS, settings)
    reference = choose_reference(fit, rows, settings, Bundled(bundled, read_shift()), named)
    return score(rows, reference, settings)


@pytest.mark.parametrize(("case", "settings"), [("stored", STATIC), ("lifespan", LIFESPAN)])
def test_a_stored_map_at_unseen_hospitals(hospitals, case, settings):
    scores = pd.concat(scored(own, settings, others, others) for own, others in hospitals)
    assert 3 <= measured(case, scores)[1] <= 7


def test_a_refined_map_at_unseen_hospitals(hospitals):
    large = [pair for pair in hospitals if pair[0]["participant_id"].nunique() >= 30]
    scores = pd.concat(scored(own, STATIC, others) for own, others in large)
    assert scores["participant_id"].nunique() == 364
    assert 3 <= measured("refined", scores)[1] <= 7


def test_cohorts_of_fifty(patients):
    scores = pd.concat(
        nm.score(patients[patients.index % 10 == k], None, COHORT) for k in range(10)
    )
    assert 3 <= measured("cohort", scores)[1] <= 7


def test_a_thirtieth_patient_changes_little(patients):
    kept = []
    for first in range(0, 480, 120):
        before, after = (
            nm.score(patients.loc[range(first, first + size)].reset_index(drop=True))
            for size in (29, 30)
        )
        after = after.loc[before.index]
        assert after["abnormality"].notna().all() and set(after["map_adaptation"]) == {"cohort"}
        tops = [one.groupby("participant_id")["abnormality"].idxmax() for one in (before, after)]
        kept.append((tops[0] == tops[1]).mean())
    print("kept their top region:", np.round(kept, 2))
    assert min(kept) >= 0.9


def test_the_interval_of_drs_covers_a_half_in_every_lobe_of_each_side(patients):
    misses = pretend_resections(nm.score(patients, None, COHORT))
    by_place = misses.groupby(["lobe", "side"])["misses"].mean()
    print((100 * by_place).round(1).to_dict(), f"{misses['misses'].mean():.1%} of {len(misses)}")
    assert len(by_place) == 10 and by_place.max() <= 0.08
    assert 0.03 <= misses["misses"].mean() <= 0.05
