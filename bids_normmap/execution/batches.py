"""Work that is too brief to be a task of its own, done in batches by local processes."""

import ctypes
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from bids_normmap import notes
from bids_normmap.errors import NormmapError
from bids_normmap.execution.parallel import OUT_OF_MEMORY, run_tasks
from bids_normmap.execution.shared_files import SharedFiles
from bids_normmap.terminal import track

Item = TypeVar("Item")
Batch = TypeVar("Batch")
Result = TypeVar("Result")
BATCH_SIZE = 100  # the same for any --nprocs, so that the results are too


class _Local(NamedTuple):
    nprocs: int
    scheduler: str | None = None


def in_batches(items: Sequence[Item]) -> list[Sequence[Item]]:
    return [items[start : start + BATCH_SIZE] for start in range(0, len(items), BATCH_SIZE)]


def run_batches(
    work: Callable[[Batch], Result], batches: Sequence[Batch], nprocs: int, description: str
) -> list[Result]:
    """Run ``work`` on the batches in parallel; results and notes keep the order of ``batches``."""
    tasks, done = list(enumerate(batches)), {}
    finished = run_tasks(
        partial(_run_collecting_notes, work), tasks, _Local(nprocs), SharedFiles(Path())
    )
    for (number, _), outcome in track(finished, len(tasks), description):
        if outcome is None:
            raise NormmapError(f"{description}: a worker process died, twice. {OUT_OF_MEMORY}")
        done[number] = outcome
    results = []
    for number in sorted(done):
        result, noted = done[number]
        results.append(result)
        for note in noted:
            notes.add(note)
    return results


def release_batches() -> None:
    """Return freed memory to the system. Call it once the batches' results are joined.

    glibc would otherwise keep the gaps, which no large array fits.
    """
    with suppress(AttributeError, OSError, TypeError):  # another C library
        ctypes.CDLL(None).malloc_trim(0)


def _run_collecting_notes(
    work: Callable[[Batch], Result], task: tuple[int, Batch]
) -> tuple[Result, list[notes.Note]]:
    with notes.collecting() as noted:
        return work(task[1]), noted
