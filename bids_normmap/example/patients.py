"""Who the simulated patients are, and where and when they were recorded."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np


@dataclass(frozen=True)
class Site:
    name: str
    rate: int  # Hz
    mains: int  # Hz
    format: str
    space: str
    gain: float  # on the amplitude
    tilt: float  # added to the spectrum's exponent


NORTH = Site("north", 256, 50, "EDF", "MNI152NLin2009cAsym", 1.0, 0.0)
EAST = Site("east", 500, 60, "BrainVision", "fsaverage", 1.05, 0.04)
WEST = Site("west", 1024, 60, "EDF", "MNI152NLin2009cAsym", 0.95, -0.04)

# By subject number, so that a small cohort has every kind. Low rates dominate to keep it small.
_SITES = (NORTH, EAST, WEST, NORTH, NORTH, NORTH, EAST, NORTH, NORTH)
_LATER_RUNS = {
    4: [2.25, 2.75, 5.5, 11.0],
    5: [72.0],
    8: [6.0],
    13: [5.0, 10.5],
}  # hours after the first
_TWO_SESSIONS = 5
_SEIZURE = 4, 3  # the patient and the run
_WITH_A_NIGHT = (8, 11, 15)
_MILD = (6, 17, 22, 30)  # too little slowing to stand out
_DISCORDANT = 11  # the slowing lies away from the spikes
_WITHOUT_COORDINATES = 34
_ENGEL_OF_ILAE = {1: "I", 2: "I", 3: "II", 4: "III", 5: "IV"}


@dataclass(frozen=True)
class Run:
    session: str | None
    number: int
    start: datetime
    has_seizure: bool = False
    duration: int = 80  # s
    asleep_from: int | None = None  # s, until the end


@dataclass(frozen=True)
class Patient:
    number: int
    site: Site
    age: int
    sex: str
    age_onset: int
    side: str  # of the epilepsy: L or R
    ilae: int | None  # None: no surgery

    @property
    def id(self) -> str:
        return f"sub-{self.number:02d}"

    @property
    def engel(self) -> str | None:
        return _ENGEL_OF_ILAE[self.ilae] if self.ilae else None

    @property
    def is_mild(self) -> bool:
        return self.number in _MILD

    @property
    def is_discordant(self) -> bool:
        return self.number == _DISCORDANT

    @property
    def has_coordinates(self) -> bool:
        return self.number != _WITHOUT_COORDINATES

    @property
    def runs(self) -> list[Run]:
        first = datetime(2020, 1, 6, 9, tzinfo=UTC) + timedelta(weeks=self.number)
        starts = [first + timedelta(hours=h) for h in (0, *_LATER_RUNS.get(self.number, ()))]
        if self.number == _TWO_SESSIONS:
            return [Run(f"{n:02d}", 1, start) for n, start in enumerate(starts, 1)]
        runs = [
            Run(None, n, start, (self.number, n) == _SEIZURE) for n, start in enumerate(starts, 1)
        ]
        if self.number in _WITH_A_NIGHT:
            bedtime = first.replace(hour=21, minute=30)
            runs.append(Run(None, len(runs) + 1, bedtime, duration=300, asleep_from=150))
        return runs


def draw_patient(number: int, rng: np.random.Generator) -> Patient:
    """Draw patient ``number``, from 1. Every ninth has no surgery; 3 in 5 of the rest do well."""
    age = round(rng.triangular(4, 28, 70))
    classes = (3, 4, 4, 5) if number % 5 in (2, 0) else (1, 1, 1, 2)
    return Patient(
        number=number,
        site=_SITES[(number - 1) % len(_SITES)],
        age=age,
        sex=str(rng.choice(["F", "M"])),
        age_onset=round(age * rng.uniform(0.1, 0.8)),
        side=str(rng.choice(["L", "R"])),
        ilae=int(rng.choice(classes)) if number % 9 else None,
    )
