"""All runs of an exam on one time axis, so that a seizure in one file rules out its neighbours."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

from bids_normmap import notes
from bids_normmap.dataset.exam import Exam
from bids_normmap.dataset.index import ExamFiles
from bids_normmap.dataset.runs.admission import implantation_time, neighbouring_runs
from bids_normmap.dataset.runs.events import Event
from bids_normmap.dataset.runs.recording import Recording
from bids_normmap.dataset.runs.times import placeholder_hours, seconds
from bids_normmap.intervals import Intervals, within
from bids_normmap.settings import Settings
from bids_normmap.terms.soundness import Unsound

HOUR = 3600.0
DAY = 24 * HOUR
LONG_EXAM = 6 * HOUR  # enough to hold both sleep and wakefulness


@dataclass(frozen=True)
class Timeline:
    runs: list[Recording]
    neighbours: Sequence[Recording] = ()  # of other sessions; only their seizures count
    implanted: datetime | None = None
    assume_readable: bool = False  # plan as if absent signals were there

    @classmethod
    def of(cls, exam: Exam, files: ExamFiles, settings: Settings) -> "Timeline":
        neighbours = neighbouring_runs(files, exam.recordings, settings)
        runs, own = _without_placeholders([*exam.recordings, *neighbours]), len(exam.recordings)
        return cls(runs[:own], runs[own:], implantation_time(files), settings.dry_run)

    @cached_property
    def holds_hours(self) -> bool:
        """Tell whether the runs add up to LONG_EXAM or more of recorded signal."""
        return sum(run.duration for run in self.runs if not run.spare) >= LONG_EXAM

    @cached_property
    def spans_hours(self) -> bool:
        """Tell whether the exam is long enough for both sleep and wake, even as dated clips."""
        ends = [self.elapsed(run) + run.duration for run in self.runs if run.start]
        return self.holds_hours or max(ends, default=0) >= LONG_EXAM

    @cached_property
    def began(self) -> float | None:
        """Return the first run's start, on the axis of ``times.seconds``; None if unknown."""
        return min((seconds(run.start) for run in self.runs if run.start), default=None)

    @cached_property
    def _seizures(self) -> list[tuple[Recording, Event]]:
        runs = [*self.runs, *self.neighbours]
        return [(run, event) for run in runs for event in run.events if event.kind == "seizure"]

    def with_unsound(self, entries: Iterable[Unsound]) -> "Timeline":
        """Attach to each run its unusable channels, so that every analysis leaves them out."""
        by_source = defaultdict(list)
        for entry in entries:
            by_source[entry.source].append(entry)
        runs = [replace(run, unsound=tuple(by_source[run.files.source])) for run in self.runs]
        return replace(self, runs=runs)

    def seizures(self, run: Recording) -> Iterator[Event]:
        """Yield every seizure whose time relative to ``run`` is known, in seconds into that run."""
        for other, event in self._seizures:
            if (lag := shift(other, run)) is not None:
                yield event._replace(start=event.start + lag, stop=event.stop + lag)

    def undated_seizures(self, run: Recording) -> list[str]:
        """Name the other runs that hold a seizure whose time relative to ``run`` is unknown."""
        return sorted({other.name for other, _ in self._seizures if shift(other, run) is None})

    def in_order(self) -> list[Recording]:
        """Sort the runs by start time; those without one come last, in order of name."""
        return sorted(self.runs, key=lambda run: self.elapsed(run) if run.start else math.inf)

    def elapsed(self, run: Recording) -> float:
        """Return the seconds from the exam's start to the run's; NaN when unknown."""
        return seconds(run.start) - self.began if run.start and self.began is not None else math.nan

    def settled_from(self, run: Recording, hours: float) -> float:
        """Return the seconds into the run at which ``hours`` have passed since implantation.

        The exam's start stands in for an implantation that is not dated.
        """
        if not run.start:
            return -math.inf
        age = seconds(run.start) - seconds(self.implanted) if self.implanted else self.elapsed(run)
        return hours * HOUR - age


def _without_placeholders(runs: list[Recording]) -> list[Recording]:
    """Clear the start times of 00:00:00 that only stand for an unknown hour.

    Only the neighbouring runs, of any session, can tell these from a true midnight.
    """
    flags = placeholder_hours([(run.start, run.duration) for run in runs])
    if unknown := [run for run, flag in zip(runs, flags, strict=True) if flag]:
        names = notes.listed((run.name for run in unknown), 3)
        notes.repair(
            f"A start at 00:00:00 is taken as unknown: {names}. "
            "If it is true, write 00:00:01 as acq_time in scans.tsv."
        )
    return [replace(run, start=None) if run in unknown else run for run in runs]


def daytime(run: Recording, hours: tuple[float, float]) -> Intervals:
    """Find the run's intervals, in s, between these clock hours; the span may cross midnight."""
    assert run.start
    clock = (
        run.start - run.start.replace(hour=0, minute=0, second=0, microsecond=0)
    ).total_seconds()
    begin, span = hours[0] * HOUR - clock, (hours[1] - hours[0]) * HOUR % DAY or DAY
    days = range(-1, int(run.duration // DAY) + 2)
    return within([(0.0, run.duration)], [(begin + d * DAY, begin + d * DAY + span) for d in days])


def shift(other: Recording, run: Recording) -> float | None:
    """Return when ``other`` began, in seconds into ``run``; None when that is unknown."""
    if other is run:
        return 0.0
    return seconds(other.start) - seconds(run.start) if other.start and run.start else None
