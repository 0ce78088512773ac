"""Where numba finds the loops that were compiled ahead."""

from pathlib import Path
from typing import Any

from numba.core.caching import InTreeCacheLocator

from bids_normmap.compiled import AHEAD


class Ahead(InTreeCacheLocator):
    @classmethod
    def from_function(cls, function: Any, file: str) -> "Ahead | None":
        return super().from_function(function, file) if Path(file).parent == AHEAD.parent else None

    def get_cache_path(self) -> str:
        return str(AHEAD)

    def ensure_cache_path(self) -> None:
        """numba's own locators will not even read a folder that they cannot write."""
