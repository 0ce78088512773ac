"""Measuring a chunk of windows in one pass: regional power, state, unusable signal and spikes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.detectors.sleep import sleep_index
from bids_normmap.errors import Excluded
from bids_normmap.intervals import length, within
from bids_normmap.measurement.analysis import Analysis, part_of
from bids_normmap.measurement.sets import WrongGain, check_amplitude
from bids_normmap.measurement.spike_tally import DETECTION, STATES, Observed, SpikeTally
from bids_normmap.measurement.stretch import Stretch, measure_stretch
from bids_normmap.norms.regional import average_by_index
from bids_normmap.segments.candidates import EPSILON
from bids_normmap.segments.measure import MeasuredSegment
from bids_normmap.segments.monitoring import Chunk
from bids_normmap.segments.survey import Windows, confirmed_state
from bids_normmap.spectra.metrics import feature_names
from bids_normmap.terms.soundness import BAND_POWER, Unsound, joined

SPOILT = "artefacts fill most of the window, so it is in no median map"
STORED = ("source", "onset", "elapsed", "period", "night", "state", "interictal", "for_map")


@dataclass(frozen=True)
class MeasuredWindows:
    windows: Windows  # those that were kept; see derivatives.monitoring
    observed: Observed
    rejections: list[str]  # a reason for each that was left out


def lies_within(chunk: Chunk, segments: Sequence[MeasuredSegment]) -> bool:
    """Tell whether the segments hold all of a chunk's windows, as in a short recording."""
    return all(_segment_around(chunk, onset, segments) for onset in chunk.windows["onset"])


def measure_windows(chunk: Chunk, segments: Sequence[MeasuredSegment] = ()) -> MeasuredWindows:
    """Measure a chunk. A window within one of ``segments`` is cut from it, and not read again."""
    analyser, settings = chunk.analyser, chunk.analyser.settings
    rate, names = settings.resample, pd.Index(chunk.channels)
    windows, tally = _initial_columns(chunk), SpikeTally.empty(len(names), rate)
    features = np.full(
        (len(windows["onset"]), len(names), len(feature_names(settings))), np.nan, np.float32
    )
    detections, unsound, rejections = [np.empty(0, DETECTION)], [], []
    with notes.collecting():  # every window would repeat them
        for index, onset in enumerate(windows["onset"].tolist()):
            span = onset, onset + settings.monitor_window
            try:
                stretch, is_spoilt = _measure(chunk, index, segments)
                check_amplitude(stretch.analysis, analyser.file_name, settings)
            except (Excluded, WrongGain) as reason:
                rejections.append(str(reason))
                unsound.append(Unsound(analyser.source, "", *span, str(reason)))
                continue
            features[index, names.get_indexer(stretch.analysis.names)] = stretch.analysis.features
            _judge(chunk, windows, index, stretch.analysis)
            if is_spoilt:
                windows["for_map"][index] = windows["interictal"][index] = False
                unsound.append(Unsound(analyser.source, "", *span, SPOILT, BAND_POWER))
            unsound += stretch.unsound
            windows["seconds"][index] = length(within([span], chunk.counted))
            if stretch.search:
                search, state = (
                    stretch.search.excluding(chunk.counted, rate),
                    windows["state"][index],
                )
                found = tally.add_search(search, names.get_indexer(search.names), rate, state)
                windows["seconds"][index] += search.searched.sum() / rate
                np.add.at(windows["spikes"][index], found["channel"], 1)
                detections.append(found)
    observed = Observed(tally, {analyser.source: np.concatenate(detections)}, joined(unsound))
    return MeasuredWindows(_by_region(chunk, windows, features), observed, rejections)


def _initial_columns(chunk: Chunk) -> Windows:
    count = len(chunk.windows["onset"])
    windows = {name: chunk.windows[name].copy() for name in STORED}
    windows |= {name: np.zeros(count) for name in ("amplitude", "usable", "seconds")}
    if not chunk.analyser.settings.skip_spike_detection:
        windows["spikes"] = np.zeros((count, len(chunk.channels)), np.int32)
    return windows


def _measure(chunk: Chunk, index: int, segments: Sequence[MeasuredSegment]) -> tuple[Stretch, bool]:
    """Measure one window, and tell whether it has too many artefacts to leave them out."""
    analyser, settings = chunk.analyser, chunk.analyser.settings
    onset, duration = float(chunk.windows["onset"][index]), settings.monitor_window
    if around := _segment_around(chunk, onset, segments):
        part = part_of(around.sets["all"], onset - around.segment.onset, duration, settings)
        return Stretch(part, None, []), False
    whole = analyser(onset, duration, rounds=1)
    is_seizure_free = bool(chunk.windows["seizure_free"][index])  # a seizure is no artefact
    artefacts = whole.artefacts(settings.resample) if is_seizure_free else []
    is_spoilt = length(artefacts) > whole.usable_duration / 2
    stretch = measure_stretch(
        analyser,
        whole,
        onset,
        duration,
        artefacts=[] if is_spoilt else artefacts,
        finds_spikes=chunk.finds_spikes and is_seizure_free,
        rounds=1,
    )
    return stretch, is_spoilt


def _segment_around(
    chunk: Chunk, onset: float, segments: Sequence[MeasuredSegment]
) -> MeasuredSegment | None:
    """Find the measured segment that holds the whole window at ``onset``, if any does."""
    for measured in segments:
        segment = measured.segment
        latest = segment.onset + segment.duration - chunk.analyser.settings.monitor_window
        is_own = segment.recording.files.source == chunk.analyser.source
        if is_own and segment.onset - EPSILON <= onset <= latest + EPSILON:
            return measured
    return None


def _judge(chunk: Chunk, windows: Windows, index: int, analysis: Analysis) -> None:
    """Record a window's amplitude and usable time, and check its state against the signal."""
    windows["amplitude"][index] = analysis.amplitude
    windows["usable"][index] = analysis.usable_duration
    if chunk.windows["ask_signal"][index] and chunk.sleep_threshold is not None:
        looks_asleep = sleep_index(analysis.psd, analysis.frequencies) > chunk.sleep_threshold
        windows["state"][index] = state = confirmed_state(windows["state"][index], looks_asleep)
        if (wanted := chunk.analyser.settings.state) in STATES:
            windows["for_map"][index] &= STATES[state] == wanted


def _by_region(chunk: Chunk, windows: Windows, features: np.ndarray) -> Windows:
    """Add each region's power from (windows, channels, features), and drop the empty windows."""
    retained, power = np.isfinite(features).all(axis=2), features[:, :0]
    if (chunk.region_of >= 0).any():
        power = average_by_index(features, chunk.region_of, chunk.analyser.settings)
    arrays = windows | {"retained": retained, "power": power}
    return {name: rows[retained.any(axis=1)] for name, rows in arrays.items()}
