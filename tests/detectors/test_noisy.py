import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import median_abs_deviation

from bids_normmap.detectors.noisy import deviations
from tests.spectra.signals import brain, run

X = brain(channels=16)
T = np.arange(X.shape[1]) / 200


def with_first(channel):
    return np.vstack([channel, X[1:]])


def test_deviations_are_scaled_mads():
    values = np.random.default_rng(0).lognormal(size=30)
    expected = abs(values - np.median(values)) / median_abs_deviation(values, scale="normal")
    assert_allclose(deviations(values), expected, rtol=1e-5)


@pytest.mark.parametrize("channel_set", ["normative", "all"])
@pytest.mark.parametrize(
    ("channel", "reason"),
    [
        (X[0] * 15, "SD is 15 times"),
        (X[0] / 20, "SD is 0.05 times"),
        (np.clip(X[0] * 4, -350, 350), "clipped"),
        (np.clip(np.random.default_rng(0).normal(0, 200, T.size), -350, 350), "; clipped"),
        (X[0] + 300 * np.sin(2 * np.pi * 50 * T), "mains"),
    ],
)
def test_what_is_not_brain_signal_goes(channel, reason, channel_set):
    result = run(with_first(channel), channel_set=channel_set)
    assert list(result.dropped) == ["A1"]
    assert reason in result.dropped["A1"]
    assert_allclose(result.features, run(X[1:]).features, atol=1e-6)


@pytest.mark.parametrize("factor", [2, 3])
@pytest.mark.parametrize("shared_mains", [0, 1000])
def test_focal_slowing_is_scored_but_not_normative(factor, shared_mains):
    slowing = 50 * np.sqrt(2 * (factor**2 - 1)) * np.sin(2 * np.pi * 2.3 * T)
    x = with_first(X[0] + slowing) + shared_mains * np.sin(2 * np.pi * 50 * T)
    assert run(x).features["delta"].idxmax() == "A1"
    assert not run(x).dropped
    assert list(run(x, channel_set="normative").dropped) == ["A1"]


def test_round_two_finds_what_drift_hid():
    x = with_first(X[0] * 3) + np.linspace(10, 40, 16)[::-1, None] * T
    assert "filtered" in run(x, channel_set="normative").dropped["A1"]


def test_a_mad_of_zero_drops_nothing_healthy():
    x = np.array([np.roll(X[0], 700 * shift) for shift in range(12)])
    x[0] *= 1.1
    assert not run(x, channel_set="normative").dropped


def test_the_test_needs_eight_channels():
    x = with_first(X[0] * 15)
    assert not run(x[:7], montage="recorded").dropped
    assert list(run(x[:8], montage="recorded").dropped) == ["A1"]


def test_a_pair_goes_with_either_contact():
    pairs = [("A1", "A2"), ("A2", "A3"), ("A4", "A1")]
    assert run(with_first(X[0] * 15), montage=pairs).names == ["A2-A3"]
