"""Finding contacts that come loose, clip or change gain midway, before anything is measured.

A few windows are sampled over the exam; a change between two of them is then found by bisection.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.runs.recording import Recording
from bids_normmap.detectors.changes import LASTING, GainStep, gain_steps, lasting_runs
from bids_normmap.detectors.faults import LEVEL_BANDS
from bids_normmap.errors import BadInput, Excluded
from bids_normmap.measurement.sets import SetAnalyser
from bids_normmap.segments.rules import can_be_analysed
from bids_normmap.segments.screening import pick_evenly
from bids_normmap.segments.survey import expected_states
from bids_normmap.segments.timeline import Timeline
from bids_normmap.settings import Settings
from bids_normmap.terms.soundness import Unsound

SAMPLES, SAMPLE = 24, 30.0  # windows, and their length in s
AFTER_SEIZURE = 600.0  # s that are not sampled, since the signal can be suppressed there
LEAST_FOR_GAIN = 4  # channels, for the median one to show what is usual

Place = tuple[Recording, float]  # a window's run and onset


class Seen(NamedTuple):
    dropped: dict[str, str]
    levels: dict[str, np.ndarray]  # band levels of each contact that was kept


class Fault(NamedTuple):
    name: str
    first: int  # index into the list of windows
    stop: int
    reason: str


def with_lasting_faults(timeline: Timeline, channels: pd.DataFrame, settings: Settings) -> Timeline:
    """Record on each run when a contact is faulty, and warn of those that fail for only a part."""
    of_sample = settings.changed(segment_duration=SAMPLE, min_duration=SAMPLE / 2)
    analyser = cache(lambda run: SetAnalyser.of(run, channels, "all", of_sample))

    @cache
    def look(place: Place) -> Seen | None:
        try:
            with notes.collecting():
                analysis = analyser(place[0])(place[1], SAMPLE, rounds=1)
        except (Excluded, BadInput):  # reported later, by any step that needs this time
            return None
        assert analysis.levels is not None
        levels = zip(analysis.levels.index, analysis.levels.to_numpy(), strict=True)
        return Seen(analysis.dropped, dict(levels))

    def state_at(place: Place) -> int:
        return expected_states(place[0], np.array([place[1]]), SAMPLE, timeline, settings)[0][0]

    unsound = []
    for is_bipolar in (False, True):
        runs = [
            r
            for r in timeline.in_order()
            if r.bipolar == is_bipolar and can_be_analysed(r, settings)
        ]
        places = [place for run in runs for place in _places(run, timeline)]
        vouched = {name for run in runs for name in run.channels.index[run.channels["vouched"]]}
        faults = [fault for fault in _faults(places, look, state_at) if fault.name not in vouched]
        _warn(faults, places)
        for fault in faults:
            unsound += [
                Unsound(run.files.source, fault.name, start, stop, fault.reason)
                for run, start, stop in _time(fault, places, runs)
            ]
    return timeline.with_unsound(unsound)


def _places(run: Recording, timeline: Timeline) -> list[Place]:
    """List a run's consecutive windows, except those in or soon after a seizure."""
    onsets = SAMPLE * np.arange(int(run.duration / SAMPLE + 1e-6))
    for start, stop, *_ in timeline.seizures(run):
        onsets = onsets[(onsets + SAMPLE <= start) | (onsets >= stop + AFTER_SEIZURE)]
    return [(run, onset) for onset in onsets.tolist()]


def _faults(
    places: list[Place], look: Callable[[Place], Seen | None], state_at: Callable[[Place], int]
) -> Iterator[Fault]:
    """Yield the spans in which a contact stays dropped or has another gain, from a sample."""
    if len(places) < 2 * LASTING:
        return
    looks = {index: look(places[index]) for index in pick_evenly(range(len(places)), SAMPLES)}
    seen = {index: one for index, one in looks.items() if one}
    at, samples = [*seen, len(places)], list(seen.values())
    states = np.array([state_at(places[index]) for index in seen])

    def located(first: int, stop: int, shows: Callable[[Seen], bool]) -> tuple[int, int]:
        """Refine a range of sampled windows to a range of all windows, by bisecting each end."""

        def is_faulty(index: int) -> bool:
            return not (one := look(places[index])) or shows(one)

        every = range(len(places))
        start = (
            bisect_left(every, True, at[first - 1] + 1, at[first], key=is_faulty) if first else 0
        )
        if stop == len(samples):
            return start, len(places)
        return start, bisect_left(
            every, True, at[stop - 1] + 1, at[stop], key=lambda i: not is_faulty(i)
        )

    for name in dict.fromkeys(name for one in samples for name in (*one.dropped, *one.levels)):
        for first, stop in lasting_runs(np.array([_is_dropped(name, one) for one in samples])):
            span = located(first, stop, partial(_is_dropped, name))
            yield Fault(name, *span, samples[first].dropped[name])
        for step in gain_steps(np.array([_levels(one, name) for one in samples]), states):
            span = located(step.first, step.stop, partial(_has_other_gain, name, step))
            yield Fault(name, *span, f"its gain changed, to {10 ** (step.size / 2):.2g} times")


def _is_dropped(name: str, seen: Seen) -> bool:
    return name in seen.dropped


def _has_other_gain(name: str, step: GainStep, seen: Seen) -> bool:
    return bool(step.shows_in(_levels(seen, name)))


def _levels(seen: Seen, name: str) -> np.ndarray:
    """Return a contact's band levels; NaN if it was dropped or too few channels were kept."""
    is_known = name in seen.levels and len(seen.levels) >= LEAST_FOR_GAIN
    return seen.levels[name] if is_known else np.full(len(LEVEL_BANDS), np.nan)


def _time(
    fault: Fault, places: list[Place], runs: list[Recording]
) -> Iterator[tuple[Recording, float, float]]:
    """Yield (run, start, stop) in s for a fault, padded by windows that may hold its edges."""
    first_run, start = places[fault.first] if fault.first else (runs[0], 0.0)
    last_run, stop = places[fault.stop - 1] if fault.stop < len(places) else (runs[-1], np.inf)
    for run in runs[runs.index(first_run) : runs.index(last_run) + 1]:
        yield (
            run,
            max(start - SAMPLE, 0) if run is first_run else 0.0,
            min(stop + 2 * SAMPLE if run is last_run else np.inf, run.duration),
        )


def _warn(faults: list[Fault], places: list[Place]) -> None:
    """Warn of faults that last for only part of the exam.

    A channel that is faulty throughout is only listed with the others that were left out.
    """
    by_time: dict[tuple[int, int], list[Fault]] = {}
    for fault in faults:
        by_time.setdefault((fault.first, fault.stop), []).append(fault)
    by_time.pop((0, len(places)), None)
    for (first, stop), own in by_time.items():
        cause = f"{own[0].name}: {own[0].reason}" if own[1:] else own[0].reason
        when = [
            f"{places[at][1]:g} s of {places[at][0].name}"
            for at in (first, stop)
            if at < len(places)
        ]
        until = f"until about {when[1]}" if when[1:] else "on"
        notes.warn(
            f"{notes.listed(fault.name for fault in own)}: left out from about {when[0]} {until} "
            f"({cause}), and of any segment that reaches into that time. If that signal is sound, "
            "restore the channel in a review."
        )
