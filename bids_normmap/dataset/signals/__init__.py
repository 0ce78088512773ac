"""Signal files in every BIDS format, opened without loading them."""

from collections.abc import Callable
from pathlib import Path

from bids_normmap.dataset.signals.base import Header, SignalFile
from bids_normmap.dataset.signals.brainvision import BrainVision
from bids_normmap.dataset.signals.edf import Edf
from bids_normmap.dataset.signals.eeglab import Eeglab
from bids_normmap.dataset.signals.mef import Mef
from bids_normmap.dataset.signals.nwb import Nwb
from bids_normmap.dataset.tables.text import require_content
from bids_normmap.errors import BadInput
from bids_normmap.settings import Settings

__all__ = ["Header", "SignalFile", "open_signal"]
_READERS: dict[str, Callable[[Path], SignalFile]] = {
    ".edf": Edf,
    ".bdf": Edf,
    ".vhdr": BrainVision,
    ".set": Eeglab,
    ".mefd": Mef,
}


def open_signal(path: Path, settings: Settings) -> SignalFile:
    if not path.suffix:
        raise BadInput(
            f"{path.name} has no signal file (.edf, .vhdr, .set, .nwb or .mefd). Download it."
        )
    require_content(path)
    suffix = path.suffix.lower()
    return Nwb(path, settings.nwb_series) if suffix == ".nwb" else _READERS[suffix](path)
