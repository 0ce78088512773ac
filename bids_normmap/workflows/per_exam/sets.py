"""A channel set of one recording, ready to be read and analysed at any time in it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.runs.recording import Recording
from bids_normmap.dataset.signals.reader import ChannelReader
from bids_normmap.dataset.signals.units import PLAUSIBLE_SD
from bids_normmap.errors import BadInput, Excluded
from bids_normmap.measurement.analysis import Analysis, analyse
from bids_normmap.settings import Settings
from bids_normmap.spectra.montage import Montage
from bids_normmap.workflows.per_exam.channels import ChannelSet, channel_set

GAIN_FREE = ("relative", "pac")


class WrongGain(BadInput):
    """Amplitudes that no brain makes."""


@dataclass(frozen=True)
class SetAnalyser:
    file_name: str
    read: ChannelReader
    names: list[str]
    montage: Montage
    mains: float | None
    which: ChannelSet
    settings: Settings

    @classmethod
    def of(
        cls, recording: Recording, channels: pd.DataFrame, which: ChannelSet, settings: Settings
    ) -> "SetAnalyser":
        rows = channel_set(channels, recording, which, settings)
        if rows.empty:
            raise Excluded(f"no good, localised channel belongs in the set '{which}'")
        names = list(rows.index)
        montage: Montage = "recorded" if recording.bipolar else "average"
        if rows["anode"].notna().all():
            montage = list(zip(rows["anode"], rows["cathode"], strict=True))
            names = list(dict.fromkeys(name for pair in montage for name in pair))
        read = recording.reader(names)
        return cls(recording.name, read, names, montage, recording.mains, which, settings)

    def __call__(
        self,
        onset: float,
        duration: float,
        left_out: Iterable[tuple[float, float]] = (),
        thorough: bool = True,
    ) -> Analysis:
        signal, rate = self.read(onset, duration), self.read.rate
        for start, stop in left_out:
            signal[:, round(start * rate) : round(stop * rate)] = np.nan
        return analyse(
            signal,
            rate,
            self.names,
            self.settings,
            mains=self.mains,
            channel_set=self.which,
            montage=self.montage,
            thorough=thorough,
        )


def check_amplitude(analysis: Analysis, file_name: str, settings: Settings) -> None:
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
