from itertools import pairwise

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import resample

from bids_normmap.errors import Excluded
from tests.spectra.signals import brain, contaminated, names, run, scipy_features


@pytest.mark.parametrize("rate", [200, 256, 500, 1024])
@pytest.mark.parametrize("reference", ["average", "bipolar"])
@pytest.mark.parametrize(("channel_set", "mains"), [("all", 50), ("normative", 60), ("all", None)])
def test_agrees_with_scipy(rate, reference, channel_set, mains):
    x = contaminated(brain(rate), rate, mains or 50)
    montage = "average" if reference == "average" else list(pairwise(names(x)))
    referenced = x - x.mean(axis=0) if reference == "average" else x[:-1] - x[1:]
    expected = scipy_features(referenced, rate, [mains] if mains else [50, 60])
    result = run(x.astype(np.float32), rate, montage, channel_set, mains)
    assert not result.dropped
    assert_allclose(result.features, expected, atol=5e-4, rtol=0)


@pytest.mark.parametrize(
    ("rate", "whole"), [(999.41, 1000), (1000.0000000000001, 1000), (499.71, 500)]
)
def test_odd_rates_give_the_same_features(rate, whole):
    x = brain(whole, seconds=100)
    other = resample(x, round(100 * rate), axis=1)[:, : round(30 * rate)]
    expected = run(x[:, : round(30 * whole)], whole).features
    assert_allclose(run(other, rate).features, expected, atol=1e-4, rtol=0)


@pytest.mark.parametrize("rate", [200, 256, 999.41])
def test_a_sine_keeps_its_amplitude_and_timing(rate):
    wave = 100 * np.sin(2 * np.pi * 6 * np.arange(round(40 * rate)) / rate + 1)
    result = run(wave[None] + 30_000, rate, "recorded")
    expected = 100 * np.sin(2 * np.pi * 6 * np.arange(8000) / 200 + 1)
    assert result.signal.dtype == np.float32
    assert_allclose(result.signal[0, 400:1000], expected[400:1000], atol=1.5)


@given(st.floats(-1e5, 1e5), st.floats(0.01, 100), st.permutations(range(8)))
def test_offset_gain_and_order_leave_relative_power_alone(offset, gain, order):
    x = brain(channels=8, seconds=30)
    changed = gain * x[order] + offset
    changed.flags.writeable = False
    expected = run(x, metric="relative").features.to_numpy()[order]
    assert_allclose(run(changed, metric="relative").features, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("x", "options", "reason"),
    [
        (brain(channels=7), {}, "needs 8 channels, and 7"),
        (brain(seconds=20), {}, "only 20 s of usable"),
        (np.zeros((9, 14_000)), {}, "only 0 s of usable"),
        (np.full((9, 14_000), np.nan), {}, "only 0 s of usable"),
        (np.zeros((0, 14_000)), {}, "no channel"),
        (brain(), {"rate": 128}, "128 Hz cannot hold"),
        (brain()[[0] * 9], {}, "no channel is left.*flat after referencing"),
        (brain(channels=2) * [[1], [0]], {"montage": [("A1", "A2")]}, "no channel is left: A2"),
    ],
)
def test_exclusions_give_their_reason(x, options, reason):
    with pytest.raises(Excluded, match=reason):
        run(x, **options)


@pytest.mark.parametrize("seconds", [2, 38])
def test_a_huge_fill_value_costs_the_rest_no_digit(seconds):
    x, filled = brain(), brain()
    x[:, : 200 * seconds], filled[:, : 200 * seconds] = np.nan, 2.0**31
    assert_allclose(run(filled).features, run(x).features, atol=1e-6)


def test_real_resting_recordings(real_data):
    values, dropped = [], 0
    for path in sorted(real_data("ieeg-rest").glob("sub-*/ieeg/*.edf")):
        x = mne.io.read_raw_edf(path, verbose="error").get_data() * 1e6
        result = run(x, montage="recorded", mains=None, channel_set="normative")
        # Two recordings have 1 s between two gaps, which is too short for a window.
        duration = 59 if path.name.startswith(("sub-083", "sub-089")) else 60
        assert result.usable_duration == pytest.approx(duration, abs=0.01)
        values += list(result.features.to_numpy())
        dropped += len(result.dropped)
    assert dropped < 0.03 * len(values)
    assert_allclose(np.mean(values, axis=0), [0.237, 0.222, 0.206, 0.212, 0.123], atol=2e-3)
