"""Time and memory of a whole command."""

import os
import subprocess
import sys
import time
from pathlib import Path


def command(name):
    return Path(sys.executable).with_name(name)


def real_data(name):
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    path = Path(os.environ.get("NORMMAP_TEST_DATA", default)) / name
    if not path.exists():
        print(f"Skipped: needs the real data '{name}'; set NORMMAP_TEST_DATA.")
        sys.exit(0)
    return path


def measure(label, arguments):
    """Print and return wall seconds and the peak resident MB of the largest process."""
    start = time.perf_counter()
    process = subprocess.Popen(list(map(str, arguments)), stderr=subprocess.PIPE)
    said = process.stderr.read()
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    if status:
        sys.exit(f"{label} failed:\n{said.decode()}")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print(f"{label:<50} {seconds:7.2f} s {megabytes:6.0f} MB", flush=True)
    return seconds, megabytes
