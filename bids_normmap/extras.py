"""Libraries that only some users need."""

import atexit
import os
import re
import shlex
import shutil
import tempfile
from importlib import import_module, metadata
from types import ModuleType

from bids_normmap.errors import BadInput, NormmapError


def import_extra(
    module: str, extra: str, purpose: str, failure: type[NormmapError] = BadInput
) -> ModuleType:
    """Import an optional library, or raise ``failure`` with how to install it.

    ``failure`` is BadInput where one subject's files need it, and UsageError for an option.
    """
    try:
        return _import_with_cache_fallback(module)
    except ImportError as error:
        raise failure(f"{purpose} {how_to_get(extra)}") from error


def how_to_get(extra: str) -> str:
    listed = (one.partition(";") for one in metadata.requires("bids-normmap") or ())
    packages = [name.strip() for name, _, when in listed if extra in re.findall(r"\w+", when)]
    return (
        f"needs the extra '{extra}'. Run pip install \".[{extra}]\" in the folder of "
        f"bids-normmap, or anywhere: pip install {shlex.join(packages)}"
    )


def _import_with_cache_fallback(module: str) -> ModuleType:
    """Import a module, and on OSError try again with a temporary cache folder.

    pynwb makes a cache folder when it is imported, and fails where the home is read-only.
    """
    try:
        return import_module(module)
    except OSError:
        os.environ["XDG_CACHE_HOME"] = folder = tempfile.mkdtemp()
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        return import_module(module)
