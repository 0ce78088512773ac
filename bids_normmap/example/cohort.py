"""Write the simulated cohort."""

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd

from bids_normmap.errors import UsageError, writing
from bids_normmap.example.description import (
    describe_marks,
    participants,
    write_description,
    write_truth,
)
from bids_normmap.example.findings import plant
from bids_normmap.example.implantation import implant
from bids_normmap.example.patients import Patient, draw_patient
from bids_normmap.example.physiology import draw_physiology
from bids_normmap.example.recordings import write_export, write_session
from bids_normmap.example.scalp import write_scalp_cohort
from bids_normmap.example.signals import record


def write_example(root: Path, subjects: int = 36, seed: int = 0, datatype: str = "ieeg") -> None:
    """Write a simulated BIDS cohort into ``root``, a new or empty folder.

    A subject depends only on ``seed`` and their number, not on the size of the cohort.
    """
    if subjects < 1:
        raise UsageError(f"The example needs at least one subject, not {subjects}.")
    with writing(root), _whole_or_nothing(root) as draft:
        if datatype == "eeg":
            write_description(draft, "scalp", seed, write_scalp_cohort(draft, subjects, seed))
            return
        cohort = dict(_write_patient(draft, number, seed) for number in range(1, subjects + 1))
        write_description(draft, "intracranial", seed, participants(cohort))
        describe_marks(draft)
        write_truth(draft, cohort)


def write_example_export(root: Path) -> None:
    """Write the first patient as a hospital would export them: a recording and a spreadsheet."""
    patient, contacts, amplifier = _draw(number=1, seed=0)
    [run] = patient.runs
    signal, _ = record(contacts, patient.site, run, amplifier)
    with writing(root), _whole_or_nothing(root) as draft:
        write_export(draft, patient, contacts, run, signal)


def _draw(number: int, seed: int) -> tuple[Patient, pd.DataFrame, np.random.Generator]:
    """Simulate a patient and their contacts; also return the generator for their signals."""
    # A stream for each step, so that changing one step leaves the others' draws alone.
    person, surgeon, disease, brain, amplifier = np.random.default_rng([seed, number]).spawn(5)
    patient = draw_patient(number, person)
    contacts = draw_physiology(patient, plant(patient, implant(patient, surgeon), disease), brain)
    return patient, contacts, amplifier


def _write_patient(root: Path, number: int, seed: int) -> tuple[Patient, pd.DataFrame]:
    patient, contacts, amplifier = _draw(number, seed)
    spikes = np.zeros((len(contacts), 2), int)
    for _, runs in groupby(patient.runs, lambda run: run.session):
        signals = {}
        for run in runs:
            signals[run], counts = record(contacts, patient.site, run, amplifier)
            spikes += counts
        write_session(root, patient, contacts, signals)
    return patient, contacts.assign(**_spike_rates(patient, spikes))


def _spike_rates(patient: Patient, counts: np.ndarray) -> dict[str, np.ndarray | float]:
    """Compute spikes per minute over all runs; ``counts`` is (contacts, 2), wake then sleep."""
    awake = sum(run.asleep_from or run.duration for run in patient.runs)
    asleep = sum(run.duration for run in patient.runs) - awake
    return {
        "spike_rate_wake": (60 * counts[:, 0] / awake).round(2),
        "spike_rate_sleep": (60 * counts[:, 1] / asleep).round(2) if asleep else np.nan,
    }


@contextmanager
def _whole_or_nothing(root: Path) -> Iterator[Path]:
    """Yield a draft folder, whose content reaches ``root`` only when it is complete."""
    exists = root.exists()
    if exists and (not root.is_dir() or any(root.iterdir())):
        raise UsageError(f"{root} exists and is not an empty folder. Name a new or empty one.")
    # An existing folder is filled, not replaced: it may be a mount or the working directory.
    draft = (root if exists else root.parent) / f".draft-{uuid.uuid4().hex[:8]}"
    try:
        draft.mkdir(parents=True)
        yield draft
        if exists:
            for entry in list(draft.iterdir()):
                entry.rename(root / entry.name)
        else:
            draft.rename(root)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
