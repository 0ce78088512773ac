"""Three patients' referential recordings. ``pytest -s`` prints figures of docs/validation.md."""

import mne
import numpy as np
import pytest

from tests.builders import tool
from tests.spectra.signals import run, scipy_features


@pytest.fixture(params=["s001", "s003", "s004"])
def path(request, real_data):
    return next(real_data("ieeg-clips").glob(f"sub-{request.param}/ieeg/*.edf"))


def test_band_power_equals_plain_scipy(path):
    raw = mne.io.read_raw(path, verbose="error")
    rate = round(raw.info["sfreq"])
    signal = 1e6 * raw.get_data(stop=70 * rate)
    found = run(signal, rate, "recorded")
    kept = [int(name[1:]) - 1 for name in found.names]
    largest = np.abs(found.features - scipy_features(signal[kept], rate)).max(axis=None)
    print(f"{path.name}: {len(kept)} channels at {rate} Hz differ by at most {largest:.1e}")
    assert len(kept) > 0.9 * len(signal) and largest < 5e-4


def test_an_import_keeps_every_sample(path, tmp_path):
    options = ("--subject", "01", "--line-frequency", 50, "--key", tmp_path / "key")
    assert tool("import", tmp_path / "bids", path, *options) == 0
    [copy] = tmp_path.glob("bids/sub-01/ieeg/*.edf")
    before, after = (mne.io.read_raw(one, verbose="error") for one in (path, copy))
    assert before.ch_names == after.ch_names
    assert np.array_equal(before.get_data(), after.get_data())
