"""Where numba finds the loops that were compiled ahead."""

from numba.core.caching import InTreeCacheLocator

from bids_normmap.compiled import AHEAD


class Ahead(InTreeCacheLocator):
    def get_cache_path(self) -> str:
        return str(AHEAD)

    def ensure_cache_path(self) -> None:
        """numba's own locators will not even read a folder that they cannot write."""
