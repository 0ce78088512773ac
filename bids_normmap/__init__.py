"""Normative maps of EEG band power, and each patient's abnormality. For research use only."""

from importlib import import_module
from typing import TYPE_CHECKING

from bids_normmap.version import __version__

__all__ = [
    "NormativeMap",
    "NormmapError",
    "Results",
    "Settings",
    "__version__",
    "analyse",
    "band_power",
    "compare",
    "drs",
    "find_spikes",
    "fit_map",
    "import_patient",
    "lifespan",
    "localise",
    "merge_maps",
    "outcome",
    "plan",
    "plot_brain",
    "read_map",
    "read_results",
    "regional",
    "run",
    "run_table",
    "score",
    "write_map",
]

if TYPE_CHECKING:
    from bids_normmap.api import (
        NormativeMap,
        Results,
        analyse,
        band_power,
        compare,
        drs,
        find_spikes,
        fit_map,
        import_patient,
        lifespan,
        localise,
        merge_maps,
        outcome,
        plan,
        plot_brain,
        read_map,
        read_results,
        regional,
        run,
        run_table,
        score,
        write_map,
    )
    from bids_normmap.errors import NormmapError
    from bids_normmap.settings import Settings
else:
    _HOMES = {"NormmapError": "errors", "Settings": "settings"}

    def __getattr__(name: str) -> object:
        """Import the API on first use, so that the commands start at once."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'api')}"), name)

    def __dir__() -> list[str]:
        return __all__
