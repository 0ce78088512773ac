"""Normative maps of EEG band power, and each patient's abnormality. For research use only."""

from importlib import import_module
from typing import TYPE_CHECKING

from bids_normmap.version import __version__

__all__ = [
    "NormativeMap",
    "NormmapError",
    "Settings",
    "__version__",
    "band_power",
    "drs",
    "fit_map",
    "lifespan",
    "localise",
    "merge_maps",
    "outcome",
    "read_map",
    "regional",
    "run",
    "score",
    "write_map",
]

if TYPE_CHECKING:
    from bids_normmap.api import (
        band_power,
        drs,
        fit_map,
        lifespan,
        localise,
        merge_maps,
        outcome,
        read_map,
        regional,
        run,
        score,
        write_map,
    )
    from bids_normmap.errors import NormmapError
    from bids_normmap.norms.map import NormativeMap
    from bids_normmap.settings import Settings
else:
    _HOMES = {"NormativeMap": "norms.map", "NormmapError": "errors", "Settings": "settings"}

    def __getattr__(name: str) -> object:
        """Import the API on first use, so that the commands start at once."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'api')}"), name)

    def __dir__() -> list[str]:
        return __all__
