"""The choice of segments (A1 to A7)."""

from dataclasses import dataclass

from bids_normmap.dataset.recording import Recording
from bids_normmap.dataset.times import seconds
from bids_normmap.errors import Excluded
from bids_normmap.segments.intervals import Intervals, without
from bids_normmap.settings import Settings

HOUR = 3600.0
ASLEEP = ("N1", "N2", "N3", "REM", "NREM", "sleep")


@dataclass(frozen=True)
class Segment:
    recording: Recording
    onset: float  # s into the recording
    duration: float
    state: str | None


def choose_segments(recordings: list[Recording], settings: Settings) -> list[Segment]:
    """The earliest admissible segments, of full length where there are any."""
    free = [(run, _admissible(run, recordings, settings)) for run in recordings]
    for least in (settings.segment_duration, settings.least_duration):
        chosen: list[Segment] = []
        for run, stretches in free:
            while len(chosen) < settings.segments:
                left = without(stretches, _near(chosen, run, settings))
                start, stop = next(((a, b) for a, b in left if b - a >= least), (0.0, 0.0))
                if not stop:
                    break
                duration = min(stop - start, settings.segment_duration)
                chosen.append(Segment(run, start, duration, run.state))
        if chosen:
            return chosen
    raise Excluded(
        f"no recording has {settings.least_duration:g} s in state {settings.state} at "
        f"{settings.min_rate:g} Hz or more, {settings.seizure_gap:g} h from any seizure"
    )


def _admissible(run: Recording, recordings: list[Recording], settings: Settings) -> Intervals:
    def wanted(state: str | None) -> bool:
        in_sleep = settings.state == "sleep" and state in ASLEEP
        return settings.state in ("any", state) or state is None or in_sleep

    if not run.files.selected or run.rate < settings.min_rate - 1e-6 or not wanted(run.state):
        return []
    gap = settings.seizure_gap * HOUR
    removed = [(e.start, e.stop) for e in run.events if e.kind != "seizure" and not wanted(e.kind)]
    for other in recordings:
        if (shift := _shift(other, run)) is not None:
            seizures = [event for event in other.events if event.kind == "seizure"]
            removed += [(e.start + shift - gap, e.stop + shift + gap) for e in seizures]
    return without([(0.0, run.duration)], removed)


def _near(chosen: list[Segment], run: Recording, settings: Settings) -> Intervals:
    gap = settings.segment_gap * HOUR if run.start else run.duration
    return [
        (segment.onset + shift - gap, segment.onset + segment.duration + shift + gap)
        for segment in chosen
        if (shift := _shift(segment.recording, run)) is not None
    ]


def _shift(other: Recording, run: Recording) -> float | None:
    """When ``other`` began, in seconds into ``run``; None when that is unknown."""
    if other is run:
        return 0.0
    return seconds(other.start) - seconds(run.start) if other.start and run.start else None
