"""A simulated scalp EEG cohort: controls, and patients with slowing in one temporal lobe.

A source's field fades with distance over the scalp. The package's head model is not used.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import fft
from scipy.spatial.distance import cdist

from bids_normmap.example.physiology import power_density
from bids_normmap.example.recordings import write_edf, write_sidecar, write_tsv
from bids_normmap.example.signals import ECG, heartbeat, noise
from bids_normmap.scalp.sensors import standard_places

SENSORS = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
RATE, MAINS = 250, 50  # Hz
DURATION = 100  # s
SOURCES = 150
REACH = 35.0  # mm over which a source's field fades
FOCI = {"L": "t7", "R": "t8"}


def write_scalp_cohort(root: Path, subjects: int, seed: int) -> pd.DataFrame:
    """Write the recordings and return the participants table. Every fourth subject is a patient."""
    people = {}
    for number in range(1, subjects + 1):
        rng, subject = np.random.default_rng([seed, number]), f"sub-{number:02d}"
        side = {4: "L", 0: "R"}.get(number % 8)
        people[subject] = {
            "age": round(rng.uniform(18, 65)),
            "sex": rng.choice(["F", "M"]),
            "group": "patient" if side else "control",
            "epilepsy_side": side,
        }
        _write_run(root / subject / "eeg" / f"{subject}_task-rest", _record(side, rng))
    return pd.DataFrame.from_dict(people, "index")


def _record(side: str | None, rng: np.random.Generator) -> np.ndarray:
    """Simulate one recording in µV, shape (sensors + ECG, samples)."""
    places = standard_places()
    scalp = places[places["z"] > -30].to_numpy()
    sources = scalp[np.linspace(0, len(scalp) - 1, SOURCES).astype(int)]
    near_focus = _field(places.loc[[FOCI[side]]].to_numpy(), sources)[0] if side else 0
    at_the_back = np.clip((20 - sources[:, 1]) / 120, 0, 1)
    spectra = pd.DataFrame(
        {
            "level": rng.normal(rng.normal(-0.9, 0.1), 0.1, SOURCES),
            "exponent": rng.normal(1.8, 0.08),
            "alpha": 0.2 + at_the_back * rng.normal(1.0, 0.12),
            "beta": rng.normal(0.2, 0.05),
            "alpha_frequency": rng.normal(10, 0.4),
            "slowing": 0.7 * near_focus,
        }
    )
    times = np.arange(DURATION * RATE) / RATE
    brain = noise(power_density(spectra, fft.rfftfreq(len(times), 1 / RATE)), RATE, rng)
    eeg = _field(places.loc[[name.lower() for name in SENSORS]].to_numpy(), sources) @ brain
    eeg += rng.normal(0, 0.5, eeg.shape) + 3 * np.sin(2 * np.pi * MAINS * times)
    return np.vstack([eeg, heartbeat(times, rng)])


def _field(at: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """Weight each source at each position, (positions, sources), by a Gaussian of distance."""
    return np.exp(-0.5 * (cdist(at, sources) / REACH) ** 2)


def _write_run(stem: Path, data: np.ndarray) -> None:
    names = pd.Index([*SENSORS, ECG], name="name")
    channels = pd.DataFrame({"type": ["EEG"] * len(SENSORS) + ["ECG"], "units": "µV"}, names)
    write_tsv(Path(f"{stem}_channels.tsv"), channels)
    write_edf(Path(f"{stem}_eeg.edf"), data, list(names), RATE)
    about = {
        "TaskName": "rest",
        "TaskDescription": "Simulated rest with the eyes closed",
        "EEGReference": "A simulated reference, common to all sensors",
        "SamplingFrequency": RATE,
        "PowerLineFrequency": MAINS,
        "SoftwareFilters": "n/a",
        "RecordingDuration": DURATION,
    }
    write_sidecar(Path(f"{stem}_eeg.json"), about)
