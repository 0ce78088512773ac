"""The choice of segments (A6, A7): the cleanest, with the least compromise that the data allow."""

from collections.abc import Callable
from itertools import groupby

from bids_normmap import notes
from bids_normmap.errors import Excluded
from bids_normmap.intervals import within
from bids_normmap.measurement.analysis import Analysis
from bids_normmap.segments.candidates import Segment, are_apart, in_order, why_no_segment
from bids_normmap.segments.rules import admissible
from bids_normmap.segments.screening import Screening, pick_evenly
from bids_normmap.segments.timeline import Timeline, daytime
from bids_normmap.settings import Settings
from bids_normmap.terms.states import STATES_APART

ROUNDS = (9, 33, 129, 513)  # candidates tried for a place; each round includes the one before


def choose_segments(
    candidates: list[Segment],
    timeline: Timeline,
    analyse: Callable[[Segment], Analysis],
    settings: Settings,
) -> list[Segment]:
    """Choose the cleanest segments with the least compromise, and return them in time order.

    ``analyse`` returns a segment's analysis, or raises `Excluded`.
    """
    by_compromise = sorted(candidates, key=lambda segment: segment.compromise)
    tiers = [
        list(tier) for _, tier in groupby(by_compromise, key=lambda segment: segment.compromise)
    ]
    screening = Screening(timeline, analyse, settings)
    for must_be_clean in (True, False):
        for tier in tiers:
            if chosen := _cleanest(tier, screening, must_be_clean):
                _note_compromises(chosen, must_be_clean, timeline, settings)
                return in_order(chosen, timeline)
    causes = notes.listed((cause for cause, _ in screening.rejections.most_common()), 2)
    rule = f"unusable by its signal, in all {len(screening.results)} place(s) tried: {causes}"
    raise Excluded(why_no_segment(admissible(timeline, settings), settings, rule))


def _cleanest(pool: list[Segment], screening: Screening, must_be_clean: bool) -> list[Segment]:
    """Pick up to ``--segments`` segments, best first, each far enough from those picked."""
    chosen: list[Segment] = []
    while len(chosen) < screening.settings.segments:
        best = _best(pool, screening, must_be_clean)
        if best is None:
            break
        chosen.append(best)
        pool = [segment for segment in pool if are_apart(segment, best, screening.settings)]
    return chosen


def _best(pool: list[Segment], screening: Screening, must_be_clean: bool) -> Segment | None:
    """Screen ever larger, evenly spread samples of the pool until a segment is acceptable."""
    pool = sorted(pool, key=lambda segment: -round(segment.unbroken, 1))  # most complete first
    for count in ROUNDS:
        for segment in pick_evenly(pool, count):
            if segment not in screening.results:
                screening.screen(segment)
        for is_clean, result in screening.ranked(pool):
            if is_clean or not must_be_clean:
                return result.segment
    return None


def _may_be_asleep(segment: Segment, settings: Settings) -> bool:
    """Tell whether a segment lies at night, and no annotation says that the patient was awake."""
    run, span = segment.recording, [(segment.onset, segment.onset + segment.duration)]
    if settings.state != "wake" or segment.state_origin == "annotation" or not run.start:
        return False
    return not within(span, daytime(run, settings.wake_hours))


def _note_compromises(
    chosen: list[Segment], is_clean: bool, timeline: Timeline, settings: Settings
) -> None:
    compromise = chosen[0].compromise
    if any(segment.state is None for segment in chosen) and settings.state != "any":
        say = notes.info if settings.state == "wake" and not timeline.spans_hours else notes.warn
        unknown = "state" if settings.state in STATES_APART else "stage of sleep"
        say(f"Nothing tells the {unknown}; the segments are used as {settings.state}.")
    if compromise.spare_copy:
        notes.warn("The copy that suits --reference gave no segment, so the other copy is used.")
    if compromise.incomplete:
        notes.info(f"No clean {settings.segment_duration:g} s are unbroken; segments have less.")
    if compromise.at_night:
        notes.warn("The segments lie outside --wake-hours; the task's name says they are awake.")
    elif at_night := [one for one in chosen if _may_be_asleep(one, settings)]:
        notes.warn(
            f"{at_night[0].recording.name} was made at night (outside --wake-hours), and is scored "
            "as awake. Look at the traces; if the patient slept, use --state sleep."
        )
    if compromise.unsettled and (timeline.implanted or timeline.holds_hours):
        event = "implantation" if timeline.implanted else "the exam's start"
        notes.warn(
            f"The segments lie within {settings.settling_time:g} h of {event}; none later can."
        )
    if not is_clean:
        notes.warn("No segment is free of detected artefacts; the seconds with them are left out.")
    if len(chosen) < settings.segments:
        notes.info(f"There is room for {len(chosen)} of the {settings.segments} segments.")
