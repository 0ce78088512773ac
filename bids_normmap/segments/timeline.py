"""All runs of an exam on one time axis, so that a seizure in one file rules out its neighbours."""

from collections.abc import Iterator
from dataclasses import dataclass

from bids_normmap.dataset.events import Event
from bids_normmap.dataset.recording import Recording
from bids_normmap.dataset.times import seconds

HOUR = 3600.0


@dataclass(frozen=True)
class Timeline:
    runs: list[Recording]
    assume_readable: bool = False  # plan as if absent signals were there

    def seizures(self, run: Recording) -> Iterator[Event]:
        """Every seizure whose time relative to ``run`` is known, in seconds into that run."""
        for other in self.runs:
            if (lag := shift(other, run)) is not None:
                for event in other.events:
                    if event.kind == "seizure":
                        yield event._replace(start=event.start + lag, stop=event.stop + lag)


def shift(other: Recording, run: Recording) -> float | None:
    """When ``other`` began, in seconds into ``run``; None when that is unknown."""
    if other is run:
        return 0.0
    return seconds(other.start) - seconds(run.start) if other.start and run.start else None
