"""Where numba finds the loops that were compiled ahead."""

from pathlib import Path
from typing import Any

from numba.core.caching import InTreeCacheLocator

from bids_normmap.compiled import AHEAD, ahead_folder


class Ahead(InTreeCacheLocator):
    @classmethod
    def from_function(cls, function: Any, file: str) -> "Ahead | None":
        """Locate a precompiled loop; None on another processor, where numba uses its own cache."""
        is_kept_here = Path(file).parent == AHEAD.parent and ahead_folder().is_dir()
        return super().from_function(function, file) if is_kept_here else None

    def get_cache_path(self) -> str:
        return str(ahead_folder())

    def ensure_cache_path(self) -> None:
        """Skip the write check, since numba's own locators refuse to read a read-only folder."""
