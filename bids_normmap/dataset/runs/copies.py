"""One recording that is stored twice, in a referential and in a bipolar montage."""

from dataclasses import replace

from bids_normmap import notes
from bids_normmap.dataset.index import entities
from bids_normmap.dataset.runs.recording import Recording
from bids_normmap.settings import Settings

SAME_LENGTH = 1.0  # s
_TELL_COPIES_APART = ("acq", "rec", "proc", "desc")


def mark_duplicate_runs(runs: list[Recording], settings: Settings) -> list[Recording]:
    """Flag as ``spare`` the copy that does not suit ``--reference``; share all events but gaps."""
    wanted = settings.reference == "bipolar"
    suited = [run for run in runs if run.bipolar == wanted]
    settled = {run: run for run in runs}
    for run in (run for run in runs if run.bipolar != wanted):
        for twin in (other for other in suited if are_copies(run, other)):
            for one, other in ((run, twin), (twin, run)):
                shared = [event for event in other.events if event.kind != "gap"]
                events = sorted({*settled[one].events, *shared})
                settled[one] = replace(settled[one], events=events)
            if run.files.selected and twin.files.selected and (twin.signal or not run.signal):
                notes.info(f"Of two copies, {twin.name} suits --reference {settings.reference}.")
                settled[run] = replace(settled[run], spare=True)
    return list(settled.values())


def are_copies(one: Recording, other: Recording) -> bool:
    """Tell whether two runs are one recording, in a referential and in a bipolar montage."""
    if one.bipolar == other.bipolar or abs(one.duration - other.duration) > SAME_LENGTH:
        return False
    if one.start and other.start:
        return one.start == other.start
    first, second = (
        {k: v for k, v in entities(run.files.signal).items() if k not in _TELL_COPIES_APART}
        for run in (one, other)
    )
    return first == second
