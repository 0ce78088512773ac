"""The decision points and presets: one frozen, validated object, passed in and never global."""

from bids_normmap.settings.declared import Recipe, Settings, differences
from bids_normmap.settings.presets import PRESETS

__all__ = ["PRESETS", "Recipe", "Settings", "differences"]
