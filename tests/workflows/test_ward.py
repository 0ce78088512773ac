"""Events on a ward: faults that begin midway, artefacts that look like spikes, and short marks."""

import numpy as np
import pytest
from scipy.signal import resample_poly

from bids_normmap.dataset.signals.reader import ChannelReader
from tests import ward
from tests.builders import add_run, app, brain_noise, read_tsv, result, warnings_of
from tests.workflows.test_survey import RATE, add, windows_of, with_spikes

UNSOUND = "desc-unsound_timeline"
FAULTS = {
    "loose": lambda x: (
        np.random.default_rng(0).normal(0, 10, x.shape)
        + 90 * np.sin(np.pi / 2 * np.arange(x.shape[1]))
    ),
    "clipped": lambda x: np.clip(x, -0.6 * x.std(), 0.6 * x.std()),
    "louder": lambda x: 3 * x,
    "softer": lambda x: x / 3,
}


def run_both(tmp_path, *options, reports=False):
    assert app(tmp_path / "in", tmp_path / "out", "participant", *options) == 0
    assert app(tmp_path / "in", tmp_path / "out", "group", reports=reports) == 0
    return tmp_path / "out"


@pytest.mark.parametrize("fault", FAULTS)
def test_a_contact_that_goes_wrong_midway_stops_counting(tmp_path, fault):
    signal, start = brain_noise(24, 1500, RATE), 400
    signal[4:6, start * RATE :] = FAULTS[fault](signal[4:6, start * RATE :])
    add_run(tmp_path / "in", signal=signal, rate=RATE)
    out = run_both(tmp_path)
    windows = windows_of(out)
    assert not windows["retained"][windows["onset"] + 30 > start, 4:6].any()
    assert windows["retained"][windows["onset"] < start - 90].all()
    assert np.delete(windows["retained"], [4, 5], axis=1).all()
    assert "C1, C2: left out from about" in warnings_of(out)
    record = result(out, UNSOUND).set_index("name")
    assert list(record.index) == ["C1", "C2"] and record["onset"].between(start - 90, start).all()
    minutes = result(out, "channeltable")["spike_minutes"]
    assert 60 * minutes[4] == pytest.approx(record["onset"]["C1"], rel=0.05)
    medians = result(out, "desc-median_abnormality").set_index("region")
    assert medians.at["Left-Amygdala", "n_windows"] == record["onset"]["C1"] / 30


def test_a_fault_that_is_mended_costs_only_its_time_and_a_focus_is_none(tmp_path):
    signal, time = brain_noise(24, 600, RATE), np.arange(600 * RATE) / RATE
    signal[4, 210 * RATE : 360 * RATE] *= 4
    signal[8] += 200 * np.sin(2 * np.pi * 2.5 * time) * (time > 300)  # slowing that begins midway
    add_run(tmp_path / "in", signal=signal, rate=RATE)
    assert app(tmp_path / "in", tmp_path / "out", "participant") == 0
    [entry] = result(tmp_path / "out", UNSOUND).to_dict("records")
    assert (entry["name"], entry["onset"], entry["duration"]) == ("C1", 180, 210)
    assert float(entry["reason"].split()[-2]) == pytest.approx(4, rel=0.15)


def test_five_seconds_that_are_left_out_cost_about_five(tmp_path):
    add(tmp_path / "in", brain_noise(12, 180, RATE), events=[(100, 5, "artefact")])
    out = run_both(tmp_path)
    assert list(windows_of(out)["usable"]) == pytest.approx([30, 30, 30, 25, 30, 30], abs=0.05)
    assert 60 * result(out, "findings")["minutes"].dropna().to_numpy() == pytest.approx(174, abs=3)
    [entry] = result(out, UNSOUND).to_dict("records")
    assert (entry["onset"], entry["duration"], entry["left_out_of"]) == (100, 5, "everything")


def test_every_spike_of_a_segment_is_in_the_list_once(tmp_path):
    times = np.arange(2.3, 900, 4.7)
    add(tmp_path / "in", with_spikes(brain_noise(12, 902, RATE), times))
    assert app(tmp_path / "in", tmp_path / "out", "participant", "--survey-duration", "2min") == 0
    [segment] = result(tmp_path / "out", "segments").to_dict("records")
    onsets = windows_of(tmp_path / "out")["onset"]
    spans = [(segment["onset"], segment["duration"]), *((onset, 30) for onset in onsets)]
    due = [at for at in times if any(0.3 < at - start < length - 0.3 for start, length in spans)]
    events = result(tmp_path / "out", "task-ltm_desc-spikes_events").query("channel == 'A1'")
    np.testing.assert_allclose(events["onset"], due, atol=0.02)
    first = result(tmp_path / "out", "channeltable").iloc[0]
    assert first["spike_rate"] * first["spike_minutes"] == pytest.approx(len(due))


def test_a_minute_is_read_once_for_each_set(tmp_path, monkeypatch):
    add(tmp_path / "in", brain_noise(12, 62, RATE))
    read, seconds = ChannelReader.__call__, []

    def counting(reader, onset, duration):
        seconds.append(duration)
        return read(reader, onset, duration)

    monkeypatch.setattr(ChannelReader, "__call__", counting)
    assert app(tmp_path / "in", tmp_path / "out", "participant") == 0
    assert seconds == [62, 62] and list(windows_of(tmp_path / "out")["onset"]) == [0, 30]


ARTEFACTS = ["heartbeat", "stimulation", "pop", "step", "lost packet"]


@pytest.mark.parametrize(("rate", "reference"), [(200, "average"), (1024, "bipolar")])
@pytest.mark.parametrize("kind", ARTEFACTS)
def test_artefacts_are_counted_apart_and_spikes_beside_them_count(tmp_path, kind, rate, reference):
    times = np.arange(3.4, 118, 9.1)
    signal = resample_poly(
        with_spikes(brain_noise(12, 120, RATE), times, row=6), rate, RATE, axis=1
    )
    signal[0], column = ward.with_artefact(signal[0], rate, kind, 900)
    add(tmp_path / "in", signal, rate=rate)
    assert app(tmp_path / "in", tmp_path / "out", "participant", "--reference", reference) == 0
    table = result(tmp_path / "out", "channeltable").dropna(subset="spike_rate").set_index("name")
    spiking, ridden = ("D1", "A1") if reference == "average" else ("D1-D2", "A1-A2")
    assert list(table.index[table["spiking"] == 1]) == [spiking]
    assert table["spike_rate"].drop(spiking).max() < 1.1
    assert table.at[spiking, "spike_rate"] == pytest.approx(len(times) / 2, rel=0.2)
    reasons = " ".join(result(tmp_path / "out", UNSOUND)["reason"])
    assert column in reasons
    if ridden in table.index:  # stimulation can make a contact unusable altogether
        assert table.at[ridden, f"set_aside_{column}"] >= 15
        assert f"in {ridden} (" in warnings_of(tmp_path / "out")


@pytest.mark.parametrize(("kind", "rate"), [("pop", 256), ("step", 256), ("lost packet", 512)])
def test_jumps_that_the_amplifier_has_smoothed_are_no_focus(tmp_path, kind, rate):
    signal = resample_poly(brain_noise(12, 120, RATE), rate, RATE, axis=1)
    signal[0] += ward.as_amplified(
        lambda fast: ward.with_artefact(np.zeros(120 * fast), fast, kind, 600)[0], rate
    )
    add(tmp_path / "in", signal, rate=rate)
    assert app(tmp_path / "in", tmp_path / "out", "participant") == 0
    first = result(tmp_path / "out", "channeltable").iloc[0]
    assert first["set_aside_jump"] >= 15 and first["spike_rate"] < 1.1


def test_regular_spikes_with_a_late_slow_wave_are_no_heartbeat(tmp_path):
    signal, times = brain_noise(12, 120, RATE), np.random.default_rng(0).normal(1, 0.07, 115)
    wave = ward.bumps(RATE, (-600, 0.1, 0.014), (150, 0.15, 0.014), (-180, 0.32, 0.057))
    signal[0] = ward.with_train(signal[0], RATE, times.cumsum(), wave)
    add(tmp_path / "in", signal)
    assert app(tmp_path / "in", tmp_path / "out", "participant") == 0
    assert result(tmp_path / "out", "channeltable")["spike_rate"][0] > 50


@pytest.mark.parametrize("kind", [*ARTEFACTS, "loose"])
def test_a_real_normal_patient_stays_normal_and_the_report_says_why(real_data, tmp_path, kind):
    dataset, subject = real_data("ieeg-rest"), "sub-029"
    minute = ward.real_minute(dataset, subject)
    signal, rows = ward.lengthened(minute, 240), minute.index.get_indexer(["Lr_5", "Lr_6"])
    if kind == "loose":
        signal[rows, 80 * RATE :] = FAULTS[kind](signal[rows, 80 * RATE :])
    for row in rows if kind != "loose" else ():
        signal[row] = ward.with_artefact(signal[row], RATE, kind)[0]
    ward.add_real_runs(tmp_path / "in", dataset, subject, minute.index, {1: signal})
    out = run_both(tmp_path, reports=kind == "heartbeat")
    assert set(read_tsv(out / "group/ieeg/findings.tsv")["verdict"]) == {"nothing"}
    assert not (result(out, "channeltable", "029")["spiking"] == 1).any()
    assert "Lr_5, Lr_6" in warnings_of(out, "029")
    if kind == "heartbeat":
        assert "Heartbeats: Lr_5" in (out / f"{subject}.html").read_text(encoding="utf-8")
