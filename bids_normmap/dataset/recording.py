"""One run: its header, sidecars, channels and events, joined."""

import math
import re
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset import cells, events, names
from bids_normmap.dataset.index import RunFiles, entities
from bids_normmap.dataset.run_channels import read_run_channels
from bids_normmap.dataset.signals import SignalFile, open_signal
from bids_normmap.dataset.text import read_fields
from bids_normmap.settings import Settings


@dataclass(frozen=True)
class Recording:
    files: RunFiles
    signal: SignalFile
    channels: pd.DataFrame  # by name; see read_run_channels
    rate: float
    duration: float
    mains: float | None
    bipolar: bool
    state: str | None  # as the task's name implies
    events: list[events.Event]
    start: datetime | None = None

    @property
    def name(self) -> str:
        return self.files.signal.name

    def read(self, channel_names: list[str], onset: float, duration: float) -> np.ndarray:
        """(channels, samples) in µV."""
        positions = self.channels.loc[channel_names, "position"].astype(int).tolist()
        return self.signal.read(positions, onset, duration)


def read_recording(files: RunFiles, settings: Settings) -> Recording:
    sidecar = {name: value for path in files.sidecars for name, value in read_fields(path).items()}
    signal = open_signal(files.signal)
    channels = read_run_channels(files, signal)
    labels = entities(files.signal)
    task = labels.get("task", "")
    written = events.read_labels(files.events[-1]) if files.events else []
    written += [events.Label(*annotation) for annotation in signal.annotations]
    return Recording(
        files=files,
        signal=signal,
        channels=channels,
        rate=signal.rate,
        duration=signal.duration,
        mains=settings.line_frequency or _mains(sidecar, files),
        bipolar=_is_bipolar(sidecar, channels),
        state=events.state_of_task(
            task or labels.get("ses", ""), str(sidecar.get("taskdescription"))
        ),
        events=events.interpret(written, signal.duration, task, files.signal.name),
    )


def _mains(sidecar: dict[str, Any], files: RunFiles) -> float | None:
    given = re.sub(r"\s*hz$", "", cells.word(str(sidecar.get("powerlinefrequency", ""))))
    try:
        frequency = cells.number(given)
    except ValueError:
        frequency = math.inf
    if frequency in (50, 60):
        return frequency
    if not math.isnan(frequency):
        notes.repair(f"{files.sidecars[-1].name}: mains of '{given}' Hz is taken as unknown.")
    return None


def _is_bipolar(sidecar: dict[str, Any], channels: pd.DataFrame) -> bool:
    declared = re.match(r"\W*bipolar", str(sidecar.get("ieegreference", "")), re.I)
    return bool(declared) or len(names.bipolar_pairs(channels.index)) > len(channels) / 2
