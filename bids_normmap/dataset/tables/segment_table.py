"""The user's own table of segments."""

from pathlib import Path

import pandas as pd

from bids_normmap.dataset.index import ExamFiles
from bids_normmap.dataset.runs.times import stem
from bids_normmap.dataset.tables import cells
from bids_normmap.dataset.tables.text import read_columns
from bids_normmap.errors import BadInput
from bids_normmap.settings import Settings


def listed_segments(files: ExamFiles, settings: Settings) -> list[tuple[str, float, float]]:
    """Read the exam's rows as (source, onset, duration); the table may give names or paths."""
    path = Path(settings.segment_table or "")
    table = read_columns(path, ["source", "onset"]).reindex(columns=["source", "onset", "duration"])
    cells.require_plain_commas(table[["onset", "duration"]], path.name)
    onsets, durations = (cells.numbers(table[name], path.name) for name in ("onset", "duration"))
    stems = table["source"].map(lambda cell: stem(str(cell)))
    if (odd := pd.isna(onsets) | ~stems.str.startswith("sub-")).any():
        raise BadInput(
            f"{path.name}: the row for '{table['source'][odd].iloc[0]}' needs a recording's BIDS "
            "file name as its source, and an onset in seconds."
        )
    sources = {run.signal.stem: run.source for run in files.runs}
    own = stems.str.startswith(f"{files.id}_")
    if unknown := sorted(set(stems[own]) - set(sources)):
        raise BadInput(f"{path.name} names {unknown[0]}, which is no recording. Correct the name.")
    durations = durations.fillna(settings.segment_duration)
    return list(zip(stems[own].map(sources), onsets[own], durations[own], strict=True))
