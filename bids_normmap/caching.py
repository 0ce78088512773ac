"""Constants that are slow to derive from the templates, saved in the user's cache folder.

They hold nothing of any patient. Where they cannot be saved, each run derives them again.
"""

import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from importlib import metadata
from pathlib import Path
from typing import Any, TypeVar

from platformdirs import user_cache_path

Result = TypeVar("Result")
_SOURCES = ("anatomy/*.py", "report/*.py", "scalp/*.py", "terms/regions.py", "data/*")
_LIBRARIES = ("mne", "nibabel", "nilearn", "numpy", "scipy")


def saved_between_runs(function: Callable[..., Result]) -> Callable[..., Result]:
    """Cache a function's result on disk, by its arguments, which must be plain words or numbers."""

    @cache
    @wraps(function)
    def load_or_derive(*arguments: Any) -> Result:
        name = "-".join([function.__module__, function.__name__, *map(str, arguments)])
        try:
            path = user_cache_path("bids-normmap") / f"{name}.pickle"
        except RuntimeError:  # a batch job may have no home folder
            return function(*arguments)
        with suppress(OSError):
            checksum, _, content = path.read_bytes().partition(b"\n")
            if checksum == _checksum(content):
                return pickle.loads(content)
        content = pickle.dumps(result := function(*arguments))
        draft = path.with_name(f".draft-{uuid.uuid4().hex}")
        with suppress(OSError):
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            try:
                draft.write_bytes(_checksum(content) + b"\n" + content)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
        return result

    return load_or_derive


def _checksum(content: bytes) -> bytes:
    """Hash the content with the installation, so that a damaged or outdated file fails to match."""
    return hashlib.sha256(_installation() + content).hexdigest().encode()


@cache
def _installation() -> bytes:
    digest = hashlib.sha256(repr([sys.version, *map(metadata.version, _LIBRARIES)]).encode())
    for pattern in _SOURCES:
        for path in sorted(filter(Path.is_file, Path(__file__).parent.glob(pattern))):
            digest.update(path.read_bytes())
    return digest.digest()
