"""One pass over a chunk's windows: band power, state, cleanliness and spikes."""

from dataclasses import dataclass

import numpy as np

from bids_normmap import notes
from bids_normmap.detectors.sleep import sleep_index
from bids_normmap.detectors.spikes import find_spikes, searched_seconds
from bids_normmap.errors import Excluded
from bids_normmap.measurement.analysis import Analysis
from bids_normmap.measurement.artefacts import artefacts_in, fit_for_spikes
from bids_normmap.measurement.sets import WrongGain, check_amplitude
from bids_normmap.measurement.spike_tally import DETECTION, STATES, FoundSpikes, SpikeTally
from bids_normmap.segments.monitoring import Chunk
from bids_normmap.segments.survey import Windows, confirmed_state
from bids_normmap.spectra.metrics import feature_names

STORED = ("source", "onset", "elapsed", "period", "state", "for_map")  # of a window's description


@dataclass(frozen=True)
class MeasuredWindows:
    windows: Windows  # STORED, and amplitude, seconds and spikes
    features: np.ndarray  # (windows, channels, features); NaN for what was left out
    spikes: FoundSpikes
    rejections: list[str]  # a reason for each window that was left out


def measure_windows(chunk: Chunk) -> MeasuredWindows:
    """Windows that have missing data, too few channels or a wrong gain are left out."""
    analyser, settings = chunk.analyser, chunk.analyser.settings
    measured = _blank(chunk)
    row_of = {name: row for row, name in enumerate(chunk.channels)}
    detections = [np.empty(0, DETECTION)]
    with notes.collecting():  # every window would repeat them
        for index, onset in enumerate(chunk.windows["onset"]):
            try:
                analysis = analyser(onset, settings.monitor_window, thorough=False)
                check_amplitude(analysis, analyser.file_name, settings)
            except (Excluded, WrongGain) as reason:
                measured.rejections.append(str(reason))
                continue
            rows = [row_of[name] for name in analysis.names]
            measured.features[index, rows] = analysis.features
            _judge(chunk, measured.windows, index, analysis)
            if chunk.finds_spikes and chunk.windows["seizure_free"][index]:
                detections.append(_search(chunk, measured, index, analysis, rows))
    measured.spikes.detections[chunk.source] = np.concatenate(detections)
    return measured


def _blank(chunk: Chunk) -> MeasuredWindows:
    settings = chunk.analyser.settings
    count, channels = len(chunk.windows["onset"]), len(chunk.channels)
    windows = {name: chunk.windows[name].copy() for name in STORED}
    windows |= {"amplitude": np.zeros(count, np.float32), "seconds": np.zeros(count)}
    if not settings.skip_spike_detection:
        windows["spikes"] = np.zeros((count, channels), np.int32)
    features = np.full((count, channels, len(feature_names(settings))), np.nan, np.float32)
    spikes = FoundSpikes(SpikeTally.empty(channels, settings.resample), {})
    return MeasuredWindows(windows, features, spikes, [])


def _judge(chunk: Chunk, windows: Windows, index: int, analysis: Analysis) -> None:
    """Let the signal correct the window's state, and whether it is fit for the map."""
    windows["amplitude"][index] = analysis.amplitude
    if artefacts_in(analysis, chunk.analyser.settings.resample):
        windows["for_map"][index] = False
    if chunk.windows["ask_signal"][index] and chunk.sleep_threshold is not None:
        looks_asleep = sleep_index(analysis.psd, analysis.frequencies) > chunk.sleep_threshold
        windows["state"][index] = state = confirmed_state(windows["state"][index], looks_asleep)
        if (wanted := chunk.analyser.settings.state) in STATES:
            windows["for_map"][index] &= STATES[state] == wanted


def _search(
    chunk: Chunk,
    measured: MeasuredWindows,
    index: int,
    analysis: Analysis,
    rows: list[int],
) -> np.ndarray:
    """Count the window's spikes, and return them as DETECTION rows."""
    windows, rate = measured.windows, chunk.analyser.settings.resample
    clean = fit_for_spikes(analysis, rate)
    found = find_spikes(analysis.signal, clean, rate, analysis.average)
    windows["seconds"][index] = searched_seconds(clean, rate)
    windows["spikes"][index, rows] = [len(times) for times in found]
    onset, state = windows["onset"][index], windows["state"][index]
    return measured.spikes.tally.add_stretch(
        found, analysis.signal, clean, rate, channels=rows, onset=onset, state=state
    )
