import numpy as np
import pandas as pd
import pytest

from bids_normmap.abnormality.offset import whole_recording_offset
from bids_normmap.abnormality.scores import score
from bids_normmap.dataset.tables.regional import tidy
from bids_normmap.dataset.tables.text import read_table
from bids_normmap.norms.map import fit_map
from bids_normmap.norms.samples import OFFSET_LIMIT
from bids_normmap.settings import Settings
from tests.norms.cohorts import BANDS, Z, cohort

DEFAULTS = Settings()


def left_out_scores(table, settings=DEFAULTS):
    return score(table, fit_map(table, BANDS, settings), settings)


def offset_subjects(scores):
    subjects = scores.groupby("participant_id")
    return [name for name, own in subjects if whole_recording_offset(own, BANDS)[0] > OFFSET_LIMIT]


@pytest.mark.parametrize("mirror", [False, True])
def test_each_subject_is_scored_as_if_never_in_the_map(mirror):
    table, settings = cohort(8, segments=2).drop(index=[0, 5]), Settings(mirror=mirror)
    scores = left_out_scores(table, settings)
    for subject, own in table.groupby("participant_id"):
        others = fit_map(table[table["participant_id"] != subject], BANDS, settings).map
        columns = [*Z, "abnormality", "peak_band", "map_n"]
        expected = score(own, others, settings)[columns]
        pd.testing.assert_frame_equal(scores.loc[own.index, columns], expected)


def test_channel_rows_keep_their_order_and_get_the_plain_z():
    table = cohort(9, ["a"])
    rows = cohort(1, ["a", "elsewhere", "a", None], seed=1, prefix="P").set_axis([7, 7, 3, 1])
    rows["theta"] = 0.1
    scores = score(rows, fit_map(table, BANDS, DEFAULTS), DEFAULTS)
    z = (rows[BANDS] - table[BANDS].mean()) / table[BANDS].std()
    assert scores.index.tolist() == [7, 7, 3, 1]
    assert scores[Z].to_numpy()[::2] == pytest.approx(z.to_numpy()[::2])
    assert scores["peak_band"].fillna("").tolist() == ["theta", "", "theta", ""]
    assert scores["map_n"].tolist() == [9, 0, 9, 0]


def test_min_subjects_counts_the_others():
    assert left_out_scores(cohort(5))["abnormality"].isna().all()
    assert left_out_scores(cohort(6))["abnormality"].notna().all()


def test_a_missing_feature_or_no_spread_gives_no_maximum():
    table = cohort(9, ["a"])
    table.loc[0, "beta"] = np.nan
    assert left_out_scores(table)["abnormality"].isna().tolist() == [True] + [False] * 8
    flat = left_out_scores(cohort(9, ["a"]).assign(beta=[0.7] + [0.1] * 8))
    assert flat.loc[0, ["z_beta", "abnormality", "centile"]].isna().all()


def test_an_empty_map_scores_nothing():
    empty = fit_map(cohort(0), BANDS, DEFAULTS)
    for against in (empty, empty.map):
        assert score(cohort(2), against, DEFAULTS)["abnormality"].isna().all()
        assert score(cohort(0), against, DEFAULTS).empty


@pytest.mark.parametrize(("n", "chance", "within"), [(5, 0.24, 0.04), (30, 0.03, 0.012)])
def test_chance_findings_are_as_expected_and_centiles_allow_for_them(n, chance, within):
    regions, settings = [f"r{i}" for i in range(150)], Settings(outlier_threshold=99)
    fit = fit_map(cohort(n, regions), BANDS, settings)
    for against in (fit, fit.map):
        scores = score(cohort(40, regions, seed=1, prefix="P"), against, settings)
        assert (scores["abnormality"] > 3).mean() == pytest.approx(chance, abs=within)
        assert (scores["centile"] > 95).mean() == pytest.approx(0.05, abs=0.02)
        assert (scores["centile"] > 50).mean() == pytest.approx(0.5, abs=0.05)
        assert scores.sort_values("abnormality")["centile"].is_monotonic_increasing


def test_a_centile_ranks_among_other_subjects_only():
    scores = left_out_scores(cohort(9, [*"abcd"]))
    for row in scores.itertuples():
        others = scores["abnormality"][scores["participant_id"] != row.participant_id]
        assert row.centile == pytest.approx(100 * (others < row.abnormality).mean())


def test_the_offset_is_the_largest_median():
    scores = pd.DataFrame({"z_a": [1, 2, 90, np.nan], "z_b": [-4, -5, 0, np.nan]})
    assert whole_recording_offset(scores, ["a", "b"]) == (4, "b")
    assert whole_recording_offset(scores[3:], ["a", "b"])[1] is None


def test_few_reference_subjects_are_offset_and_their_centiles_are_even(real_data):
    table, _ = tidy(read_table(real_data("lifespan") / "ROI1_wholebrain_RBP.csv"), DEFAULTS)
    scores = left_out_scores(table)
    assert (scores["centile"] > 95).mean() == pytest.approx(0.05, abs=0.005)
    # A plain calculation finds two against the whole table's mean and SD, and three left out.
    everyone = fit_map(table, BANDS, Settings(outlier_threshold=99)).map
    assert offset_subjects(score(table, everyone, DEFAULTS)) == ["RAME_R1144E", "RAMP_R1119P"]
    assert offset_subjects(scores) == ["RAME_R1144E", "RAME_R1181E", "RAMP_R1119P"]
