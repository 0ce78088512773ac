import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import mannwhitneyu

from bids_normmap.abnormality.localisation import localisation
from tests.builders import read_tsv, tool


@given(st.integers(0, 10**6))
def test_an_auc_is_the_mean_of_the_patients_by_scipy(seed):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame({"participant_id": np.repeat(list("abcd"), 9)})
    rows = rows.assign(spike_rate=rng.poisson(2, 36), soz=np.arange(36) % 9 < 2)
    rows["resected"] = rows["soz"]
    aucs = [
        mannwhitneyu(own["spike_rate"][:2], own["spike_rate"][2:]).statistic / 14
        for _, own in rows.groupby("participant_id")
    ]
    outcomes = pd.Series(["good", "good", "poor", None], list("abcd"))
    found = localisation(rows, outcomes).set_index("target")
    assert set(found["marker"]) == {"spike_rate"} and list(found["n"]) == [4, 2, 3]
    assert list(found["auc"][:2]) == pytest.approx([np.mean(aucs), np.mean(aucs[:2])])


def test_the_hup_table_as_it_is(real_data, tmp_path):
    assert tool("outcome", real_data("hup") / "channels.tsv", tmp_path) == 0
    found = read_tsv(tmp_path / "localisation.tsv").set_index(["marker", "target"])
    expected = {  # measured apart from this code
        ("spike_rate", "soz"): (0.86, 0.80, 0.92),
        ("spike_rate", "resected"): (0.92, 0.86, 0.96),
        ("spike_rate", "outcome"): (0.64, 0.44, 0.82),
        ("n_channels", "soz"): (0.72, 0.66, 0.77),
        ("n_channels", "resected"): (0.67, 0.61, 0.73),
        ("n_channels", "outcome"): (0.43, 0.26, 0.60),
    }
    for row, figures in expected.items():
        assert tuple(found.loc[row, ["auc", "low", "high"]]) == pytest.approx(figures, abs=0.01)
    assert (tmp_path / "localisation.png").stat().st_size > 5000
