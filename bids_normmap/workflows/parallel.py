"""Tasks side by side, each with one thread."""

import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from typing import TypeVar

from threadpoolctl import threadpool_limits

Task = TypeVar("Task")
Result = TypeVar("Result")


def run_tasks(
    work: Callable[[Task], Result], tasks: Sequence[Task], nprocs: int
) -> Iterator[tuple[Task, Result]]:
    """Each task with its result, as they finish."""
    if nprocs == 1 or len(tasks) == 1:
        with threadpool_limits(1):
            yield from ((task, work(task)) for task in tasks)
        return
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(min(nprocs, len(tasks)), context, _one_thread)
    try:
        futures = {pool.submit(work, task): task for task in tasks}
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _one_thread() -> None:
    import scipy.linalg  # noqa: F401  (only loaded libraries can be limited)

    threadpool_limits(1)
