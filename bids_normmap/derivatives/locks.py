"""One writer at a time, also on file systems that refuse locks, as Lustre and NFS may."""

import errno
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from pathlib import Path

from filelock import FileLock, SoftFileLease, Timeout

from bids_normmap import notes
from bids_normmap.errors import writing

BEAT = 2.0  # s between a lease holder's signs of life
SILENCE = 120.0  # s without one, after which the holder counts as dead
PATIENCE = 3.0  # s of waiting before the user is told


def locked(output: Path, name: str) -> AbstractContextManager[None]:
    """Lock ``name``, waiting for any other writer. The lock is released if its holder dies."""
    return locked_by(output / ".locks" / name)


@contextmanager
def locked_by(path: Path) -> Iterator[None]:
    """Hold the lock whose lock file is ``path``."""
    with writing(path.parent):
        path.parent.mkdir(parents=True, exist_ok=True)
    with _lock(path) if _has_locks(path.parent.absolute()) else _lease(path):
        yield


@cache
def _has_locks(folder: Path) -> bool:
    """Test for file locks; filelock would fall back to a marker that outlives a killed process."""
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
    """Hold a file lock, waiting as long as it takes; if it cannot be made, warn and go on."""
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
    """Hold a lease file, which is renewed while its holder lives and can be taken over after."""
    lease = SoftFileLease(f"{path}.claim", lease_duration=SILENCE, heartbeat_interval=BEAT)
    with writing(path):
        try:
            lease.acquire(timeout=PATIENCE)
        except Timeout:
            notes.log.warning(
                "Waiting for another process that is writing %s. This file system has no locks; "
                "if that process was killed, the wait ends within %g s.",
                path.name,
                SILENCE,
            )
            lease.acquire()
    try:
        yield
    finally:
        lease.release()
