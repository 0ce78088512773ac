"""``--scheduler``: the same tasks on a Dask cluster that shares the file system.

A task is paths, settings and small tables. Signals are read and results written on the worker.
Dask hands a dead worker's tasks to another, and every task is safe to repeat.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from bids_normmap import notes
from bids_normmap.errors import UsageError
from bids_normmap.execution.machine import keep_freed_memory
from bids_normmap.execution.relay import warnings_sent
from bids_normmap.execution.shared_files import (
    SharedFiles,
    leave_receipt,
    probe_folder,
    require_receipt,
    require_shared_files,
)
from bids_normmap.extras import import_extra
from bids_normmap.version import __version__

Task = TypeVar("Task")
Result = TypeVar("Result")
_ONE_AT_A_TIME = threading.Lock()  # matplotlib's and MNE's settings belong to the whole process


def run_on_cluster(
    work: Callable[[Task], Result], tasks: Sequence[Task], address: str, files: SharedFiles
) -> Iterator[tuple[Task, Result | None]]:
    """Yield (task, result) as Dask finishes them; None for a task that kills its workers."""
    distributed = import_extra("distributed", "cluster", "--scheduler", UsageError)
    with _connect(distributed, address) as client, probe_folder(files.output) as witness:
        try:
            if not client.nthreads():
                notes.info("The scheduler has no workers yet; waiting for them.")
            yield from _results(distributed, client, work, tasks, witness, files)
        except (CancelledError, distributed.comm.CommClosedError) as error:
            raise UsageError(
                f"The Dask scheduler at {address} went away. Finished results are kept: start it, "
                "and run the command again."
            ) from error


def _results(
    distributed: Any,
    client: Any,
    work: Callable[[Task], Result],
    tasks: Sequence[Task],
    witness: Path,
    files: SharedFiles,
) -> Iterator[tuple[Task, Result | None]]:
    client.subscribe_topic(witness.name, lambda event: notes.log.warning("%s", event[1]))
    running = {}
    for task in tasks:
        needed = [path.absolute() for path in files.inputs(task) if os.access(path, os.R_OK)]
        # In a partial, Dask leaves a task whole; it would take a dataclass or a tuple apart.
        job = partial(_on_worker, work, task, witness, needed, __version__)
        running[client.submit(job, pure=False)] = task
    for future in distributed.as_completed(running, loop=client.loop):
        try:
            result, receipt = future.result()
        except distributed.KilledWorker:
            yield running[future], None
        else:
            require_receipt(receipt)
            yield running[future], result


def _connect(distributed: Any, address: str) -> Any:
    is_file = Path(address).is_file() or ":" not in address
    try:
        if is_file:
            Path(address).stat()  # Dask would wait for it for ever
        where = {"scheduler_file" if is_file else "address": address}
        return distributed.Client(**where, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UsageError(
            f"No Dask scheduler answers at {address}. Start it, and give its address "
            "(tcp://HOST:8786) or its scheduler file."
        ) from error


def _on_worker(
    work: Callable[[Task], Result], task: Task, witness: Path, needed: list[Path], version: str
) -> tuple[Result, Path]:
    """Check the version and shared files, run the task, and return its result and a receipt."""
    from distributed import get_worker

    if version != __version__:
        raise UsageError(
            f"A worker has bids-normmap {__version__}, not {version}. Install the same on all."
        )
    keep_freed_memory()
    to_client = partial(get_worker().log_event, witness.name)
    with _ONE_AT_A_TIME, threadpool_limits(1), warnings_sent(to_client):
        require_shared_files(witness, needed)
        return work(task), leave_receipt(witness)
