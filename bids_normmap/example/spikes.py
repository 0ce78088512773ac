"""Interictal spikes: a patient's own shape and rate, spreading from the onset zone."""

import numpy as np
import pandas as pd
import scipy
from scipy.spatial.distance import cdist

from bids_normmap.terms.columns import XYZ

RATES = 4.0, 14.0  # spikes per minute when awake: the range over patients
SLEEP_FACTOR = 2.5
REACH = 14.0  # mm from the onset zone within which a contact takes part
NEIGHBOUR_SHARE = 0.5  # of the spikes, at most, that reach a contact outside the onset zone
HEIGHT = 7.0  # SDs of the contact's background
SHORTEST_INTERVAL = 0.7  # s
SPEED = 1000.0  # mm/s
HALF_LENGTH = 0.6  # s of a waveform on either side of its peak


def draw_spikes(contacts: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Add the share of spikes that reaches each contact, and their rate, lag and shape."""
    distance = cdist(contacts[XYZ], contacts.loc[contacts["soz"], XYZ]).min(axis=1)
    share = NEIGHBOUR_SHARE * np.exp(-distance / REACH) * (distance < REACH)
    share[contacts["soz"]] = np.linspace(1, 0.8, contacts["soz"].sum())
    size = len(contacts)
    return contacts.assign(
        spike_share=share,
        spiking=share > 0,
        source_rate=np.exp(rng.uniform(*np.log(RATES))),
        spike_lag=distance / SPEED,
        spike_width=rng.uniform(0.009, 0.015) * (1 + distance / 60),  # s, as a Gaussian's SD
        spike_sign=rng.choice([-1, 1], size, p=[0.75, 0.25]),
        rebound=rng.uniform(0.05, 0.3) * rng.uniform(0.7, 1.3, size),
        slow_wave=rng.uniform(0.2, 0.5) * rng.uniform(0.7, 1.3, size),
    )


def add_spikes(
    data: np.ndarray,
    contacts: pd.DataFrame,
    asleep: np.ndarray,
    rate: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Add spikes to ``data`` (contacts, samples) in place; return counts (contacts, wake/sleep)."""
    peaks = _source_peaks(contacts["source_rate"].iloc[0], asleep, rate, rng)
    heights = HEIGHT * rng.lognormal(0, 0.15, len(peaks))
    times = np.arange(-round(HALF_LENGTH * rate), round(HALF_LENGTH * rate) + 1) / rate
    counts = np.zeros((len(contacts), 2), int)
    for row in np.flatnonzero(contacts["spiking"]):
        contact = contacts.iloc[row]
        reached = rng.random(len(peaks)) < contact["spike_share"]
        train = np.zeros(len(asleep))
        train[peaks[reached]] = heights[reached] * data[row].std()
        data[row] += scipy.signal.oaconvolve(train, _waveform(contact, times), "same")
        counts[row] = np.bincount(asleep[peaks[reached]], minlength=2)
    return counts


def _source_peaks(
    a_minute: float, asleep: np.ndarray, rate: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw the sample indices at which the onset zone fires, at irregular intervals."""
    peaks, at = [], round(rng.uniform(1, 3) * rate)
    while at < len(asleep) - rate:
        peaks.append(at)
        mean = 60 / a_minute / (SLEEP_FACTOR if asleep[at] else 1)
        at += round((SHORTEST_INTERVAL + rng.gamma(3, (mean - SHORTEST_INTERVAL) / 3)) * rate)
    return np.array(peaks)


def _waveform(contact: pd.Series, times: np.ndarray) -> np.ndarray:
    """Build a spike: a sharp peak of height 1, a swing the other way, and a slow wave."""

    def wave(centre: float, width: float) -> np.ndarray:
        return np.exp(-0.5 * ((times - contact["spike_lag"] - centre) / width) ** 2)

    width = contact["spike_width"]
    shape = wave(0, width) - contact["rebound"] * wave(3.5 * width, 1.8 * width)
    return contact["spike_sign"] * (shape + contact["slow_wave"] * wave(0.22, 0.07))
