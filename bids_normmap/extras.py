"""Libraries that only some users need."""

import atexit
import os
import shutil
import tempfile
from importlib import import_module
from types import ModuleType

from bids_normmap.errors import BadInput


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return _imported(module)
    except ImportError as error:
        raise BadInput(
            f"{purpose} needs the extra '{extra}'. In the folder of bids-normmap, run "
            f'pip install ".[{extra}]"'
        ) from error


def _imported(module: str) -> ModuleType:
    """pynwb makes a cache folder when it is imported, and fails where the home is read-only."""
    try:
        return import_module(module)
    except OSError:
        os.environ["XDG_CACHE_HOME"] = folder = tempfile.mkdtemp()
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        return import_module(module)
