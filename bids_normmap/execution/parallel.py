"""Running tasks in parallel, each with one thread. A worker that dies costs only its own task."""

import multiprocessing
import os
import signal
import tempfile
import threading
import traceback
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from multiprocessing.connection import Connection
from typing import Any, Protocol, TypeVar

from threadpoolctl import threadpool_limits

from bids_normmap.errors import NormmapError
from bids_normmap.execution.cluster import run_on_cluster
from bids_normmap.execution.machine import keep_freed_memory, speed_up_start, usable_cpus
from bids_normmap.execution.relay import send_warnings_down, warning_pipe
from bids_normmap.execution.shared_files import SharedFiles

Task = TypeVar("Task")
Result = TypeVar("Result")
OUT_OF_MEMORY = "It probably ran out of memory. Lower --nprocs, or ask for more memory."
PRELOAD = "bids_normmap.workflows.participant"  # imported once, for all workers
LONGEST_TMPDIR = 70  # bytes; the server's socket lies in it, and its path may have about 100


class Resources(Protocol):
    """Where tasks may run: on a Dask ``scheduler``, or else in ``nprocs`` local processes."""

    @property
    def nprocs(self) -> int: ...

    @property
    def scheduler(self) -> str | None: ...


def run_tasks(
    work: Callable[[Task], Result], tasks: Sequence[Task], settings: Resources, files: SharedFiles
) -> Iterator[tuple[Task, Result | None]]:
    """Yield (task, result) as tasks finish; None if a task kills its worker even when run alone."""
    if settings.scheduler and tasks:
        yield from run_on_cluster(work, tasks, settings.scheduler, files)
        return
    nprocs = min(settings.nprocs, usable_cpus())
    if settings.nprocs == 1 or len(tasks) < 2:
        keep_freed_memory()
        with threadpool_limits(1):
            yield from ((task, work(task)) for task in tasks)
        return
    waiting = deque(tasks)
    while waiting:
        for suspect in (
            yield from _run_until_worker_dies(work, waiting, min(nprocs, len(waiting)))
        ):
            if (yield from _run_until_worker_dies(work, deque([suspect]), 1)):
                yield suspect, None


def _run_until_worker_dies(
    work: Callable[[Task], Result], waiting: deque[Task], nprocs: int
) -> Generator[tuple[Task, Result], None, list[Task]]:
    """Work through ``waiting``; if a worker dies, return the tasks that were under way."""
    running: dict[Future[Result], Task] = {}
    with (
        warning_pipe() as pipe,
        ProcessPoolExecutor(nprocs, _context(), _start_worker, (pipe,)) as pool,
    ):
        try:
            while waiting or running:
                while waiting and len(running) < nprocs:
                    future = pool.submit(work, waiting[0])
                    running[future] = waiting.popleft()
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    yield running[future], future.result()
                    del running[future]
        except BrokenExecutor:
            return list(running.values())
    return []


def _context() -> Any:
    """Choose how workers start: if possible, forked from a server that imports libraries once."""
    has_room = len(os.fsencode(tempfile.gettempdir())) <= LONGEST_TMPDIR
    if not has_room or "forkserver" not in multiprocessing.get_all_start_methods():
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([PRELOAD])
    return context


def warm_up() -> None:
    """Start the fork server early, so that it does its imports while this process does its own."""
    if _context().get_start_method() == "forkserver":
        from multiprocessing import forkserver

        forkserver.ensure_running()


def _start_worker(pipe: Connection) -> None:
    import scipy.linalg  # noqa: F401  (only loaded libraries can be limited)

    send_warnings_down(pipe)
    threadpool_limits(1)
    keep_freed_memory()
    speed_up_start()
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # stop at Ctrl-C without a traceback
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def describe_failure(error: Exception) -> tuple[str, str]:
    """Return what to tell the user of a task's error, and the traceback if the fault is ours."""
    if isinstance(error, NormmapError):
        return str(error), ""
    if isinstance(error, MemoryError):
        return OUT_OF_MEMORY, ""
    fault = f"A fault in bids-normmap ({type(error).__name__}). Report it with the log."
    return fault, "".join(traceback.format_exception(error))
