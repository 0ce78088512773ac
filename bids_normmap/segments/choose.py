"""The choice of segments (A5 to A7)."""

from dataclasses import dataclass

from bids_normmap import notes
from bids_normmap.dataset.recording import Recording
from bids_normmap.errors import Excluded
from bids_normmap.segments.intervals import Intervals, length, within, without
from bids_normmap.segments.rules import Admissible, admissible
from bids_normmap.segments.states import IN_DOUBT, Stage
from bids_normmap.segments.timeline import HOUR, Timeline, shift
from bids_normmap.settings import Settings


@dataclass(frozen=True)
class Segment:
    recording: Recording
    onset: float  # s into the recording
    duration: float
    state: str | None
    state_origin: str
    unbroken: float  # s outside gaps and marked artefacts


def choose_segments(timeline: Timeline, settings: Settings) -> list[Segment]:
    """The earliest admissible segments; whole ones of a known state, where there are any."""
    allowed = admissible(timeline, settings)
    found = [one for run, stage in allowed.stages for one in _candidates(run, stage, settings)]
    if not found:
        raise Excluded(_why_none(allowed, settings))

    def compromise(segment: Segment) -> tuple[bool, bool]:
        return segment.state is None, segment.unbroken < settings.segment_duration - 1e-6

    least = min(map(compromise, found))
    chosen: list[Segment] = []
    for segment in sorted(found, key=lambda segment: -round(segment.unbroken, 3)):
        is_apart = all(_apart(segment, other, settings) for other in chosen)
        if compromise(segment) == least and is_apart and len(chosen) < settings.segments:
            chosen.append(segment)
    if least[0] and settings.state != "any":
        say = notes.info if settings.state == "wake" else notes.warn
        say(f"Nothing tells the state; the segments are used as {settings.state}.")
    return chosen


def _candidates(run: Recording, stage: Stage, settings: Settings) -> list[Segment]:
    breaks = [event[:2] for event in run.events if event.kind in ("artefact", "gap")]
    found = []
    for start, stop in stage.time:
        free: Intervals = without([(start, stop)], breaks)
        for first, last in free:
            for step in range(max(1, int((last - first + 1e-6) // settings.segment_duration))):
                onset = first + step * settings.segment_duration
                duration = min(settings.segment_duration, stop - onset)
                unbroken = length(within([(onset, onset + duration)], free))
                if unbroken >= settings.least_duration - 1e-6:
                    found.append(Segment(run, onset, duration, stage.state, stage.origin, unbroken))
    return found


def _apart(one: Segment, other: Segment, settings: Settings) -> bool:
    """Where times are unknown, a run gives one segment at most."""
    lag = shift(other.recording, one.recording)
    if lag is None or not one.recording.start:
        return one.recording is not other.recording
    begin = other.onset + lag
    between = max(begin - one.onset - one.duration, one.onset - begin - other.duration)
    return between >= settings.segment_gap * HOUR - 1e-6


def _why_none(allowed: Admissible, settings: Settings) -> str:
    left = sum(length(stage.time) for _, stage in allowed.stages)
    short = f"in stretches with under {settings.least_duration:g} s usable (--min-duration)"
    removed = allowed.removed | {short: left}
    parts = [f"{_spelled(lost)} {rule}" for rule, lost in removed.items() if lost > 1e-6]
    offered = sorted({"sleep" if s == "NREM" else s for s in allowed.other_states} - {*IN_DOUBT})
    hint = f". Try {' or '.join(f'--state {state}' for state in offered)}" if offered else ""
    return f"no segment is admissible: {'; '.join(parts)}{hint}"


def _spelled(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.0f} min" if seconds < 2 * HOUR else f"{seconds / HOUR:.1f} h"
