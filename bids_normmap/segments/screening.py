"""Screening candidate segments by their signal: how clean they are, and whether they are asleep."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from bids_normmap.detectors.sleep import sleep_index, sleep_threshold
from bids_normmap.errors import Excluded
from bids_normmap.measurement.analysis import Analysis
from bids_normmap.measurement.sets import SetAnalyser
from bids_normmap.segments.candidates import Segment
from bids_normmap.segments.rules import signal_must_agree
from bids_normmap.segments.timeline import Timeline
from bids_normmap.settings import Settings

T = TypeVar("T")
SLEEP_SAMPLES = 48  # over the whole exam, to learn how its sleep and wakefulness differ
SLEEP_SAMPLE = 30.0  # s
LOUD = 3.0  # times the usual amplitude of the exam's candidates


class Screened(NamedTuple):
    segment: Segment  # with its detected artefacts, and its state as the signal confirms it
    lost: float  # share of the full duration that is unusable
    dropped: int  # channels
    amplitude: float


class Screening:
    """The screened segments of an exam. ``analyse`` returns an analysis, or raises `Excluded`."""

    def __init__(
        self, timeline: Timeline, analyse: Callable[[Segment], Analysis], settings: Settings
    ) -> None:
        self.timeline, self.analyse, self.settings = timeline, analyse, settings
        self.results: dict[Segment, Screened | None] = {}  # None for a rejected one
        self.rejections: Counter[str] = Counter()
        self._thresholds: dict[bool, float | None] = {}

    def screen(self, segment: Segment) -> None:
        """Store a segment's result; if it is excluded, store None and count the reason."""
        try:
            self.results[segment] = self._screen(segment)
        except Excluded as reason:
            self.results[segment] = None
            self.rejections[str(reason)] += 1

    def ranked(self, segments: Sequence[Segment]) -> list[tuple[bool, Screened]]:
        """List (is clean, result) for the usable segments so far: cleanest, then earliest."""
        seen = [result for result in self.results.values() if result]
        usual = float(np.median([result.amplitude for result in seen])) if seen else 0.0

        def flaws(result: Screened) -> tuple[bool, float, int]:
            is_dirty = bool(result.segment.artefacts) or result.amplitude > LOUD * usual
            return is_dirty, round(result.lost, 2), result.dropped

        results = [result for segment in segments if (result := self.results.get(segment))]
        return [(not flaws(result)[0], result) for result in sorted(results, key=flaws)]

    def _screen(self, segment: Segment) -> Screened:
        analysis, settings = self.analyse(segment), self.settings
        artefacts = analysis.artefacts(settings.resample)
        usable = analysis.usable_duration - sum(stop - start for start, stop in artefacts)
        if artefacts and usable < settings.least_duration:
            raise Excluded("detected artefacts leave too little signal")
        segment = replace(self._confirmed(segment, analysis), artefacts=tuple(artefacts))
        lost = 1 - usable / settings.segment_duration
        return Screened(segment, lost, len(analysis.dropped), analysis.amplitude)

    def _confirmed(self, segment: Segment, analysis: Analysis) -> Segment:
        """Confirm the state by the sleep index where required; raise `Excluded` if it differs."""
        wanted = self.settings.state
        if not signal_must_agree(wanted, segment.state_origin, self.timeline):
            return segment
        if (threshold := self._threshold(segment.recording.bipolar)) is None:
            return segment
        if (sleep_index(analysis.psd, analysis.frequencies) > threshold) != (wanted == "sleep"):
            raise Excluded(f"the signal does not look like {wanted}")
        origin = f"{segment.state_origin}+signal".removeprefix("unknown+")
        return replace(segment, state=wanted, state_origin=origin)

    def _threshold(self, bipolar: bool) -> float | None:
        if bipolar not in self._thresholds:
            self._thresholds[bipolar] = exam_sleep_threshold(
                self.timeline, bipolar, self.analyse, self.settings
            )
        return self._thresholds[bipolar]


class SegmentAnalyser:
    """Analyses the set ``all`` of an exam's segments.

    It keeps the latest, so that a short recording's only candidate is not read again.
    """

    def __init__(self, channels: pd.DataFrame, settings: Settings) -> None:
        self.of = cache(lambda run: SetAnalyser.of(run, channels, "all", settings))
        self._latest: tuple[object, Analysis] | None = None

    def __call__(self, segment: Segment) -> Analysis:
        place = segment.recording, segment.onset, segment.duration
        if self._latest is None or self._latest[0] != place:
            self._latest = None  # so that two are never held
            self._latest = place, self.of(segment.recording)(segment.onset, segment.duration)
        return self._latest[1]


def exam_sleep_threshold(
    timeline: Timeline, bipolar: bool, analyse: Callable[[Segment], Analysis], settings: Settings
) -> float | None:
    """Estimate the sleep index that separates the exam's sleep from wake; None if none does.

    Only its bipolar runs are used, or only the others, as ``bipolar`` says.
    """
    runs = [run for run in timeline.runs if run.signal and run.bipolar == bipolar]
    duration = max(SLEEP_SAMPLE, settings.least_duration)
    places = [
        Segment(run, step * duration, duration)
        for run in runs
        for step in range(int(run.duration // duration))
    ]
    indices = []
    for place in pick_evenly(places, SLEEP_SAMPLES):
        with suppress(Excluded):
            analysis = analyse(place)
            if not analysis.artefacts(settings.resample):
                indices.append(sleep_index(analysis.psd, analysis.frequencies))
    return sleep_threshold(np.array(indices))


def pick_evenly(items: Sequence[T], count: int) -> list[T]:
    """Pick at most ``count`` items, evenly spaced from the first to the last."""
    places = np.linspace(0, len(items) - 1, min(count, len(items)))
    return [items[round(place)] for place in places]
