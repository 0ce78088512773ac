import numpy as np
import pandas as pd
import pytest

from bids_normmap import notes
from bids_normmap.dataset.tables.regional import tidy
from bids_normmap.dataset.tables.text import read_table
from bids_normmap.errors import BadInput
from bids_normmap.settings import Settings
from tests.norms.cohorts import BANDS, cohort


def test_text_cells_and_other_spellings_are_understood():
    row = {"PAT_ID": "007", "ROI_names": "l.middletemporal", "Age": "89+", "Sex": "female"}
    row |= {"x": "1", "Resected": "yes"} | {f"{band.title()}BP": "0,2" for band in BANDS}
    table, features = tidy(pd.DataFrame([row]), Settings())
    assert features == BANDS
    assert table.iloc[0].tolist() == ["007", "ctx-lh-middletemporal", 89, "F", True, *[0.2] * 5]


def test_other_features_are_found_and_bookkeeping_is_not():
    extras = ["x", "Pat_num", "ROI_index", "Age_onset", "ilae", "n_channels", "z_slope", "slope"]
    table = cohort(2).drop(columns=BANDS).assign(note="a", **dict.fromkeys(extras, 1.5))
    assert tidy(table, Settings())[1] == ["slope"]


def test_another_numbering_is_not_read_as_freesurfers():
    with notes.collecting() as heard:
        assert tidy(cohort(1, [1, 2, 17]), Settings())[0]["region"].tolist() == ["1", "2", "17"]
    assert "kept as written: 1, 2, 17" in heard[0].text
    assert tidy(cohort(1, [17.0]), Settings())[0]["region"].tolist() == ["Left-Hippocampus"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"delta": ["0.2", "high"]}, "'high' in column 'delta'"),
        ({"delta": [0.2, np.inf]}, "infinity"),
        ({"region": ["17", "l.hippocampus"]}, "more than one row for sub-000 Left-Hippocampus"),
        ({"participant_id": ["a", None]}, "Row 2"),
        ({"resected": "partly"}, "neither yes nor no"),
        ({"set": "train"}, "normative or all"),
        ({"deltaBP": 1}, "two columns for delta"),
    ],
)
def test_bad_cells_are_named(change, message):
    with pytest.raises(BadInput, match=message):
        tidy(cohort(1).assign(**change), Settings())


def test_the_published_mirrored_table_is_the_mean_of_the_two_sides(real_data):
    whole, mirrored = (
        tidy(read_table(real_data("lifespan") / f"ROI1_{name}_RBP.csv"), Settings())[0]
        for name in ("wholebrain", "mirrored")
    )
    right = whole["region"].str.replace("-lh-", "-rh-").str.replace("Left", "Right")
    ours = whole.groupby(["participant_id", right])["alpha"].mean()
    theirs = mirrored.set_index(["participant_id", "region"])["alpha"]
    assert (ours.reindex(theirs.index) - theirs).abs().median(skipna=False) < 1e-9
