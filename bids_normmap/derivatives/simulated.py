"""Whether data are simulated, which a report must say."""

from pathlib import Path

from bids_normmap.dataset.tables.text import read_json
from bids_normmap.errors import BadInput

SIMULATED = "Simulated"  # the key in a dataset_description.json, and in the sidecars of scores
# Release 0.1.0 wrote its examples without that key.
_EXAMPLE_NAMES = (
    "Simulated intracranial EEG cohort (no real patients)",
    "Simulated scalp EEG cohort (no real patients)",
)


def is_simulated(folder: Path) -> bool:
    """Tell whether a dataset or an output folder is marked as simulated."""
    path = folder / "dataset_description.json"
    try:
        description = read_json(path) if path.exists() else {}
    except BadInput:  # a broken description is the validator's to report
        return False
    return description.get(SIMULATED) is True or description.get("Name") in _EXAMPLE_NAMES
