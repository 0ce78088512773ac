"""What happens on a ward, added to signals; and exams made of real patients' minutes."""

import shutil
from datetime import datetime, timedelta
from functools import cache

import mne
import numpy as np
import pandas as pd
from scipy.signal import butter, sosfilt

from tests.builders import add_run

RATE = 200
NOON = datetime(1931, 4, 7, 12, 0, 30)


def bumps(rate, *parts):
    """A waveform of 0.6 s, from each Gaussian part's height, time and SD."""
    time = np.arange(round(0.6 * rate)) / rate
    return sum(height * np.exp(-0.5 * ((time - at) / sd) ** 2) for height, at, sd in parts)


def with_train(trace, rate, times, shape):
    impulses = np.zeros(len(trace))
    impulses[[round(at * rate) for at in times if at * rate < len(trace) - 1]] = 1
    return trace + np.convolve(impulses, shape)[: len(trace)]


def as_amplified(artefact_at, rate):
    """An artefact that was made at eight times the rate, behind an anti-alias filter."""
    return sosfilt(butter(4, rate / 3.5, fs=8 * rate, output="sos"), artefact_at(8 * rate))[::8]


def with_artefact(trace, rate, kind, height=400):
    """Also the column of the channel table that should count it."""
    rng, seconds, time = np.random.default_rng(0), len(trace) / rate, np.arange(rate) / rate
    irregular = np.cumsum(rng.uniform(3, 9, 200))
    if kind == "heartbeat":
        beat = bumps(rate, (1, 0.1, 0.009), (-0.3, 0.13, 0.009), (0.2, 0.36, 0.04))
        return with_train(
            trace, rate, np.cumsum(rng.normal(0.8, 0.04, 2000)), height * beat
        ), "heartbeat"
    if kind == "stimulation":
        return with_train(
            trace, rate, np.arange(1, seconds, 2), np.array([1, -0.5]) * height * rate / RATE
        ), kind
    shapes = {"pop": np.exp(-time / 0.05), "step": 1 - time**8, "lost packet": -1.0 * (time < 0.03)}
    return with_train(trace, rate, irregular, height * shapes[kind]), "jump"


@cache
def real_minute(dataset, subject):
    """A patient's channels in µV, by name, without the flat padding."""
    raw = mne.io.read_raw(next((dataset / subject).rglob("*.edf")), verbose="error")
    signal = 1e6 * raw.get_data()
    is_live = np.append(True, np.diff(signal).any(axis=0))
    return pd.DataFrame(signal[:, is_live][:, : 59 * RATE], raw.ch_names)


def lengthened(signal, seconds):
    """Forwards and backwards in turn, so that there is no step."""
    return np.pad(np.asarray(signal), [(0, 0), (0, seconds * RATE)], "reflect")[:, : seconds * RATE]


def add_real_runs(root, dataset, subject, names, signals_by_hour):
    """Unlabelled bipolar runs, so many hours after noon, with the patient's own coordinates."""
    for number, (hours, signal) in enumerate(signals_by_hour.items(), 1):
        path = add_run(
            root,
            subject[4:],
            task="monitoring",
            run=number,
            names=list(names),
            signal=signal,
            rate=RATE,
            electrodes=False,
            sidecar={"iEEGReference": "bipolar", "PowerLineFrequency": "n/a"},
            acq_time=(NOON + timedelta(hours=hours)).isoformat(),
        )
    for table in (dataset / subject).rglob("*_space-*"):
        shutil.copyfile(table, path.with_name(table.name))
