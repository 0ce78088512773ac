"""Which time may hold a segment (A1 to A3), and how much each rule removed."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace

from bids_normmap import notes
from bids_normmap.dataset.runs.channels import RATE_TOLERANCE
from bids_normmap.dataset.runs.events import Event
from bids_normmap.dataset.runs.recording import Recording
from bids_normmap.errors import BadInput
from bids_normmap.intervals import Intervals, length, within, without
from bids_normmap.segments.states import Stage, satisfies, stages
from bids_normmap.segments.timeline import HOUR, Timeline, daytime
from bids_normmap.settings import Settings


@dataclass(frozen=True)
class Admissible:
    stages: list[tuple[Recording, Stage]]  # with only the time that the rules leave
    removed: dict[str, float]  # seconds, by rule
    other_states: set[str]  # that would have had time, had they been asked for


def admissible(timeline: Timeline, settings: Settings) -> Admissible:
    """Find the time that may hold a segment, and how many seconds each rule removed."""
    found = Admissible([], defaultdict(float), set())
    for run in timeline.runs:
        barred = barred_time(run, timeline, settings)
        for stage in stages(run):
            time = stage.time
            for rule, spans in barred.items():
                found.removed[rule] += length(time) - length(time := without(time, spans))
            kept, rule = in_state(
                run, stage._replace(time=time), settings.state, timeline, settings
            )
            found.removed[rule] += length(time) - length(kept.time)
            found.stages.append((run, kept))
            if time and not kept.time and stage.state:
                found.other_states.add(stage.state)
            elif time and not kept.time and kept.origin == "clock":
                found.other_states.add("sleep" if settings.state == "wake" else "wake")
    return found


def in_state(
    run: Recording, stage: Stage, wanted: str, timeline: Timeline, settings: Settings
) -> tuple[Stage, str]:
    """Cut a stage to the time that can be in the wanted state (A1); also name the rule used."""
    if stage.state is not None:
        time = stage.time if satisfies(stage.state, wanted) else []
        return stage._replace(time=time), f"not {wanted} (--state)"
    if wanted == "any" or not timeline.spans_hours:
        return stage, ""
    if wanted not in ("wake", "sleep"):  # short clips may be all one sleep stage; hours are not
        time = [] if timeline.holds_hours else stage.time
        if run.start and any(_night(one, settings) for one in timeline.runs if one.start):
            time = within(time, _night(run, settings))
        return stage._replace(time=time), f"without the annotations that stage {wanted} needs"
    if not run.start:
        return stage, ""
    side = within if wanted == "wake" else without
    time = side(stage.time, daytime(run, settings.wake_hours))
    rule = f"{'outside' if wanted == 'wake' else 'within'} the daytime (--wake-hours)"
    return Stage(wanted, "clock", time), rule


def _night(run: Recording, settings: Settings) -> Intervals:
    return without([(0.0, run.duration)], daytime(run, settings.wake_hours))


def signal_must_agree(wanted: str, origin: str, timeline: Timeline) -> bool:
    """Tell whether the signal must confirm wake or sleep, which it must only in a long exam.

    Annotations are trusted, and so is a task name that says sleep.
    """
    is_trusted = origin == "annotation" or (wanted, origin) == ("sleep", "task")
    return timeline.spans_hours and wanted in ("wake", "sleep") and not is_trusted


def seizure_gap(seizure: Event, settings: Settings) -> float:
    """Return the seconds to stay away from a seizure.

    That is the longest gap set for a word in its label, or else ``--seizure-gap``.
    """
    own = [
        hours
        for kind, hours in settings.seizure_gaps.items()
        if re.search(rf"(?<![a-z]){re.escape(kind)}(?![a-z])", seizure.label, re.I)
    ]
    return HOUR * max(own, default=settings.seizure_gap)


def barred_time(run: Recording, timeline: Timeline, settings: Settings) -> dict[str, Intervals]:
    """Map each reason for barring time from segments to the intervals it bars in this run."""
    whole = [(0.0, run.duration)]
    typed = " (or its type's distance)" if settings.seizure_gaps else ""
    return {
        "not selected by the filters": whole * (not run.files.selected),
        f"sampled below {settings.min_rate:g} Hz (--min-rate)": whole * _is_slow(run, settings),
        f"within {settings.seizure_gap:g} h{typed} of a seizure (--seizure-gap)": [
            (seizure.start - gap, seizure.stop + gap)
            for seizure in timeline.seizures(run)
            for gap in [seizure_gap(seizure, settings)]
        ],
        "unreadable": whole * (run.signal is None and not timeline.assume_readable),
    }


def _is_slow(run: Recording, settings: Settings) -> bool:
    return run.rate < settings.min_rate * (1 - RATE_TOLERANCE)


def can_be_analysed(run: Recording, settings: Settings) -> bool:
    """Tell whether a run is selected, readable, sampled fast enough and not a spare copy."""
    is_wanted = run.files.selected and not run.spare
    return is_wanted and run.signal is not None and not _is_slow(run, settings)


def check_readable(timeline: Timeline, settings: Settings) -> bool:
    """Tell whether an unreadable run could have given a segment; raise if no other run can."""
    planned = admissible(replace(timeline, assume_readable=True), settings)
    useful = {run for run, stage in planned.stages if stage.time}
    if settings.continuous:
        useful |= {run for run in timeline.runs if run.files.selected}
    problems = [run.problem for run in timeline.runs if run.problem and run in useful]
    if useful and len(problems) == len(useful):
        raise BadInput(problems[0])
    for run in timeline.runs:
        if run.problem:
            say = notes.warn if run in useful or run.files.signal.exists() else notes.info
            say(f"{run.problem} Only its sidecars are used.")
    return bool(problems)
