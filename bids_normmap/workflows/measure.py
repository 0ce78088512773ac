"""Pipeline D for one exam: from its segments to band power per channel and region."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.recording import Recording
from bids_normmap.dataset.units import PLAUSIBLE_SD
from bids_normmap.errors import BadInput, Excluded
from bids_normmap.norms.regional import average_regions
from bids_normmap.segments.choose import Segment
from bids_normmap.settings import Settings
from bids_normmap.spectra.analysis import Analysis, analyse
from bids_normmap.spectra.metrics import feature_names
from bids_normmap.workflows.channels import ChannelSet, channel_set, reference_of


@dataclass(frozen=True)
class Measured:
    segment: Segment
    sets: dict[ChannelSet, Analysis]


def measure(
    segments: Iterable[Segment], channels: pd.DataFrame, settings: Settings
) -> list[Measured]:
    """Both channel sets of each segment. A segment needs ``all``; it can do without the other."""
    measured, reasons = [], []
    for segment in segments:
        where = f"the segment at {segment.onset:g} s of {segment.recording.name}"
        sets: dict[ChannelSet, Analysis] = {}
        try:
            sets["all"] = _analyse_set(segment, channels, "all", settings)
            _check_amplitude(sets["all"], segment.recording, settings)
            measured.append(Measured(segment, sets))
            sets["normative"] = _analyse_set(segment, channels, "normative", settings)
        except Excluded as reason:
            reasons.append(reason)
            notes.warn(f"{'No normative set for' if sets else 'Left out'} {where}: {reason}")
    if not measured:
        raise reasons[0]
    return measured


def _analyse_set(
    segment: Segment, channels: pd.DataFrame, which: ChannelSet, settings: Settings
) -> Analysis:
    recording = segment.recording
    rows = channel_set(channels, recording, which, settings)
    if rows.empty:
        raise Excluded(f"no good, localised channel belongs in the set '{which}'")
    names = list(rows.index)
    montage: Any = "recorded" if recording.bipolar else "average"
    if rows["anode"].notna().all():
        montage = list(zip(rows["anode"], rows["cathode"], strict=True))
        names = list(dict.fromkeys(name for pair in montage for name in pair))
    signal = recording.read(names, segment.onset, segment.duration)
    return analyse(
        signal,
        recording.rate,
        names,
        settings,
        mains=recording.mains,
        channel_set=which,
        montage=montage,
    )


def _check_amplitude(analysis: Analysis, recording: Recording, settings: Settings) -> None:
    amplitude = float(np.median(analysis.signal[:, analysis.usable].std(axis=1)))
    low, high = PLAUSIBLE_SD
    if low <= amplitude <= high:
        return
    problem = (
        f"{recording.name}: the median channel's amplitude (SD) reads as {amplitude:,.3g} µV, and "
        f"a brain's is {low:g} to {high:g} µV, so the units are wrong."
    )
    if settings.metric not in ("relative", "pac"):
        raise BadInput(
            f"{problem} The metric {settings.metric} depends on them. Give the true factor in "
            "--scale-factor, or use --metric relative."
        )
    notes.warn(f"{problem} The metric {settings.metric} does not depend on them.")


def tabulate(
    measured: list[Measured], channels: pd.DataFrame, settings: Settings
) -> dict[str, pd.DataFrame]:
    """The exam's tables, by their kind in the output's layout."""
    by_channel, by_region, dropped = {}, {}, []
    for number, one in enumerate(measured, 1):
        for which, analysis in one.sets.items():
            rows = channels.loc[analysis.names, ["region"]].join(analysis.features)
            by_channel[number, which] = rows.rename_axis("name")
            regions = average_regions(rows, feature_names(settings), settings)
            by_region[number, which] = regions.set_index("region")
            dropped += [(number, which, name, why) for name, why in analysis.dropped.items()]
    segments = [_segment_row(number, one, settings) for number, one in enumerate(measured, 1)]
    return {
        "segments": pd.DataFrame(segments),
        "dropped": pd.DataFrame(dropped, columns=["segment", "set", "name", "reason"]),
        "channel_power": pd.concat(by_channel, names=["segment", "set"]).reset_index(),
        "region_power": pd.concat(by_region, names=["segment", "set"]).reset_index(),
    }


def _segment_row(number: int, measured: Measured, settings: Settings) -> dict[str, Any]:
    segment, recording = measured.segment, measured.segment.recording
    start = recording.start and recording.start + timedelta(seconds=segment.onset)
    return {
        "segment": number,
        "source": recording.files.source,
        "onset": segment.onset,
        "duration": segment.duration,
        "usable_duration": measured.sets["all"].usable_duration,
        "acq_time": start and start.isoformat(),
        "state": segment.state,
        "state_origin": segment.state_origin,
        "sampling_frequency": recording.rate,
        "reference": reference_of(recording, settings),
    }
