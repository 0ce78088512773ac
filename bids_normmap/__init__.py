"""Normative maps of EEG band power, and each patient's abnormality. For research use only."""

from bids_normmap.version import __version__

__all__ = ["__version__"]
