"""The exam's record of which channel was left out at which time, and why."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from bids_normmap.derivatives.files import sidecar, write_table
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.terms.soundness import Unsound, joined

COLUMNS = ["source", "name", "onset", "duration", "left_out_of", "reason"]
_MEANINGS = {
    "name": {"Description": "The channel; n/a for all of them"},
    "left_out_of": {"Description": "everything; or band power, where spikes still count"},
}


def write_soundness(
    folder: ExamFolder, entries: Iterable[Unsound], about: Mapping[str, Any]
) -> list[Path]:
    """Write which channels were left out when and why, and return the files' paths."""
    rows = [
        (source, name or None, round(start, 3), round(stop - start, 3), left_out_of, reason)
        for source, name, start, stop, reason, left_out_of in joined(entries)
    ]
    path = folder.file("unsound")
    write_table(path, pd.DataFrame(rows, columns=COLUMNS), {**_MEANINGS, **about})
    return [path, sidecar(path)]
