"""From one segment of one channel set to its features: the steps in order."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.detectors.artefacts import artefact_blocks, outside_lasting_artefacts
from bids_normmap.detectors.faults import band_levels, faulty_channels
from bids_normmap.detectors.impostors import Unfiltered, stimulation_pulses
from bids_normmap.detectors.noisy import NoiseTest
from bids_normmap.errors import Excluded
from bids_normmap.intervals import Intervals, without
from bids_normmap.settings import Settings
from bids_normmap.spectra import gaps
from bids_normmap.spectra.filtering import Transform, power, squared_gain
from bids_normmap.spectra.levels import Levels, measure_levels
from bids_normmap.spectra.metrics import feature_names, features
from bids_normmap.spectra.montage import Montage, rereference
from bids_normmap.spectra.spectrum import bin_frequencies, welch, window_starts

ROUNDING = 0.02  # s that a segment may lose to being cut at whole samples
CANCELLED = 1e-8  # of the median contact's power: what rounding leaves of identical signals


@dataclass(frozen=True)
class Analysis:
    names: list[str]
    """The retained channels, or pairs as ``A1-A2``."""
    dropped: dict[str, str]
    """Why each other channel was left out."""
    signal: np.ndarray
    """Preprocessed, (channels, samples), float32 µV at ``settings.resample``."""
    usable: np.ndarray
    """(samples,), False in gaps."""
    frequencies: np.ndarray
    psd: np.ndarray
    """(channels, frequencies), µV²/Hz."""
    features: pd.DataFrame
    usable_duration: float
    """Seconds."""
    average: np.ndarray | None = None
    """(samples,), what the average reference took from every channel."""
    faulty: tuple[str, ...] = ()
    """The channels in ``dropped`` that were noisy or plainly not brain signal."""
    vouched: tuple[tuple[float, float], ...] = ()
    """Intervals, in s from the segment's start, that a reviewer found free of artefacts."""
    levels: pd.DataFrame | None = None
    """Each good contact's log10 power in a few bands, as recorded, minus the median contact's."""
    unfiltered: Unfiltered | None = None
    """For the search for spikes. It is large, so drop it after that."""

    def artefacts(self, rate: float) -> Intervals:
        """Find the times when many channels jump in amplitude, except those a reviewer restored."""
        return without(artefact_blocks(self.signal, self.usable, rate), self.vouched)

    def clean_for_spikes(self, rate: float) -> np.ndarray:
        """Mask the samples that are clean enough for spike detection."""
        clean = outside_lasting_artefacts(self.signal, self.usable, rate)
        for start, stop in self.vouched:
            span = slice(round(start * rate), round(stop * rate))
            clean[span] = self.usable[span]
        return clean

    @property
    def amplitude(self) -> float:
        """Return the median channel's SD, in µV."""
        return float(np.sqrt(np.median(self.psd.sum(axis=1)) * self.frequencies[1]))


def analyse(
    signal: np.ndarray,
    rate: float,
    names: Sequence[str],
    settings: Settings,
    *,
    mains: float | None,
    channel_set: Literal["normative", "all"],
    montage: Montage,
    rounds: int = 2,
    vouched: Collection[str] = (),
    unsound: Mapping[str, str] | None = None,
) -> Analysis:
    """Drop dead and noisy channels, reference, filter, resample and measure.

    ``signal`` is (channels, samples) in µV and is not modified. Raises `Excluded` when too few
    channels or too little signal is left. The noisy-channel test runs ``rounds`` times. No check
    drops a channel that a reviewer has ``vouched`` for. ``unsound`` maps the contacts or pairs
    that are already known to be unusable to the reason; they are dropped.
    """
    _require_input(signal, rate, settings)
    whole, contacts, dropped = _single_precision(signal), list(names), dict[str, str]()
    signal, names = _drop(whole, names, _named(unsound, names), dropped)
    levels = measure_levels(signal, gaps.SHORTEST_FLAT * rate)
    recorded, dead = np.ones(signal.shape[1], bool), {}
    if levels.may_be_blank.any():
        blank = gaps.blank_samples(signal, rate, levels.may_be_blank)
        recorded = _recorded(signal, blank, rate, settings)
        dead = gaps.dead_channels(blank, recorded, rate)
    usable = gaps.resampled_mask(recorded, settings.resample / rate)
    _require_duration(usable, len(window_starts(usable, settings)), settings)

    signal, names = _drop(signal, names, dead, dropped)
    before_checks = len(dropped)
    transform = Transform.plan(signal.shape[1], rate, settings.resample, settings.passband[0])
    bins = transform.forward(signal, recorded)
    known = Levels(*(np.delete(level, list(dead)) for level in levels)) if recorded.all() else None
    test = NoiseTest(signal, recorded, bins, transform, mains, channel_set == "all", known)
    noisy = _unvouched(test.noisy(settings.noise_thresholds[:rounds]), names, vouched)
    bins, names = _drop(bins, names, noisy, dropped)
    signal = np.delete(signal, list(noisy), axis=0) if noisy else signal
    faults = faulty_channels(signal, recorded, bins, transform.frequencies, mains)
    bins, names = _drop(bins, names, _unvouched(faults, names, vouched), dropped)
    faulty, pulses = tuple(dropped)[before_checks:], list[float]()
    for name in faulty:
        if own := stimulation_pulses(whole[contacts.index(name)], rate):
            dropped[name], pulses = f"unmarked stimulation; {dropped[name]}", [*pulses, *own]
    band_power = pd.DataFrame(band_levels(bins, transform.frequencies), names)

    bins *= squared_gain(transform, settings.passband, mains)
    referenced, names = rereference(bins, names, montage)
    referenced, names = _drop(
        referenced,
        names,
        _flat_after_referencing(referenced, bins) | _named(unsound, names),
        dropped,
    )
    clean = transform.inverse(referenced)
    average = None
    if montage == "average":
        average = transform.inverse(bins.mean(axis=0, keepdims=True))[0]

    psd, table = _measure(clean, usable, names, settings)
    duration = float(usable.sum() / settings.resample)
    return Analysis(
        names,
        dropped,
        clean,
        usable,
        bin_frequencies(settings),
        psd,
        table,
        duration,
        average,
        faulty,
        levels=band_power,
        unfiltered=_unfiltered(whole, rate, contacts, names, montage)._replace(
            pulses=tuple(pulses)
        ),
    )


def recompute_features(analysis: Analysis, settings: Settings) -> Analysis:
    """Recompute the spectrum and features, after the signal or its usable samples have changed."""
    psd, table = _measure(analysis.signal, analysis.usable, analysis.names, settings)
    return replace(analysis, psd=psd, features=table)


def part_of(analysis: Analysis, start: float, duration: float, settings: Settings) -> Analysis:
    """Measure a stretch within an analysis, without reading and filtering it again."""
    rate = settings.resample
    span = slice(round(start * rate), round((start + duration) * rate))
    usable = analysis.usable[span]
    _require_duration(usable, len(window_starts(usable, settings)), settings)
    part = replace(analysis, signal=analysis.signal[:, span], usable=usable, average=None)
    return recompute_features(replace(part, usable_duration=float(usable.sum() / rate)), settings)


def _unfiltered(
    signal: np.ndarray, rate: float, contacts: list[str], names: list[str], montage: Montage
) -> Unfiltered:
    row_of = {name: row for row, name in enumerate(contacts)}
    if isinstance(montage, str):
        return Unfiltered(signal, rate, np.array([row_of[name] for name in names]))
    pairs = {"-".join(pair): pair for pair in montage}
    anodes, cathodes = np.array([[row_of[one] for one in pairs[name]] for name in names]).T
    return Unfiltered(signal, rate, anodes, cathodes)


def _named(reasons: Mapping[str, str] | None, names: Sequence[str]) -> dict[int, str]:
    """Re-key the reasons from channel names to row numbers, dropping names not in ``names``."""
    return {row: reasons[name] for row, name in enumerate(names) if reasons and name in reasons}


def _measure(
    signal: np.ndarray, usable: np.ndarray, names: list[str], settings: Settings
) -> tuple[np.ndarray, pd.DataFrame]:
    """Return the Welch spectrum of the usable signal, and a table of features by channel."""
    psd = welch(signal, window_starts(usable, settings), settings)
    return psd, pd.DataFrame(
        features(signal, usable, psd, settings), names, feature_names(settings)
    )


def _single_precision(signal: np.ndarray) -> np.ndarray:
    """Convert to float32, as read from files, removing offsets first to preserve precision."""
    if signal.dtype == np.float32:
        return signal
    sparse = np.ma.masked_invalid(signal[:, :: max(signal.shape[1] // 500, 1)])
    sparse[:, 1:][sparse.data[:, 1:] == sparse.data[:, :-1]] = np.ma.masked  # a gap's fill value
    return (signal - np.ma.median(sparse, axis=1).filled(0)[:, None]).astype(np.float32)


def _recorded(signal: np.ndarray, blank: np.ndarray, rate: float, settings: Settings) -> np.ndarray:
    """Mask the samples outside gaps. Brief saturation counts as a gap if enough signal remains."""
    shared, shortest = gaps.shared_gaps(blank, rate), (settings.window - ROUNDING) * rate
    recorded = gaps.without_short(~shared, shortest)
    saturated = gaps.brief_saturation(signal, blank, rate)
    unsaturated = gaps.without_short(~shared & ~saturated, shortest)
    least = max(settings.least_duration * rate, 0.9 * np.count_nonzero(recorded))
    return unsaturated if np.count_nonzero(unsaturated) >= least else recorded


def _require_input(signal: np.ndarray, rate: float, settings: Settings) -> None:
    if not signal.size:
        raise Excluded("there is no channel or no sample to analyse")
    if rate <= 2 * settings.passband[1]:
        raise Excluded(
            f"a rate of {rate:g} Hz cannot hold --passband to {settings.passband[1]:g} Hz"
        )


def _require_duration(usable: np.ndarray, windows: int, settings: Settings) -> None:
    duration = usable.sum() / settings.resample
    if duration < settings.least_duration - ROUNDING:
        raise Excluded(
            f"only {duration:.4g} s of usable signal (not flat or missing), where "
            f"{settings.least_duration:g} s are needed (--min-duration)"
        )
    if windows * settings.window < settings.least_duration / 2:
        raise Excluded(f"gaps leave only {windows} whole windows of {settings.window:g} s")


def _flat_after_referencing(referenced: np.ndarray, contacts: np.ndarray) -> dict[int, str]:
    silent = power(referenced) <= CANCELLED * np.median(power(contacts))
    return dict.fromkeys(np.flatnonzero(silent).tolist(), "flat after referencing and filtering")


def _unvouched(
    reasons: dict[int, str], names: Sequence[str], vouched: Collection[str]
) -> dict[int, str]:
    return {row: reason for row, reason in reasons.items() if names[row] not in vouched}


def _drop(
    rows: np.ndarray, names: Sequence[str], reasons: dict[int, str], dropped: dict[str, str]
) -> tuple[np.ndarray, list[str]]:
    """Remove the rows and names that ``reasons`` lists, and record each reason in ``dropped``."""
    dropped.update({names[row]: reason for row, reason in reasons.items()})
    kept = [row for row in range(len(names)) if row not in reasons]
    if not kept:
        why = notes.listed((f"{name} ({reason})" for name, reason in dropped.items()), most=3)
        raise Excluded(f"no channel is left: {why or 'no pair has both its contacts'}")
    return (rows[kept] if reasons else rows), [names[row] for row in kept]
