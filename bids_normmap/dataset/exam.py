"""An exam: its recordings, and one table of its channels over all of them."""

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset import cells, names, times
from bids_normmap.dataset.electrodes import XYZ, Contacts, read_contacts
from bids_normmap.dataset.index import ExamFiles, ExamId
from bids_normmap.dataset.marks import MARKS, read_marks, union
from bids_normmap.dataset.recording import Recording, read_recording
from bids_normmap.settings import Settings


@dataclass(frozen=True)
class Exam:
    """``channels``, by name: x, y, z (mm, in ``space``), type, declared hemisphere, the marks,
    status, status_description, and ``unplaced``: why there are no coordinates."""

    id: ExamId
    recordings: list[Recording]
    channels: pd.DataFrame


def read_exam(files: ExamFiles, settings: Settings) -> Exam:
    recordings = _with_shared_names([read_recording(run, settings) for run in files.runs])
    distinct = {run.electrodes: run for run in files.runs}.values()
    contacts = [read_contacts(run, settings) for run in distinct]
    return Exam(files.id, _with_times(recordings), _channels(recordings, contacts))


def _with_shared_names(recordings: list[Recording]) -> list[Recording]:
    """Every run calls a channel what the first run to hold it did."""
    known: dict[str, None] = {}
    renamed = []
    for recording in recordings:
        channels = recording.channels.rename(names.match(recording.channels.index, known))
        known |= dict.fromkeys(channels.index)
        renamed.append(replace(recording, channels=channels))
    return renamed


def _with_times(recordings: list[Recording]) -> list[Recording]:
    listed: dict[str, datetime] = {}
    for path in sorted({path for recording in recordings for path in recording.files.scans}):
        listed |= times.read_scan_times(path)
    starts = [
        listed.get(recording.files.signal.stem) or times.from_header(recording.signal.start)
        for recording in recordings
    ]
    runs = list(zip(starts, recordings, strict=True))
    if times.overlap([(start, run.duration, set(run.channels.index)) for start, run in runs]):
        notes.warn("The runs' start times are impossible (they overlap), and are ignored.")
        return recordings
    return [replace(recording, start=start) for start, recording in runs]


def _channels(recordings: list[Recording], contacts: list[list[Contacts]]) -> pd.DataFrame:
    rows = pd.concat([recording.channels for recording in recordings])
    by_name = rows.groupby(level=0, sort=False)
    channels = by_name[["type", "why_bad"]].first()
    placed = [_place(channels.index, tables) for tables in contacts if tables]
    facts = pd.concat([_nowhere(channels.index), *placed]).groupby(level=0, sort=False)
    channels = channels.join(facts[[*XYZ, "space", "hemisphere", "unplaced"]].last())
    channels.loc[channels["x"].notna(), "unplaced"] = None
    for mark in MARKS:
        channels[mark] = union([by_name[mark].max(), facts[mark].max()], channels.index)
    bad = by_name["bad"].all() | facts["bad"].any()
    channels["status"] = np.where(bad, "bad", "good")
    channels["status_description"] = channels.pop("why_bad").where(bad)
    return channels


def _nowhere(index: pd.Index) -> pd.DataFrame:
    table = read_marks(pd.DataFrame(index=index), "")
    table[XYZ] = np.nan
    return table.assign(space=None, hemisphere=None, unplaced="there is no electrodes.tsv")


def _place(index: pd.Index, tables: list[Contacts]) -> pd.DataFrame:
    """What the electrode tables say of each channel."""
    best = tables[0]
    facts = read_marks(best.table, best.path.name)
    facts[XYZ] = np.nan if best.unusable else best.positions
    facts["space"] = best.space.template
    facts["hemisphere"] = best.table.reindex(columns=["hemisphere"])["hemisphere"].map(cells.side)
    facts = facts.set_axis(best.table["name"])
    matched = names.match(index, facts.index)
    facts = facts.loc[list(matched.values())].set_axis(list(matched)).reindex(index)
    return facts.assign(unplaced=best.unusable or f"no coordinates in {best.path.name}")
