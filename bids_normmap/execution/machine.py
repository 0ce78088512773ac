"""What this process may use of the machine."""

import atexit
import ctypes
import gc
import math
import os
import re
from contextlib import suppress
from pathlib import Path

CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")

MOUNTS = Path("/proc/self/mountinfo")


def usable_cpus() -> int:
    """Count the CPUs: the least that the affinity mask, a container's quota and SLURM allow."""
    limits = [
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    ]
    with suppress(OSError, ValueError):
        quota, period = map(int, CPU_QUOTA.read_text().split())
        limits.append(math.ceil(quota / period))
    with suppress(KeyError, ValueError):
        limits.append(int(os.environ["SLURM_CPUS_PER_TASK"]))
    return max(1, min(limits))


def is_lost_with_container(path: Path) -> bool:
    """Tell whether this runs in our container image with ``path`` outside every mounted folder."""
    if "BIDS_NORMMAP_IMAGE" not in os.environ or not MOUNTS.exists():
        return False
    # os.path.ismount misses a folder that is bound from the same disk.
    listed = {line.split(b" ")[4] for line in MOUNTS.read_bytes().splitlines()}
    unescaped = (re.sub(rb"\\([0-7]{3})", lambda c: bytes([int(c[1], 8)]), one) for one in listed)
    mounts = {Path(os.fsdecode(one)) for one in unescaped} - {Path("/")}  # the container's own
    return not any(map(path.resolve().is_relative_to, mounts))


def speed_up_start() -> None:
    """Cut the start-up and exit time of a process of our own. Call it before libraries load."""
    # MNE would compile loops at every run where it cannot keep them, and gain little by it.
    os.environ.setdefault("MNE_USE_NUMBA", "false")
    # Searching the libraries' objects for cycles, as they load and at exit, takes a second.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)


def keep_freed_memory() -> None:
    """Make glibc keep freed memory: paging each window's arrays in again costs a third in time."""
    trim_threshold, mmap_threshold = -1, -3
    with suppress(AttributeError, OSError, TypeError):  # another C library
        ctypes.CDLL(None).mallopt(mmap_threshold, 2**25)
        ctypes.CDLL(None).mallopt(trim_threshold, 2**27)
