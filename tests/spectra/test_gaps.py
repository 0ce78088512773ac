import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import spectrogram

from bids_normmap.errors import Excluded
from bids_normmap.spectra.gaps import blank_samples, shared_gaps
from bids_normmap.spectra.levels import measure_levels
from tests.spectra.signals import brain, run

X = brain()


@given(st.integers(0, 13_000), st.integers(20, 1000), st.sampled_from([0.0, 7.0, np.nan, np.inf]))
def test_a_shared_dropout_is_found_to_the_sample(start, length, fill):
    x, expected = X.copy(), np.ones(14_000, dtype=bool)
    x[:, start : start + length] = fill
    x[0] = 0
    expected[start : start + length] = False
    assert_array_equal(
        ~shared_gaps(blank_samples(x, 200, measure_levels(x, 10).may_be_blank), 200), expected
    )


@pytest.mark.parametrize("fill", [0, np.nan])
def test_steps_at_a_gap_do_not_reach_the_good_windows(fill):
    level = np.linspace(-30_000, 30_000, len(X))[:, None]
    x = X + level
    x[:, 6000:] -= 3 * level
    x[:, 5000:6000] = fill
    x[3, 4998:5000] = fill
    result = run(x, channel_set="normative")
    _, times, windows = spectrogram(run(X).signal, 200, "hamming", 400, 200)
    expected = windows[..., (times < 24) | (times >= 31)].mean(axis=2)
    assert not result.dropped
    assert result.usable_duration == pytest.approx(64.99)
    assert_allclose(result.psd[:, 2:95], expected[:, 2:95], rtol=0.02)


@pytest.mark.parametrize("dead", [slice(None), slice(2000, 9000), slice(300, 400)])
@pytest.mark.parametrize("fill", [0, np.nan])
def test_one_dead_channel_costs_the_others_nothing(dead, fill):
    x = X.copy()
    x[-1, dead] = fill
    result = run(x)
    assert list(result.dropped) == ["A12"]
    assert result.usable_duration == 70
    assert_allclose(result.features, run(X[:-1]).features, atol=1e-6)


@pytest.mark.parametrize("step", [1, 10, 25, 50])
@pytest.mark.parametrize("rate", [200, 1024])
def test_coarse_quantisation_is_not_flatness(step, rate):
    result = run(np.round(brain(rate) / step) * step, rate)
    assert not result.dropped
    assert result.usable.all()


def test_one_missing_sample_is_still_a_gap_after_resampling():
    x = brain(1024)
    x[:, 10_243] = np.nan
    assert np.flatnonzero(~run(x, 1024).usable).tolist() == [2000]


def test_a_recording_in_shreds_is_excluded():
    x = X.copy()
    x[:, 1::420] = np.nan
    with pytest.raises(Excluded, match="whole windows"):
        run(x)
