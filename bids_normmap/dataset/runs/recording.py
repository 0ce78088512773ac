"""One run: its header, sidecars, channels and events, joined."""

import hashlib
import math
import re
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.index import RunFiles, entities
from bids_normmap.dataset.runs import events, times
from bids_normmap.dataset.runs.channels import RATE_TOLERANCE, read_run_channels
from bids_normmap.dataset.runs.events import Event
from bids_normmap.dataset.runs.filters import check_filters
from bids_normmap.dataset.runs.labels import read_labels
from bids_normmap.dataset.runs.montage import infer_montage
from bids_normmap.dataset.signals import Header, SignalFile, open_signal
from bids_normmap.dataset.signals.reader import ChannelReader
from bids_normmap.dataset.tables import cells
from bids_normmap.dataset.tables.text import key, read_fields
from bids_normmap.errors import BadInput
from bids_normmap.settings import Settings
from bids_normmap.terms.soundness import Unsound


@dataclass(frozen=True, eq=False)
class Recording:
    """One run. If ``signal`` is unreadable, ``problem`` says why and sidecars give the rest."""

    files: RunFiles
    signal: SignalFile | None
    problem: str | None
    channels: pd.DataFrame  # by name; see read_run_channels
    rate: float  # NaN when unknown
    duration: float
    mains: float | None
    bipolar: bool
    state: str | None  # as the task's name implies
    events: list[Event]
    start: datetime | None = None
    unread_labels: frozenset[str] = frozenset()
    spare: bool = False  # whether another copy of it suits --reference better
    vouched: tuple[tuple[float, float], ...] = ()  # spans in s that a reviewer found clean
    unsound: tuple[Unsound, ...] = ()  # channels known to be faulty, and when

    @property
    def name(self) -> str:
        return self.files.signal.name

    @cached_property
    def identity(self) -> str | None:
        """Hash a little of the signal, so that a new name, date, format or unit leaves it equal."""
        if not self.signal:
            return None
        header = self.signal.header
        fastest = [at for at, rate in enumerate(header.rates) if rate == max(header.rates)]
        fastest.sort(key=lambda at: header.names[at])
        piece = max(header.pieces, key=lambda one: one.duration)
        digest = hashlib.sha256(f"{header.duration:.0f}".encode())
        try:
            for share in (0.25, 0.75):
                samples = self.signal.read(fastest[:8], piece.onset + share * piece.duration, 0.5)
                digest.update(np.packbits(np.diff(samples) > 0).tobytes())
        except BadInput:
            return None
        return "r" + digest.hexdigest()[:11]  # a spreadsheet must not take it for a number

    @property
    def header_start(self) -> datetime | None:
        return times.unless_placeholder(self.signal.header.start) if self.signal else None

    def read(self, channel_names: list[str], onset: float, duration: float) -> np.ndarray:
        """Read (channels, samples) in µV, resampled to ``rate``; NaN in gaps and artefacts."""
        return self.reader(channel_names)(onset, duration)

    def reader(self, channel_names: list[str]) -> ChannelReader:
        if self.signal is None:
            raise BadInput(self.problem)
        rows = self.channels.loc[channel_names]
        artefacts = [event[:2] for event in self.events if event.kind == "artefact"]
        return ChannelReader(
            self.signal,
            self.rate,
            rows["position"].to_numpy(int),
            rows["scale"].to_numpy(np.float32),
            np.reshape(artefacts, (-1, 2)),
        )


def read_recording(files: RunFiles, settings: Settings) -> Recording:
    """Read a run's metadata, not its samples; a signal file that fails is kept as ``problem``."""
    sidecar = {name: value for path in files.sidecars for name, value in read_fields(path).items()}
    try:
        signal, problem = open_signal(files.signal, settings), None
    except BadInput as error:
        signal, problem = None, str(error)
    header = signal.header if signal else None
    channels = read_run_channels(files, header, settings)
    channels, bipolar = infer_montage(channels, sidecar, files.signal.name, settings.datatype)
    if files.selected:
        check_filters(files, channels, sidecar, header, settings)
    labels = read_labels(files, header, settings.mapping)
    duration = header.duration if header else _declared_duration(sidecar, labels, files, settings)
    named = entities(files.signal)
    task = named.get("task", named.get("ses", ""))
    found = events.interpret(labels, duration, task, files.signal.name, settings.mapping, sidecar)
    found += events.epoch_boundaries(header.joins if header else [])
    return Recording(
        files=files,
        signal=signal,
        problem=problem,
        channels=channels,
        rate=_rate(channels, _sidecar_number(sidecar, "SamplingFrequency", files), files),
        duration=duration,
        mains=settings.line_frequency or _mains(sidecar, files),
        bipolar=bipolar,
        state=events.state_of_task(task, str(sidecar.get("taskdescription")), settings.mapping),
        events=sorted(found + _breaks(header, sidecar, duration, files)),
        unread_labels=events.unrecognised_texts(labels, settings.mapping),
    )


def _sidecar_number(sidecar: dict[str, Any], name: str, files: RunFiles) -> float:
    given = str(sidecar.get(key(name), ""))
    try:
        return cells.number(re.sub(r"(?i)\s*(hz|s)$", "", given))
    except ValueError:
        notes.repair(f"{files.sidecars[-1].name}: {name} '{given[:40]}' is taken as unknown.")
        return math.nan


def _declared_duration(
    sidecar: dict[str, Any], labels: list[events.Label], files: RunFiles, settings: Settings
) -> float:
    """Estimate the duration of a run without a header, from its sidecar or else its events.

    Some sidecars give one epoch's length, which the events then exceed.
    """
    ends = [label.onset + label.duration for label in labels if label.onset >= 0]
    declared = _sidecar_number(sidecar, "RecordingDuration", files)
    if declared > 0 and declared != _sidecar_number(sidecar, "EpochLength", files):
        return declared
    return max([settings.segment_duration, *ends])


def _rate(channels: pd.DataFrame, declared: float, files: RunFiles) -> float:
    """Return the sampling rate of most good channels, or the sidecar's without a header."""
    if "rate" not in channels or channels["rate"].isna().all():
        return declared
    good = channels[~channels["bad"]]
    rate = float((good if len(good) else channels)["rate"].mode().max())
    if not (np.abs(channels["rate"] / declared - 1) < 10 * RATE_TOLERANCE).any() and declared > 0:
        notes.warn(
            f"{files.signal.name} is sampled at {rate:g} Hz by its header, which is used, but at "
            f"{declared:g} Hz by its sidecar."
        )
    return rate


def _mains(sidecar: dict[str, Any], files: RunFiles) -> float | None:
    """Return PowerLineFrequency if it is 50 or 60 Hz, and None for anything else."""
    frequency = _sidecar_number(sidecar, "PowerLineFrequency", files)
    if frequency in (50, 60):
        return frequency
    if not math.isnan(frequency):
        notes.repair(f"{files.sidecars[-1].name}: mains of {frequency:g} Hz is taken as unknown.")
    return None


def _breaks(
    header: Header | None, sidecar: dict[str, Any], duration: float, files: RunFiles
) -> list[Event]:
    """Make events for the signal's discontinuities: gaps, and boundaries between epochs."""
    gaps = [
        Event(before.onset + before.duration, after.onset, "gap", "gap")
        for before, after in pairwise(header.pieces if header else [])
    ]
    if lost := sum(gap.stop - gap.start for gap in gaps):
        notes.repair(f"{files.signal.name} has {len(gaps)} gap(s), {lost:g} s; times are true.")
    epoch = _sidecar_number(sidecar, "EpochLength", files)
    if cells.word(str(sidecar.get("recordingtype"))) != "epoched" or not epoch >= 0.5:
        return gaps
    notes.info(f"{files.signal.name} is epochs of {epoch:g} s; no window spans two of them.")
    joins = np.arange(epoch, duration - epoch / 2, epoch).tolist()
    return gaps + events.epoch_boundaries(joins)
