"""Which kinds of recording a run covers: the one asked for, or else each that there is."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bids_normmap.derivatives.layout import exam_folders
from bids_normmap.settings import PRESETS


def datatypes(bids_dir: Path, output: Path, level: str, given: Mapping[str, Any]) -> list[str]:
    """List the datatypes to run (ieeg, eeg). ``given`` holds the settings that the user chose."""
    preset = PRESETS.get(str(given.get("preset")), {})
    if asked := given.get("datatype") or preset.get("datatype"):
        return [asked]
    labels = given.get("participant_label") or ()
    if isinstance(labels, str | int):
        labels = [labels]
    wanted = {str(label).removeprefix("sub-") for label in labels}
    roots = [output, bids_dir] if level == "group" or given.get("same_options") else [bids_dir]
    for root in roots:
        subjects = {
            datatype: {folder.exam.subject for folder in exam_folders(root, datatype)}
            for datatype in ("ieeg", "eeg")
        }
        present = [datatype for datatype in subjects if subjects[datatype]]
        of_wanted = [datatype for datatype in present if subjects[datatype] & wanted]
        if present:
            return of_wanted or present
    return ["ieeg"]
