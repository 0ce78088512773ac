"""Which kinds of recording a run covers: the one asked for, or else each that there is."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bids_normmap.derivatives.layout import exam_folders
from bids_normmap.settings import PRESETS


def datatypes(bids_dir: Path, output: Path, level: str, given: Mapping[str, Any]) -> list[str]:
    """``given`` holds the settings that the user chose."""
    if asked := given.get("datatype") or PRESETS.get(str(given.get("preset")), {}).get("datatype"):
        return [asked]
    labels = given.get("participant_label") or ()
    wanted = {
        str(one).removeprefix("sub-")
        for one in ([labels] if isinstance(labels, str | int) else labels)
    }
    for root in [output, bids_dir] if level == "group" else [bids_dir]:
        found = {
            kind: {one.exam.subject for one in exam_folders(root, kind)} for kind in ("ieeg", "eeg")
        }
        if kinds := [k for k, own in found.items() if own & wanted] or [
            k for k in found if found[k]
        ]:
            return kinds
    return ["ieeg"]
