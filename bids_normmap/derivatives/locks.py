"""One writer at a time, also on file systems that refuse locks, as Lustre and NFS may."""

import errno
import shutil
import tempfile
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from filelock import FileLock, Timeout

from bids_normmap import notes
from bids_normmap.errors import writing

BEAT = 2.0  # s between a lease holder's signs of life
SILENCE = 120.0  # s without one, after which the holder counts as dead
PATIENCE = 3.0  # s of waiting before the user is told


@contextmanager
def locked(output: Path, name: str) -> Iterator[None]:
    """Wait until no other process is writing ``name``. The lock goes when its holder dies."""
    path = output / ".locks" / name
    with writing(path.parent):
        path.parent.mkdir(parents=True, exist_ok=True)
    with _lock(path) if _has_locks(path.parent.absolute()) else _lease(path):
        yield


@cache
def _has_locks(folder: Path) -> bool:
    """Asked here, since filelock would fall back to a marker that outlives a killed process."""
    try:
        import fcntl

        with tempfile.TemporaryFile(dir=folder) as probe:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except ImportError:  # Windows
        pass
    except OSError as error:
        return error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
    return True


@contextmanager
def _lock(path: Path) -> Iterator[None]:
    lock = FileLock(path)
    try:
        try:
            lock.acquire(timeout=PATIENCE)
        except Timeout:
            notes.log.warning("Waiting for another process that is writing %s.", path.name)
            lock.acquire()
    except OSError as error:  # such as a colleague's lock file
        notes.log.warning("Cannot lock %s (%s). Run one job on it at a time.", path, error.strerror)
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _lease(path: Path) -> Iterator[None]:
    """A folder with one file, which bears its holder's name and changes while the holder lives."""
    lease, holder = path.with_name(f"{path.name}.lease"), uuid.uuid4().hex
    offer, done = path.with_name(f".offer-{holder}"), threading.Event()
    heart = threading.Thread(target=_beat, args=(lease / holder, done), daemon=True)
    try:
        with writing(lease):
            offer.mkdir()
            (offer / holder).touch()
            _take(lease, offer)
        heart.start()
        yield
    finally:
        done.set()
        if heart.is_alive():
            heart.join()
        shutil.rmtree(offer, ignore_errors=True)
        with suppress(OSError):
            (lease / holder).unlink()


def _take(lease: Path, offer: Path) -> None:
    """A folder can only be renamed onto an empty one, so one of several takers wins."""
    start = changed = time.monotonic()  # not the files' times: nodes' clocks differ
    last: dict[Path, str] = {}
    is_told = False
    while True:
        try:
            offer.rename(lease)
            return
        except OSError as error:
            if error.errno not in (errno.ENOTEMPTY, errno.EEXIST):
                raise
        with suppress(OSError):  # it was given back meanwhile
            if (signs := {file: file.read_text() for file in lease.iterdir()}) != last:
                last, changed = signs, time.monotonic()
            elif time.monotonic() - changed > SILENCE:
                for file in signs:
                    file.unlink()
        if not is_told and time.monotonic() - start > PATIENCE:
            is_told = True
            notes.log.warning(
                "Waiting for another process that is writing %s. This file system has no locks; "
                "if that process was killed, the wait ends after %g s.",
                lease.stem,
                SILENCE,
            )
        time.sleep(BEAT / 10)


def _beat(file: Path, done: threading.Event) -> None:
    while not done.wait(BEAT):
        with suppress(OSError), file.open("r+") as stream:  # a lost lease is not made again
            stream.write(uuid.uuid4().hex)
