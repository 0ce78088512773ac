"""Segments that the user chose. They are used as given; each rule that they break is a warning."""

from itertools import combinations

from bids_normmap import notes
from bids_normmap.errors import BadInput, Excluded
from bids_normmap.intervals import length, within
from bids_normmap.segments.candidates import EPSILON, Segment, are_apart
from bids_normmap.segments.rules import barred_time
from bids_normmap.segments.states import satisfies, stages
from bids_normmap.segments.timeline import Timeline
from bids_normmap.settings import Settings


def listed_as_segments(
    rows: list[tuple[str, float, float]], timeline: Timeline, settings: Settings
) -> list[Segment]:
    """Make segments from (source, onset, duration) rows, and warn of each rule they break."""
    if not rows:
        raise Excluded("--segment-table lists no segment of it")
    runs = {run.files.source: run for run in timeline.runs}
    segments = [
        Segment(runs[source], onset, duration, settings.state, "user")
        for source, onset, duration in rows
    ]
    for segment in segments:
        _check(segment, timeline, settings)
    if not all(are_apart(one, other, settings) for one, other in combinations(segments, 2)):
        notes.warn("Your segments are not known to be --segment-gap apart.")
    return segments


def _check(segment: Segment, timeline: Timeline, settings: Settings) -> None:
    """Raise if a listed segment does not fit in its run; only warn of other rules it breaks."""
    run, span = segment.recording, [(segment.onset, segment.onset + segment.duration)]
    where = f"segment at {segment.onset:g} s of {run.name}"
    if not 0 <= span[0][0] < span[0][1] <= run.duration + 1 / settings.resample:
        raise BadInput(
            f"The {where} does not fit in its {run.duration:g} s. Correct --segment-table."
        )
    broken = barred_time(run, timeline, settings)
    for stage in stages(run):
        if stage.state and not satisfies(stage.state, settings.state):
            broken[f"marked as {stage.state}"] = stage.time
    for rule, time in broken.items():
        if length(within(span, time)) > EPSILON:
            notes.warn(f"Your {where} is {rule}; it is used all the same.")
