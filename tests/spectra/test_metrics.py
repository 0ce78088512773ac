import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal.windows import tukey

from bids_normmap.errors import UsageError
from bids_normmap.settings import Settings
from bids_normmap.spectra.metrics import band_power, feature_names
from tests.spectra.signals import brain, run, scipy_power, scipy_psd

# Faded ends, because SciPy's padding puts a transient of its own into the first and last window.
X = brain(500, channels=3) * tukey(35_000, 0.05)
T = np.arange(14_000) / 200


def test_relative_and_absolute_power():
    power = scipy_power(X, 500)
    relative = run(X, 500, "recorded", metric="relative").features
    assert_allclose(relative, power / power.sum(axis=1, keepdims=True), atol=5e-4)
    assert_allclose(run(X, 500, "recorded", metric="absolute").features, np.log10(power), atol=2e-3)


def test_a_sine_has_half_its_squared_amplitude():
    x = 40 * np.sin(2 * np.pi * 10.3 * T)[None]
    alpha = run(x, montage="recorded", metric="absolute").features["alpha"]
    assert 10 ** alpha.item() == pytest.approx(800, rel=2e-3)


@pytest.mark.parametrize("overlap", [0, 1])
def test_psd_leaves_out_both_mains_frequencies(overlap):
    f, psd = scipy_psd(X, 500, overlap=200 * overlap)
    kept = (f >= 1) & (f <= 77.5) & (abs(f - 50) >= 2.5) & (abs(f - 60) >= 2.5)
    found = run(X, 500, "recorded", metric="psd", overlap=overlap).features
    assert list(found)[:3] == ["psd_1", "psd_1p5", "psd_2"]
    assert_allclose(found, np.log10(psd[:, kept]), atol=1e-2)


def test_simpson_integrates_a_parabola_exactly_and_the_sum_counts_both_edges():
    psd, bands = (np.arange(201) / 2)[None] ** 2, ["a=1-4", "b=4-7.5+9-10"]
    exact = [(4**3 - 1) / 3, (7.5**3 - 4**3 + 10**3 - 9**3) / 3]
    assert_allclose(
        band_power(psd, Settings(metric="absolute", bands=bands, integration="simpson"))[0], exact
    )
    assert band_power(psd, Settings(metric="absolute", bands=["a=1-2"])).item() == 0.5 * (
        1 + 2.25 + 4
    )


@pytest.mark.parametrize("depth", [0, 0.4, 0.9])
def test_planted_coupling_has_its_theoretical_index(depth):
    phase = 2 * np.pi * 5.93 * T
    gamma = 10 * (1 + depth * np.cos(phase)) * np.sin(2 * np.pi * 38.1 * T)
    x = 50 * np.cos(phase) + gamma + brain(channels=1) / 50
    x[:, 4000:4600] = np.nan
    share = (1 + depth * np.diff(np.sin(np.linspace(0, 2 * np.pi, 19))) * 9 / np.pi) / 18
    expected = 1 + (share * np.log(share)).sum() / np.log(18)
    found = run(x, montage="recorded", metric="pac").features.iloc[0]
    assert found["pac_theta_gamma"] == pytest.approx(expected, rel=0.05, abs=1e-4)
    assert found["pac_delta_gamma"] < 1e-3


def test_coupling_needs_a_pair_of_bands():
    with pytest.raises(UsageError, match="--bands"):
        feature_names(Settings(metric="pac", bands=["a=4-8", "b=8-13"]))
