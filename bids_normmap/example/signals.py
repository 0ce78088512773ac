"""What the amplifier records: the brain, its reference, mains, offsets, faults and an ECG."""

import numpy as np
import pandas as pd
from scipy import fft

from bids_normmap.example.patients import Run, Site
from bids_normmap.example.physiology import background, power_density, sleep_density
from bids_normmap.example.spikes import add_spikes

RESOLUTION = 0.1  # µV a step, in 16 bits
FULL_SCALE = 3200.0  # µV
ECG = "ECG"
SEIZURE = 35.0, 20.0  # onset and duration, s
FALLING_ASLEEP = 5.0  # s


def record(
    contacts: pd.DataFrame, site: Site, run: Run, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Simulate a run in µV, (contacts + ECG, samples), and spike counts, (contacts, wake/sleep)."""
    times = np.arange(run.duration * site.rate) / site.rate
    frequencies = fft.rfftfreq(len(times), 1 / site.rate).astype(np.float32)
    data = noise(power_density(contacts, frequencies), site.rate, rng)
    asleep = np.zeros(len(times), bool)
    if run.asleep_from is not None:
        asleep = times >= run.asleep_from
        depth = np.clip((times - run.asleep_from) / FALLING_ASLEEP, 0, 1)
        data += depth * noise(sleep_density(contacts, frequencies), site.rate, rng)
    spikes = add_spikes(data, contacts, asleep, site.rate, rng)
    data += noise(2 * background(frequencies, 2.0), site.rate, rng)  # the shared reference
    mains = np.sin(2 * np.pi * site.mains * times).astype(np.float32)
    data += rng.uniform(4, 7, (len(data), 1)).astype(np.float32) * mains
    if run.has_seizure:
        during = (times >= SEIZURE[0]) & (times < sum(SEIZURE))
        data[contacts["focus"]] += 300 * during * np.sin(2 * np.pi * 7 * times)
    data[contacts["fault"] == "noisy"] *= 20
    data[contacts["fault"] == "flat"] = 0
    data += rng.normal(0, 150, (len(data), 1)).astype(np.float32)
    return np.vstack([data, heartbeat(times, rng)]).clip(-FULL_SCALE, FULL_SCALE), spikes


def noise(density: np.ndarray, rate: int, rng: np.random.Generator) -> np.ndarray:
    """Draw Gaussian noise (..., samples) of one-sided ``density`` (..., frequencies) in µV²/Hz."""
    samples = 2 * (density.shape[-1] - 1)
    white = rng.standard_normal((*density.shape, 2), np.float32).view(np.complex64)[..., 0]
    return fft.irfft(white * np.sqrt(density * (rate * samples / 4)))


def heartbeat(times: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    phase = times % rng.uniform(0.7, 1.0)
    waves = ((100, 0.1, 0.025), (900, 0.25, 0.012), (-200, 0.28, 0.01), (250, 0.5, 0.045))  # PRST
    beat = sum(size * np.exp(-0.5 * ((phase - at) / width) ** 2) for size, at, width in waves)
    return rng.normal(beat, 10, len(times))
