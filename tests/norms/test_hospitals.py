"""A map at another hospital, and maps merged. ``pytest -s`` prints docs/validation.md's figures."""

import numpy as np
import pandas as pd
import pytest

import bids_normmap as nm
from bids_normmap import notes
from bids_normmap.dataset.tables.regional import tidy
from bids_normmap.norms.merging import withheld_share
from tests.builders import BANDS
from tests.calibration import measured, quoted

ADAPT = nm.Settings(adapt=True)


@pytest.fixture(scope="module")
def patients(real_data):
    return tidy(pd.read_csv(real_data("lifespan") / "ROI1_wholebrain_RBP.csv"), ADAPT)[0]


@pytest.fixture(scope="module")
def maps(patients):
    """Of the 13 hospitals that have a region with three patients."""
    every = {site: nm.fit_map(own) for site, own in patients.groupby("site")}
    return {site: one for site, one in every.items() if one.table["mean"].notna().any()}


@pytest.fixture(scope="module")
def large(maps):
    return {site: one for site, one in maps.items() if one.n_subjects >= 30}


def alone(rows):
    """Each patient is a site of their own, and so has nobody to learn from."""
    return rows.assign(site=rows["participant_id"])


def share_flagged(scores):
    return 100 * (scores.groupby("participant_id")["p_corrected"].min().dropna() < 0.05).mean()


@pytest.mark.parametrize(("case", "arranged"), [("adapted", pd.DataFrame), ("widened", alone)])
def test_each_large_hospitals_map_on_the_others(patients, large, case, arranged):
    scores = {
        site: nm.score(arranged(patients[patients["site"] != site]), one, ADAPT)
        for site, one in large.items()
    }
    shares = {site: round(share_flagged(own), 1) for site, own in scores.items()}
    print(shares)
    assert len(shares) == 7 and np.mean(list(shares.values())) <= 8 and max(shares.values()) <= 15
    assert quoted(case) in scores["UCLH"].attrs["NormativeMap"]["calibration"]
    each = (own.assign(participant_id=site + own["participant_id"]) for site, own in scores.items())
    measured(case, pd.concat(each))


def test_a_map_as_it_is_flags_too_many_at_other_hospitals(patients, large):
    shares = {
        site: round(share_flagged(nm.score(patients[patients["site"] != site], one)))
        for site, one in large.items()
    }
    print("as it is", shares, f"mean {np.mean(list(shares.values())):.0f}")
    assert np.mean(list(shares.values())) > 15 and 40 <= max(shares.values()) <= 45


def test_a_site_of_one_is_a_lone_patient(patients, large):
    others = patients[patients["site"] != "UCLH"]
    own = others[others["participant_id"] == others["participant_id"].mode()[0]]
    lone, among = (nm.score(rows, large["UCLH"], ADAPT) for rows in (own, alone(others)))
    known = lone["map_kind"] == "file"
    assert set(lone["map_adaptation"][known]) == {"widened"}
    np.testing.assert_allclose(
        lone["z_delta"].dropna(), among["z_delta"][lone["z_delta"].dropna().index]
    )


@pytest.mark.parametrize(("size", "least"), [(4, (0.25, 0.13)), (6, (0.75, 0.43))])
def test_planted_foci_are_found(patients, large, size, least):
    """Delta rises by so many of the bundled map's SDs, in one region of every fourth patient."""
    rng, sd = np.random.default_rng(0), nm.read_map().table.query("band == 'delta'")["sd"].median()
    found = {"cohort": [], "alone": [], "unadapted": []}
    for site, one in large.items():
        rows = patients[patients["site"] != site].copy()
        covered = rows[rows["region"].isin(one.table["region"][one.table["n"] >= 5])]
        foci = covered.groupby("participant_id").sample(1, random_state=rng).index[::4]
        delta = rows.loc[foci, "delta"]
        rows.loc[foci, BANDS] = rows.loc[foci, BANDS].mul(1 - size * sd / (1 - delta), axis=0)
        rows.loc[foci, "delta"] = delta + size * sd
        for how, scores in {
            "cohort": nm.score(rows, one, ADAPT),
            "alone": nm.score(alone(rows), one, ADAPT),
            "unadapted": nm.score(rows, one),
        }.items():
            found[how] += list(scores["p_corrected"][foci] < 0.05)
    print(size, {how: f"{np.mean(own):.0%} of {len(own)}" for how, own in found.items()})
    assert np.mean(found["cohort"]) >= least[0] and np.mean(found["alone"]) >= least[1]


def test_a_map_that_does_not_fit_is_told_by_the_cohorts_own_share(patients, large):
    rows = patients[patients["site"] == "IOWA"]
    for settings, is_warned in ((nm.Settings(), True), (ADAPT, False)):
        with notes.collecting() as noted:
            scores = nm.score(rows, large["RAMT"], settings)
        said = scores.attrs["NormativeMap"]["calibration"]
        share = (scores.filter(regex="^z_").dropna().abs() > 1.96).to_numpy().mean()
        assert f"{share:.1%} of values lie beyond" in said
        assert ("No calibration" in said) == ("--adapt" in said) == is_warned
        assert ("does not fit" in str(noted)) == is_warned


def test_merged_maps_are_near_the_pooled_rows(patients, maps):
    merged, pooled = nm.merge_maps(maps), nm.fit_map(patients)
    both = merged.table.merge(pooled.table, on=["region", "band"], suffixes=("", "_pooled"))
    apart = (both["mean"] - both["mean_pooled"]).abs() / both["sd_pooled"]
    for least in (30, 100):
        own = apart[both["n_pooled"] >= least]
        print(f"n from {least}: {(own <= 0.05).mean():.0%} of {len(own)}, at most {own.max():.3f}")
    print(f"{withheld_share(list(maps.values())):.1%} of samples are withheld")
    assert (apart[both["n_pooled"] >= 100] <= 0.05).mean() >= 0.95
    assert apart[both["n_pooled"] >= 30].mean() <= 0.05
    np.testing.assert_allclose(merged.hospitals.sd, pooled.hospitals.sd, rtol=0.1)


@pytest.mark.parametrize(
    ("case", "arranged"), [("merged, adapted", pd.DataFrame), ("merged, widened", alone)]
)
def test_a_hospital_left_out_of_the_merged_map(patients, maps, case, arranged):
    scores = {
        site: nm.score(
            arranged(own), nm.merge_maps({k: m for k, m in maps.items() if k != site}), ADAPT
        )
        for site, own in patients.groupby("site")
    }
    shares = [
        100 * (scores[s].filter(regex="^z_").dropna().abs() > 1.96).to_numpy().mean() for s in maps
    ]
    print(f"by hospital, {min(shares):.1f}% to {max(shares):.1f}%")
    assert arranged is alone or (min(shares) >= 3 and max(shares) <= 8)
    assert 3 <= measured(case, pd.concat(scores.values()))[0] <= 8
    assert quoted(case) in scores["UCLH"].attrs["NormativeMap"]["calibration"]
