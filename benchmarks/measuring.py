"""Time and memory of a whole command."""

import os
import subprocess
import sys
import time
from pathlib import Path

COMPILE = "from bids_normmap.compiled import compile_all; compile_all()"


def command(name):
    return Path(sys.executable).with_name(name)


def real_data(name):
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    path = Path(os.environ.get("NORMMAP_TEST_DATA", default)) / name
    if not path.exists():
        print(f"Skipped: needs the real data '{name}'; set NORMMAP_TEST_DATA.")
        sys.exit(0)
    return path


def one_core():
    """For this process and the commands that it starts. The loops are compiled first."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    subprocess.run([sys.executable, "-c", COMPILE], check=True)


# A child inherits its parent's peak memory, so a small process in between starts the command.
LAUNCHER = """
import resource, subprocess, sys
code = subprocess.run(sys.argv[1:], stdout=sys.stderr).returncode
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss)
sys.exit(code)
"""


def measure(label, arguments):
    """Print and return CPU seconds and the peak resident MB of the largest process."""
    start = time.perf_counter()
    launch = [sys.executable, "-S", "-c", LAUNCHER, *map(str, arguments)]
    done = subprocess.run(launch, capture_output=True, text=True)
    wall = time.perf_counter() - start
    if done.returncode:
        sys.exit(f"{label} failed:\n{done.stderr}")
    seconds, peak = map(float, done.stdout.split())
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
    print(f"{label:<50} {seconds:7.2f} s CPU {wall:7.2f} s wall {megabytes:6.0f} MB", flush=True)
    return seconds, megabytes


def timed(label, work):
    """Print and return the wall seconds of a call in this process."""
    start = time.perf_counter()
    work()
    seconds = time.perf_counter() - start
    print(f"{label:<50} {seconds:7.2f} s", flush=True)
    return seconds
