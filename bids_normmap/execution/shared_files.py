"""Checking that this process and the workers on other nodes see each other's files."""

import os
import shutil
import socket
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bids_normmap import notes
from bids_normmap.errors import UsageError, writing

LAG = 65.0  # s; NFS may remember a folder's old contents for a minute
REMEDY = "Use a file system that all nodes mount under the same path, and run again."


@dataclass(frozen=True)
class SharedFiles:
    output: Path
    inputs: Callable[[Any], Iterable[Path]] = lambda task: ()


@contextmanager
def probe_folder(output: Path) -> Iterator[Path]:
    """Yield a uniquely named folder in the output, which only nodes that share it can see."""
    witness = output.absolute() / f".witness-{uuid.uuid4().hex}"
    with writing(output):
        witness.mkdir(parents=True)
    try:
        yield witness
    finally:
        shutil.rmtree(witness, ignore_errors=True)


def require_shared_files(witness: Path, inputs: Iterable[Path]) -> None:
    """Check that this worker sees the output and can read the inputs, before it writes."""
    worker = f"The Dask worker on {socket.gethostname()}"
    if not _appears(witness):
        raise UsageError(f"{worker} does not share the folder {witness.parent}. {REMEDY}")
    for path in inputs:
        if not (_appears(path) and os.access(path, os.R_OK)):
            raise UsageError(f"{worker} cannot read {path}. Its exam is left as it was. {REMEDY}")


def leave_receipt(witness: Path) -> Path:
    """Create a file after a worker's results, for the client to check that its writes arrive."""
    with writing(witness.parent):
        (receipt := witness / uuid.uuid4().hex).touch()
    return receipt


def require_receipt(receipt: Path) -> None:
    """Wait for the file that a worker wrote to appear here; raise if it does not."""
    if not _appears(receipt):
        raise UsageError(f"What a Dask worker wrote did not reach {receipt.parents[1]}. {REMEDY}")


def _appears(path: Path) -> bool:
    """Tell whether a path exists, waiting up to ``LAG`` seconds for a network file system."""
    if path.exists():
        return True
    notes.log.warning("Waiting up to %g s for %s to appear on this node.", LAG, path)
    end = time.monotonic() + LAG
    while not path.exists() and time.monotonic() < end:
        with suppress(OSError):
            list(path.parent.iterdir())  # makes NFS look again
        time.sleep(0.2)
    return path.exists()
