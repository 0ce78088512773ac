"""Normative maps of EEG band power, and each patient's abnormality. For research use only."""

from importlib import import_module
from typing import Any

from bids_normmap.version import __version__

_HOMES = {"Settings": "settings", "NormmapError": "errors"} | dict.fromkeys(
    [
        "band_power",
        "drs",
        "fit_map",
        "lifespan",
        "localise",
        "outcome",
        "read_map",
        "regional",
        "run",
        "score",
        "write_map",
    ],
    "api",
)
__all__ = ["__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    """Import the API on first use, so that the commands start at once."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
