"""The two channel sets, and the analysis of a set at any time in a recording.

``all`` is every good, localised channel; ``normative`` leaves out those with a clinical mark.
In an exam where no channel is localised, none needs to be.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.runs.recording import Recording
from bids_normmap.dataset.signals.reader import ChannelReader
from bids_normmap.dataset.signals.units import PLAUSIBLE_SD
from bids_normmap.errors import BadInput, Excluded
from bids_normmap.intervals import within
from bids_normmap.measurement.analysis import Analysis, analyse
from bids_normmap.measurement.channels import has_regions
from bids_normmap.settings import Settings
from bids_normmap.spectra.montage import LEAST_FOR_AVERAGE, Montage, neighbours
from bids_normmap.terms.columns import MARKS, XYZ
from bids_normmap.terms.soundness import Unsound

ChannelSet = Literal["normative", "all"]
GAIN_FREE = ("relative", "pac")


class WrongGain(BadInput):
    """Amplitudes that are impossible for a brain, so the units must be wrong."""


def reference_of(recording: Recording, settings: Settings) -> str:
    return "bipolar" if recording.bipolar else settings.reference


def measured_channels(channels: pd.DataFrame) -> pd.DataFrame:
    """Select the rows that both sets draw on: those with a region or, failing that, the good."""
    if has_regions(channels):
        return channels[channels["region"].notna()]
    return channels[channels["status"] == "good"]


def channel_set(
    channels: pd.DataFrame, recording: Recording, which: ChannelSet, settings: Settings
) -> pd.DataFrame:
    """Select the rows of the channel table that belong to a set in this recording."""
    working = recording.channels.index[~recording.channels["bad"].to_numpy(bool)]
    if settings.reference == "bipolar" and not recording.bipolar:
        chosen = (channels["anode"].isin(working) & channels["cathode"].isin(working)).to_numpy()
    else:
        chosen = channels.index.isin(working)
    chosen = chosen & (channels["status"] == "good").to_numpy()
    if has_regions(channels):
        chosen &= channels["region"].notna().to_numpy()
    if settings.electrode_types:
        types = [name.upper() for name in settings.electrode_types]
        chosen &= channels["type"].isin(types).to_numpy()
    for mark in MARKS if which == "normative" else ():
        chosen &= ~channels[mark].to_numpy(bool, na_value=False)
    return channels[chosen]


def require_enough_channels(
    channels: pd.DataFrame, recordings: Iterable[Recording], settings: Settings
) -> None:
    """Raise unless some recording has the channels that its reference needs."""
    remedy = ""
    for recording in dict.fromkeys(recordings):
        least = LEAST_FOR_AVERAGE if reference_of(recording, settings) == "average" else 1
        rows = channel_set(channels, recording, "all", settings)
        if (count := len(rows)) >= least:
            return
        places = rows[XYZ].to_numpy(float)
        if settings.datatype == "ieeg" and neighbours(list(rows.index), places):
            remedy = ". Try --reference bipolar, which needs only two neighbouring contacts"
    fit = "good and localised" if has_regions(channels) else "good"
    raise Excluded(f"{count} channels are {fit}, and the reference needs {least}{remedy}")


@dataclass(frozen=True)
class SetAnalyser:
    """Analyses one channel set of one recording. It holds no signal, so it can go to a worker."""

    source: str
    read: ChannelReader
    names: list[str]
    montage: Montage
    mains: float | None
    which: ChannelSet
    settings: Settings
    vouched_channels: frozenset[str] = frozenset()  # by a reviewer
    vouched_time: tuple[tuple[float, float], ...] = ()
    unsound: tuple[Unsound, ...] = ()
    false_spikes: frozenset[str] = frozenset()  # channels whose detections a reviewer overruled

    @property
    def file_name(self) -> str:
        return self.read.file.path.name

    @classmethod
    def of(
        cls, recording: Recording, channels: pd.DataFrame, which: ChannelSet, settings: Settings
    ) -> "SetAnalyser":
        """Prepare to analyse one channel set of a recording; raise `Excluded` if it is empty."""
        rows = channel_set(channels, recording, which, settings)
        if rows.empty:
            raise Excluded(f"no good, localised channel belongs in the set '{which}'")
        names = list(rows.index)
        montage: Montage = "recorded" if recording.bipolar else "average"
        if rows["anode"].notna().all():
            montage = list(zip(rows["anode"], rows["cathode"], strict=True))
            names = list(dict.fromkeys(name for pair in montage for name in pair))
        read = recording.reader(names)
        vouched = frozenset(recording.channels.index[recording.channels["vouched"]])
        return cls(
            recording.files.source,
            read,
            names,
            montage,
            recording.mains,
            which,
            settings,
            vouched,
            recording.vouched,
            recording.unsound,
            frozenset(rows.index[rows.reindex(columns=["false_spikes"])["false_spikes"] == 1]),
        )

    def __call__(
        self,
        onset: float,
        duration: float,
        left_out: Iterable[tuple[float, float]] = (),
        unsound: Mapping[str, str] | None = None,
        rounds: int = 2,
    ) -> Analysis:
        """Analyse a stretch, without the intervals ``left_out`` and the channels unusable in it."""
        lasting = {
            one.name: one.reason
            for one in self.unsound
            if one.start < onset + duration and one.stop > onset
        }
        signal, rate = self.read(onset, duration), self.read.rate
        for start, stop in left_out:
            signal[:, round(start * rate) : round(stop * rate)] = np.nan
        analysis = analyse(
            signal,
            rate,
            self.names,
            self.settings,
            mains=self.mains,
            channel_set=self.which,
            montage=self.montage,
            rounds=rounds,
            unsound={**lasting, **(unsound or {})},
            vouched=self.vouched_channels,
        )
        vouched = within([(onset, onset + duration)], self.vouched_time)
        return replace(analysis, vouched=tuple((a - onset, b - onset) for a, b in vouched))


def check_amplitude(analysis: Analysis, file_name: str, settings: Settings) -> None:
    """Raise `WrongGain` at an implausible amplitude, or only warn if the metric ignores gain."""
    low, high = PLAUSIBLE_SD
    if low <= analysis.amplitude <= high:
        return
    metric = settings.metric
    problem = (
        f"{file_name}: the median channel's amplitude (SD) reads as "
        f"{analysis.amplitude:,.3g} µV, and a brain's is {low:g} to {high:g} µV, so the units "
        f"are wrong. The metric {metric}"
    )
    if metric not in GAIN_FREE:
        raise WrongGain(
            f"{problem} depends on them. Give the true factor in --scale-factor, or use "
            "--metric relative."
        )
    notes.warn(f"{problem} does not depend on them.")
