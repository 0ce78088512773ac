"""The places where a segment could lie (A5), from the metadata alone."""

from dataclasses import dataclass
from typing import NamedTuple

from bids_normmap.dataset.runs.recording import Recording
from bids_normmap.errors import Excluded
from bids_normmap.intervals import Intervals, length, within, without
from bids_normmap.segments.rules import Admissible, admissible
from bids_normmap.segments.states import IN_DOUBT, Stage
from bids_normmap.segments.timeline import HOUR, Timeline, daytime, shift
from bids_normmap.settings import Settings

EPSILON = 1e-6  # s


class Compromise(NamedTuple):
    """A segment's shortcomings, worst first. Segments that sort lowest by these are preferred."""

    spare_copy: bool = False  # another copy of the run suits --reference better
    state_unknown: bool = False
    incomplete: bool = False
    at_night: bool = False  # wakefulness by the task's name alone
    unsettled: bool = False


@dataclass(frozen=True)
class Segment:
    recording: Recording
    onset: float  # s into the recording
    duration: float
    state: str | None = None
    state_origin: str = "unknown"
    unbroken: float = 0.0  # s outside gaps and marked artefacts
    compromise: Compromise = Compromise()  # noqa: RUF009
    artefacts: tuple[tuple[float, float], ...] = ()  # detected; s into the segment


def candidates(timeline: Timeline, settings: Settings) -> list[Segment]:
    """List admissible segments back to back, in time order; if none, raise `Excluded` with why."""
    allowed = admissible(timeline, settings)
    found = [one for part in allowed.stages for one in _in_stage(*part, timeline, settings)]
    if not found:
        raise Excluded(why_no_segment(allowed, settings))
    return in_order(found, timeline)


def in_order(segments: list[Segment], timeline: Timeline) -> list[Segment]:
    places = {run: place for place, run in enumerate(timeline.in_order())}
    return sorted(segments, key=lambda segment: (places[segment.recording], segment.onset))


def _in_stage(
    run: Recording, stage: Stage, timeline: Timeline, settings: Settings
) -> list[Segment]:
    """Cut a stage into candidate segments between marked artefacts and gaps; note compromises."""
    breaks = [event[:2] for event in run.events if event.kind in ("artefact", "gap")]
    settled = timeline.settled_from(run, settings.settling_time)
    by_task = stage.origin == "task" and settings.state == "wake" and timeline.spans_hours
    day = daytime(run, settings.wake_hours) if by_task and run.start else [(0.0, run.duration)]
    found = []
    for start, stop in stage.time:
        start = max(start, min(settings.skip_start, stop - settings.segment_duration))
        free: Intervals = without([(start, stop)], breaks)
        for first, last in free:
            for step in range(max(1, int((last - first + EPSILON) // settings.segment_duration))):
                onset = first + step * settings.segment_duration
                duration = min(settings.segment_duration, stop - onset)
                span = [(onset, onset + duration)]
                unbroken = duration if onset + duration <= last else length(within(span, free))
                compromise = Compromise(
                    spare_copy=run.spare,
                    state_unknown=stage.state is None and settings.state != "any",
                    incomplete=unbroken < settings.segment_duration - EPSILON,
                    at_night=length(without(span, day)) > EPSILON,
                    unsettled=onset < settled,
                )
                if unbroken >= settings.least_duration - EPSILON:
                    found.append(Segment(run, onset, duration, *stage[:2], unbroken, compromise))
    return found


def are_apart(one: Segment, other: Segment, settings: Settings) -> bool:
    """Tell whether two segments are at least ``--segment-gap`` apart (A7).

    Where start times are unknown, they must come from different runs.
    """
    lag = shift(other.recording, one.recording)
    if lag is None or not one.recording.start:
        return one.recording is not other.recording
    begin = other.onset + lag
    between = max(begin - one.onset - one.duration, one.onset - begin - other.duration)
    return between >= settings.segment_gap * HOUR - EPSILON


def why_no_segment(allowed: Admissible, settings: Settings, last_rule: str = "") -> str:
    """Explain why no segment is admissible, by how much time each rule removed.

    ``last_rule`` names the rule that removed whatever the others left.
    """
    left = sum(length(stage.time) for _, stage in allowed.stages)
    short = f"in stretches with under {settings.least_duration:g} s usable (--min-duration)"
    removed = allowed.removed | {last_rule or short: left}
    parts = [f"{format_duration(lost)} {rule}" for rule, lost in removed.items() if lost > EPSILON]
    offered = sorted({"sleep" if s == "NREM" else s for s in allowed.other_states} - {*IN_DOUBT})
    hint = f". Try {' or '.join(f'--state {state}' for state in offered)}" if offered else ""
    return f"no segment is admissible: {'; '.join(parts)}{hint}"


def format_duration(seconds: float) -> str:
    """Format a duration in s, min or h."""
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.0f} min" if seconds < 2 * HOUR else f"{seconds / HOUR:.1f} h"
