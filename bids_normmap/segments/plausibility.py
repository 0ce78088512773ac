"""Warnings for a signal that suggests a wrong gain, or another state than the one assumed."""

import numpy as np

from bids_normmap import notes
from bids_normmap.detectors.sleep import sleep_index
from bids_normmap.measurement.analysis import Analysis
from bids_normmap.measurement.sets import GAIN_FREE
from bids_normmap.segments.measure import MeasuredSegment
from bids_normmap.settings import Settings
from bids_normmap.spectra.spectrum import between

ASLEEP, AWAKE = 1.3, 1.0  # a sleep index above the first looks asleep; below the second, awake
USUAL_SD, MOST_SD_ASLEEP = (7.0, 110.0), 160.0  # µV from 1 to 80 Hz, in the median channel


def warn_of_implausible(segments: list[MeasuredSegment], settings: Settings) -> None:
    if segments:
        warn_of_gain([measured.sets["all"] for measured in segments], settings)
    _warn_of_state([m.sets["all"] for m in segments if m.segment.state is None], settings)


def warn_of_gain(analyses: list[Analysis], settings: Settings) -> None:
    """Warn of amplitudes that are possible for a brain, but outside nearly all patients' range."""
    if settings.metric in GAIN_FREE:
        return
    amplitude = float(np.median([_amplitude(analysis) for analysis in analyses]))
    low, high = USUAL_SD
    if _median_index(analyses) > ASLEEP:
        high = MOST_SD_ASLEEP
    if not low <= amplitude <= high:
        notes.warn(
            f"The gain may be wrong: the median channel's amplitude (SD) is {amplitude:.3g} µV, "
            f"and nearly all patients' is {low:g} to {high:g} µV. The scores depend on it. Check "
            "the units, and give any true factor in --scale-factor."
        )


def _warn_of_state(unlabelled: list[Analysis], settings: Settings) -> None:
    """Warn if the sleep index of unlabelled segments contradicts ``--state``."""
    if not unlabelled or settings.state in ("any", "REM"):  # REM sleep looks like wakefulness
        return
    index = _median_index(unlabelled)
    if settings.state == "wake" and index > ASLEEP:
        notes.warn(
            f"No label gives the state, and the signal looks like sleep (sleep index {index:.1f}, "
            f"over {ASLEEP:g}). Against a map of wakefulness, most regions would seem abnormal. "
            "If it is sleep, use --state sleep."
        )
    elif settings.state != "wake" and index < AWAKE:
        notes.warn(
            f"No label gives the state, and the signal looks like wakefulness (sleep index "
            f"{index:.1f}, under {AWAKE:g}), not --state {settings.state}."
        )


def _amplitude(analysis: Analysis) -> float:
    """Return the median channel's RMS amplitude from 1 to 80 Hz, in µV."""
    power = analysis.psd[:, between(analysis.frequencies, 1, 80)].sum(axis=1)
    return float(np.sqrt(np.median(power) * analysis.frequencies[1]))


def _median_index(analyses: list[Analysis]) -> float:
    return float(np.median([sleep_index(one.psd, one.frequencies) for one in analyses]))
