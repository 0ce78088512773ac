"""The loops over every sample, which numba compiles at their first use and keeps for later runs.

Import its modules where they are called: loading numba takes most of a second. Nothing checks a
loop's indices, so each has a plain function in front of it that makes its arrays.
"""

import importlib
import os
import pkgutil
import platform
from collections.abc import Callable
from pathlib import Path
from typing import Any

from llvmlite.binding import get_host_cpu_features

from bids_normmap.compiled.keeping import CachedCode

AHEAD = Path(__file__).with_name("ahead")  # in an image: the loops, compiled by its build
# Sums may be reordered, which lets them use vectors. NaN and infinity keep their meaning.
OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    "nogil": True,
}


def loop(*signatures: str) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function for these argument types, in numba's notation, and for no others."""
    from numba import njit

    def compile_now(function: Callable[..., Any]) -> Any:
        types = [f"({arguments},)" for arguments in signatures]
        try:
            folder = Path(str(njit(cache=True)(function).stats.cache_path))
            kept = CachedCode(
                folder, f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
            )
            kept.discard_if_changed()
            compiled = njit(types, cache=True, **OPTIONS)(function)
            if compiled.stats.cache_misses:
                kept.write_checksum()
            return compiled
        except (OSError, RuntimeError):  # there is no place to keep it
            return njit(types, **OPTIONS)(function)

    return compile_now


def part(function: Callable[..., Any]) -> Any:
    """Compile a helper that is called only from compiled loops."""
    from numba import njit

    return njit(**OPTIONS)(function)


def read_only(kind: str, dimensions: int, order: str = "C") -> str:
    return f"Array({kind}, {dimensions}, '{order}', readonly=True)"


def compile_all() -> None:
    for module in pkgutil.iter_modules(__path__):
        importlib.import_module(f"{__name__}.{module.name}")


def ahead_folder() -> Path:
    """Return the folder of the loops that were precompiled for this kind of processor."""
    return AHEAD / os.environ.get("NUMBA_CPU_NAME", "")


def use_loops_compiled_ahead() -> None:
    """Point numba at the precompiled loops. Call this before numba is imported.

    numba caches code per processor, so this names one that most machines are compatible with.
    """
    features = get_host_cpu_features() if platform.machine() == "x86_64" else {}
    is_recent = features.get("avx2") and features.get("bmi2")
    os.environ.setdefault("NUMBA_CPU_NAME", "x86-64-v3" if is_recent else "generic")
    os.environ.setdefault("NUMBA_CPU_FEATURES", "")
    usual = "UserProvidedCacheLocator,InTreeCacheLocator,UserWideCacheLocator"  # for other packages
    os.environ.setdefault("NUMBA_CACHE_LOCATOR_CLASSES", f"{__name__}.locator.Ahead,{usual}")


if AHEAD.is_dir():
    use_loops_compiled_ahead()
