"""Which time may hold a segment (A1 to A3), and how much each rule removed."""

from collections import defaultdict
from dataclasses import dataclass, replace

from bids_normmap import notes
from bids_normmap.dataset.recording import Recording
from bids_normmap.dataset.run_channels import RATE_TOLERANCE
from bids_normmap.errors import BadInput
from bids_normmap.segments.intervals import Intervals, length, without
from bids_normmap.segments.states import Stage, satisfies, stages
from bids_normmap.segments.timeline import HOUR, Timeline
from bids_normmap.settings import Settings


@dataclass(frozen=True)
class Admissible:
    stages: list[tuple[Recording, Stage]]  # with only the time that the rules leave
    removed: dict[str, float]  # seconds, by rule
    other_states: set[str]  # that would have had time, had they been asked for


def admissible(timeline: Timeline, settings: Settings) -> Admissible:
    found = Admissible([], defaultdict(float), set())
    for run in timeline.runs:
        barred = _barred(run, timeline, settings)
        for stage in stages(run):
            time = stage.time
            for rule, spans in barred.items():
                found.removed[rule] += length(time) - length(time := without(time, spans))
            if stage.state is None or satisfies(stage.state, settings.state):
                found.stages.append((run, stage._replace(time=time)))
            elif time:
                found.removed[f"not {settings.state} (--state)"] += length(time)
                found.other_states.add(stage.state)
    return found


def _barred(run: Recording, timeline: Timeline, settings: Settings) -> dict[str, Intervals]:
    whole, gap = [(0.0, run.duration)], settings.seizure_gap * HOUR
    is_slow = run.rate < settings.min_rate * (1 - RATE_TOLERANCE)
    return {
        "not selected by the filters": whole * (not run.files.selected),
        f"sampled below {settings.min_rate:g} Hz (--min-rate)": whole * is_slow,
        f"within {settings.seizure_gap:g} h of a seizure (--seizure-gap)": [
            (seizure.start - gap, seizure.stop + gap) for seizure in timeline.seizures(run)
        ],
        "unreadable": whole * (run.signal is None and not timeline.assume_readable),
    }


def check_readable(timeline: Timeline, settings: Settings) -> bool:
    """Whether an unreadable run could have given a segment; raises when no other run can."""
    planned = admissible(replace(timeline, assume_readable=True), settings)
    useful = {run for run, stage in planned.stages if stage.time}
    problems = [run.problem for run in timeline.runs if run.problem and run in useful]
    if useful and len(problems) == len(useful):
        raise BadInput(problems[0])
    for run in timeline.runs:
        if run.problem:
            say = notes.warn if run in useful or run.files.signal.exists() else notes.info
            say(f"{run.problem} Only its sidecars are used.")
    return bool(problems)
