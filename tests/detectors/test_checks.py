"""The protocol's visual checks, automated: faults, spikes and sleep."""

import mne
import numpy as np
import pytest

from bids_normmap.detectors.sleep import sleep_index, sleep_threshold
from bids_normmap.measurement.analysis import analyse
from bids_normmap.settings import Settings
from tests.builders import NAMES, add_run, app, brain_noise, result
from tests.spectra.signals import brain, run

TIME = np.arange(70 * 200) / 200
FAULTS = {
    "clipped": lambda x: x.clip(-70, 70),
    "mains": lambda x: x + 200 * np.sin(2 * np.pi * 50 * TIME),
    "comb": lambda x: x + sum(10 * np.sin(2 * np.pi * f * TIME) for f in (17, 25.5, 34, 42.5)),
    "1/f": lambda x: np.random.default_rng(0).normal(0, 50, len(x)),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_channel_alone_is_dropped_and_its_fault_named(fault):
    x = brain()
    x[3] = FAULTS[fault](x[3])
    dropped = run(x).dropped
    assert list(dropped) == ["A4"] and fault in dropped["A4"]


def test_a_moment_of_saturation_costs_time_and_not_the_channel():
    x = brain()
    x[3, 5000:5030] = 400
    analysis = run(x)
    assert not analysis.dropped and not analysis.usable[5000:5030].any()


def with_spikes(x, rate, times, height):
    """A spike of about 50 ms and the slow wave that follows it."""
    t = np.arange(x.shape[-1]) / rate - np.reshape(times, (-1, 1))
    shape = 0.35 * np.exp(-0.5 * ((t - 0.15) / 0.06) ** 2) - np.exp(-0.5 * (t / 0.012) ** 2)
    return x + height * shape.sum(axis=0)


def test_detected_spikes_join_the_marks_and_leave_the_normative_set(tmp_path):
    signal = brain_noise(24)
    signal[:2] = with_spikes(signal[:2], 256, np.arange(5, 70, 10), 400)
    add_run(tmp_path / "in", signal=signal, channels={"spiking": [0, 1, 1] + [0] * 21})
    assert app(tmp_path / "in", tmp_path / "out", "participant") == 0
    channels = result(tmp_path / "out", "channeltable")
    assert list(channels["spiking_origin"].dropna()) == ["detected", "both", "clinical"]
    rate = 7 / (70 - 2 * 0.3) * 60  # the ends are not searched
    assert list(channels["spike_rate"][:3]) == pytest.approx([rate, rate, 0])
    power = result(tmp_path / "out", "desc-channels_bandpower")
    assert list(power["name"][power["set"] == "normative"]) == NAMES[3:]


def recordings(folder):
    paths = sorted(folder.rglob("*.edf"))
    return {
        p.name.split("_")[0]: mne.io.read_raw(p, verbose="error").get_data() * 1e6 for p in paths
    }


def test_real_sleep_ranks_above_real_wakefulness(real_data):
    def index(x):
        names = list(map(str, range(len(x))))
        one = analyse(x, 200, names, Settings(), mains=None, channel_set="all", montage="recorded")
        return sleep_index(one.psd, one.frequencies)

    awake, asleep = (recordings(real_data(name)) for name in ("ieeg-rest", "ieeg-sleep"))
    higher = [index(x) > index(awake[subject]) for subject, x in asleep.items()]
    assert len(higher) == 18 and sum(higher) >= 17


def test_one_state_is_not_split_in_two():
    indices = np.random.default_rng(0).normal(1.5, 0.1, 48)
    assert sleep_threshold(indices) is None
    assert 1.8 < sleep_threshold(indices + (np.arange(48) < 14)) < 2.2
