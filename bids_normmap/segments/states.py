"""The state of consciousness over a run (A1): from its annotations, else from its task's name."""

from typing import NamedTuple

from bids_normmap.dataset.runs.events import STATES, WITHIN
from bids_normmap.dataset.runs.recording import Recording
from bids_normmap.intervals import Intervals, within, without

IN_DOUBT = ("transition", "unmarked")


class Stage(NamedTuple):
    state: str | None
    origin: str  # annotation, task, clock or unknown
    time: Intervals


def stages(run: Recording) -> list[Stage]:
    """Split a run into disjoint stages. Time with conflicting annotations is a transition."""
    whole = [(0.0, run.duration)]
    noted = {
        state: within(whole, [event[:2] for event in run.events if event.kind == state])
        for state in STATES
    }
    found = []
    for state, time in noted.items():
        vaguer = (state, *WITHIN.get(state, ()))
        rivals = [span for other in noted if other not in vaguer for span in noted[other]]
        found.append(Stage(state, "annotation", without(time, rivals)))
    annotated = within(whole, [span for time in noted.values() for span in time])
    disputed = without(annotated, [span for stage in found for span in stage.time])
    found.append(Stage("transition", "annotation", disputed))
    rest = Stage(run.state, "task" if run.state else "unknown", without(whole, annotated))
    if satisfies(run.state, "sleep") and any(noted[s] for s in STATES if satisfies(s, "sleep")):
        rest = rest._replace(state="unmarked")  # whoever marked the sleep left this out
    found.append(rest)
    return [stage for stage in found if stage.time]


def satisfies(state: str | None, wanted: str) -> bool:
    """Tell whether a state counts as the wanted one, as N2 counts as sleep."""
    return wanted in ("any", state, *WITHIN.get(state or "", ()))
