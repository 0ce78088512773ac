"""The survey, against planted spikes, states and artefacts."""

import json
from datetime import datetime, timedelta

import mne
import numpy as np
import pytest

from bids_normmap.dataset.index import ExamId
from bids_normmap.derivatives import survey
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.derivatives.monitoring import read_survey
from bids_normmap.derivatives.spikes import read_spike_shapes
from bids_normmap.workflows import monitoring
from tests.builders import (
    BANDS,
    NAMES,
    add_run,
    app,
    brain_noise,
    contacts,
    record,
    result,
    warnings_of,
)
from tests.spectra.signals import scipy_features

RATE, TWELVE = 200, NAMES[:12]
AWAKE, ASLEEP = np.arange(7.5, 300, 15), np.arange(302.5, 600, 5)  # 4 and 12 spikes a minute
EVENTS = "task-ltm_desc-spikes_events"


def with_spikes(signal, times, row=0):
    """Peaks of -500 µV, each with a slow wave."""
    t = np.arange(-60, 100) / RATE
    shape = 175 * np.exp(-0.5 * ((t - 0.15) / 0.06) ** 2) - 500 * np.exp(-0.5 * (t / 0.012) ** 2)
    for at in np.round(np.multiply(times, RATE)).astype(int):
        signal[row, at - 60 : at + 100] += shape
    return signal


def add(root, signal, **options):
    return add_run(root, signal=signal, **{"names": TWELVE, "rate": RATE, "task": "ltm"} | options)


def folder(output):
    return ExamFolder.of(output, ExamId("01", None), "ieeg")


def windows_of(output):
    windows, about = read_survey(folder(output))
    return windows | {"state": np.take(about["states"], windows["state"])}


def files_of(output):
    paths = [path for path in folder(output).path.iterdir() if path.suffix != ".fif"]
    return {path.name: path.read_bytes() for path in paths if "spectrum" not in path.name}


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """Five minutes awake, five asleep, one unmarked; movement at 100 s."""
    root = tmp_path_factory.mktemp("night")
    signal = with_spikes(brain_noise(12, 660, RATE), [*AWAKE, *ASLEEP])
    signal[:, 100 * RATE : 101 * RATE] *= 12
    add(root / "in", signal, events=[(0, 300, "wake"), (300, 135, "N2"), (435, 165, "N3")])
    assert app(root / "in", root / "out", "participant") == 0
    return root


def test_rates_by_state_and_the_windows_for_the_map(night):
    table = result(night / "out", "channeltable").set_index("name")
    first = table.loc["A1"]
    assert first["spike_rate_wake"] * first["spike_minutes_wake"] == pytest.approx(len(AWAKE))
    assert first["spike_rate_sleep"] * first["spike_minutes_sleep"] == pytest.approx(len(ASLEEP))
    minutes = first[["spike_minutes_wake", "spike_minutes_sleep", "spike_minutes"]].tolist()
    assert minutes == pytest.approx([5, 5, 11], rel=0.06)
    assert first["spike_rate"] * first["spike_minutes"] == pytest.approx(80)
    assert table["spike_rate"][1:].max() < 0.5
    windows = windows_of(night / "out")
    assert list(windows["state"]) == ["wake"] * 10 + ["sleep"] * 10 + ["unknown"] * 2
    assert list(windows["onset"][windows["for_map"]]) == list(range(0, 300, 30))
    assert list(windows["usable"][:5]) == pytest.approx([30, 30, 30, 29, 30], abs=0.05)  # movement
    assert list(windows["for_state"]) == [True] * 20 + [False] * 2
    assert list(windows["spikes"][:, 0]) == [2] * 10 + [6] * 10 + [0] * 2


def test_mne_loads_the_detections_and_they_lie_on_the_planted_spikes(night):
    events = result(night / "out", EVENTS).query("channel == 'A1'")
    np.testing.assert_allclose(events["onset"], [*AWAKE, *ASLEEP], atol=0.02)
    assert list(events["state"]) == ["wake"] * 20 + ["sleep"] * 60
    raw = mne.io.read_raw(next(night.glob("in/sub-01/ieeg/*.edf")), verbose="error")
    raw.set_annotations(mne.read_annotations(next(night.rglob("*_annotations.txt"))))
    epochs = mne.Epochs(raw, tmin=-0.1, tmax=0.1, baseline=None, verbose="error")["A1"]
    peaks = epochs.get_data("A1", verbose="error").min(axis=2)
    assert len(peaks) == 80 and (peaks < -300e-6).all()

    shape = read_spike_shapes(folder(night / "out"))["A1"]
    assert shape.count == 80 and shape.times[shape.mean.argmin()] == 0
    assert shape.mean.min() == pytest.approx(-500 * 11 / 12, rel=0.15)  # less the average
    assert len(np.unique(shape.examples, axis=0)) == 5


def test_the_duration_is_spread_over_each_state_and_zero_turns_it_off(night, tmp_path):
    assert app(night / "in", tmp_path, "participant", "--survey-duration", "1.5min") == 0
    assert list(windows_of(tmp_path)["onset"]) == [0, 120, 270, 300, 420, 570, 600, 630]
    assert app(night / "in", tmp_path, "participant", "--survey-duration", 0) == 0
    first = result(tmp_path, "channeltable").iloc[0]
    assert read_survey(folder(tmp_path)) is None and np.isnan(first["spike_rate_sleep"])
    assert first["spike_minutes"] == pytest.approx(70 / 60, rel=0.03)
    assert (result(tmp_path, EVENTS)["channel"] == "A1").sum() == 5


@pytest.mark.parametrize(
    ("module", "step", "is_done"),
    [
        (monitoring, "compute_chunk", True),
        (survey, "update_channels", False),
        (survey, "update_channels", True),
    ],
)
def test_a_rerun_finishes_an_interrupted_survey(
    night, tmp_path, monkeypatch, module, step, is_done
):
    real = getattr(module, step)

    def interrupted(*arguments):
        if is_done:
            real(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(module, step, interrupted)
        assert app(night / "in", tmp_path, "participant") == 130
    assert record(tmp_path)["SurveyPending"]
    monkeypatch.setattr(monitoring, "compute_chunk", None)  # nothing is measured twice
    assert app(night / "in", tmp_path, "participant") == 0
    assert files_of(tmp_path) == files_of(night / "out")


def test_an_exam_that_was_stored_without_a_survey_is_redone(tmp_path):
    add(tmp_path / "in", brain_noise(12, 32, RATE))
    assert app(tmp_path / "in", tmp_path / "out", "participant") == 0
    stored = record(tmp_path / "out")
    del stored["SurveyPending"], stored["Settings"]["survey_duration"]
    folder(tmp_path / "out").file("record").write_text(json.dumps(stored))
    assert app(tmp_path / "in", tmp_path / "out", "participant") == 0
    assert record(tmp_path / "out")["Settings"]["survey_duration"] == 3600


def test_the_segments_add_their_time_to_the_windows(tmp_path):
    times = [10, 40, 65]  # the last lies beyond the two whole windows
    add(tmp_path / "in", with_spikes(brain_noise(12, 72, RATE), times))
    assert app(tmp_path / "in", tmp_path / "out", "participant") == 0
    first = result(tmp_path / "out", "channeltable").iloc[0]
    assert first["spike_minutes"] > 1.1 and np.isnan(first["spike_minutes_wake"])
    assert first["spike_rate"] * first["spike_minutes"] == pytest.approx(3)
    events = result(tmp_path / "out", EVENTS).query("channel == 'A1'")
    np.testing.assert_allclose(events["onset"], times, atol=0.02)
    assert windows_of(tmp_path / "out")["for_map"].all()  # the state is unknown, as the segment's


def test_seizures_are_not_searched(tmp_path):
    signal = with_spikes(brain_noise(12, 180, RATE), [10, *range(65, 85), 130])
    add(tmp_path / "in", signal, events=[(62, 25, "seizure")])
    assert app(tmp_path / "in", tmp_path / "out", "participant") == 66
    assert app(tmp_path / "in", tmp_path / "out", "participant", "--continuous") == 0
    events = result(tmp_path / "out", EVENTS).query("channel == 'A1'")
    np.testing.assert_allclose(events["onset"], [10, 130], atol=0.02)
    windows = windows_of(tmp_path / "out")
    assert list(windows["onset"][windows["seconds"] == 0]) == [60] and not windows["for_map"].any()


def test_in_clips_that_span_hours_the_clock_and_the_signal_must_agree(tmp_path):
    slow = np.sin(2 * np.pi * np.linspace(1.2, 2.5, 12)[:, None] * np.arange(90 * RATE) / RATE)
    asleep = {10: False, 14: True, 18: False, 25: True, 28: False}  # a nap, and a waking at night
    for hour, is_asleep in asleep.items():
        time = (datetime(2021, 3, 1) + timedelta(hours=hour)).isoformat()
        signal = brain_noise(12, 90, RATE, hour) + 100 * slow * is_asleep
        add(tmp_path / "in", signal, run=hour, acq_time=time)
    assert app(tmp_path / "in", tmp_path / "out", "participant") == 0
    windows = windows_of(tmp_path / "out")
    expected = np.repeat(["wake", "unknown", "wake", "sleep", "unknown"], 3)
    assert list(windows["state"]) == list(expected)
    assert list(windows["for_map"]) == list(expected == "wake")


@pytest.mark.parametrize(
    ("electrodes", "why"),
    [(False, "no electrodes.tsv"), (contacts(TWELVE, x=30, hemisphere="L"), "contradicts")],
)
def test_without_regions_there_are_results_by_channel(tmp_path, capsys, electrodes, why):
    root, out = tmp_path / "in", tmp_path / "out"
    signal = with_spikes(brain_noise(12, 70, RATE), AWAKE[:4])
    add(root, signal, electrodes=electrodes, channels={"status": ["good"] * 11 + ["bad"]})
    assert app(root, out, "participant", "--dry-run") == 0
    assert "ready, by channel" in capsys.readouterr().out
    assert app(root, out, "participant") == 0
    assert record(out)["Status"] == "ok" and why in warnings_of(out)
    assert result(out, "channeltable")["spiking_origin"][0] == "detected"
    power = result(out, "desc-channels_bandpower").query("set == 'all'")
    assert list(power["name"]) == TWELVE[:11] and power["region"].isna().all()
    expected = scipy_features(signal[:11] - signal[:11].mean(axis=0), RATE)
    np.testing.assert_allclose(power[BANDS], expected, atol=2e-3)
    regions = result(out, "desc-regions_bandpower")
    assert regions.empty and {"segment", "set", "region", *BANDS} <= set(regions)
    assert windows_of(out)["power"].shape == (2, 0, len(BANDS))


@pytest.mark.parametrize("seconds", [72, 150])
def test_spikes_that_spread_widely_are_not_taken_for_artefacts(tmp_path, seconds):
    signal, times = brain_noise(24, seconds, RATE), np.arange(5.4, seconds, 20)
    spikes = with_spikes(np.zeros_like(signal[:1]), times)[0]
    signal[:10] += np.outer((1.5 + 0.2 * np.arange(10)) * (-1) ** np.arange(10), spikes)
    add_run(tmp_path / "in", signal=signal, rate=RATE)
    assert app(tmp_path / "in", tmp_path / "out", "participant") == 0
    rates = result(tmp_path / "out", "channeltable")["spike_rate"]
    assert list(rates[:10]) == pytest.approx([60 * len(times) / seconds] * 10, rel=0.15)
    assert rates[10:].max() < 1


def test_a_faulty_channel_stays_out_of_the_windows(tmp_path):
    signal = brain_noise(24, 120, RATE)
    signal[4] = np.random.default_rng(1).normal(0, 85, signal.shape[1])
    add_run(tmp_path / "in", signal=signal, rate=RATE)
    assert app(tmp_path / "in", tmp_path / "out", "participant") == 0
    retained = windows_of(tmp_path / "out")["retained"]
    assert list(retained.sum(axis=0)) == [4] * 4 + [0] + [4] * 19
