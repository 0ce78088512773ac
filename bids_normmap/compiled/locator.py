"""Where numba finds the loops that were compiled ahead."""

from pathlib import Path
from typing import Any

from numba.core.caching import InTreeCacheLocator

from bids_normmap.compiled import AHEAD, ahead_folder


class Ahead(InTreeCacheLocator):
    @classmethod
    def from_function(cls, function: Any, file: str) -> "Ahead | None":
        """Leave the loops to numba's own places on a processor that they were not compiled for."""
        is_kept_here = Path(file).parent == AHEAD.parent and ahead_folder().is_dir()
        return super().from_function(function, file) if is_kept_here else None

    def get_cache_path(self) -> str:
        return str(ahead_folder())

    def ensure_cache_path(self) -> None:
        """numba's own locators will not even read a folder that they cannot write."""
