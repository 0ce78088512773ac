"""Pipeline B: the channel table, and the channels of each set."""

from typing import Literal

import numpy as np
import pandas as pd

from bids_normmap.anatomy.atlas import template_atlas
from bids_normmap.anatomy.localise import localise
from bids_normmap.anatomy.spaces import to_mni152
from bids_normmap.dataset.electrodes import XYZ
from bids_normmap.dataset.exam import Exam
from bids_normmap.dataset.marks import MARKS
from bids_normmap.dataset.recording import Recording
from bids_normmap.errors import Excluded
from bids_normmap.settings import Settings
from bids_normmap.spectra.montage import neighbours

ChannelSet = Literal["normative", "all"]
COLUMNS = [
    *XYZ,
    *("type", "hemisphere", "region", "region_id", "distance"),
    *MARKS,
    *("status", "status_description", "anode", "cathode"),
]


def channel_table(exam: Exam, settings: Settings) -> pd.DataFrame:
    """By name, each channel's place in MNI152, region and marks; then any pairs derived here."""
    channels = exam.channels.copy()
    for space, rows in channels.groupby("space"):
        channels.loc[rows.index, XYZ] = to_mni152(rows[XYZ].to_numpy(float), str(space))
    if settings.reference == "bipolar":
        channels = pd.concat([channels, _pairs(channels, exam.recordings)])
    found = localise(channels, template_atlas(settings.atlas), settings.max_distance)
    unplaced = found.pop("unplaced").fillna(channels["unplaced"])
    channels[found.columns] = found
    channels["status_description"] = channels["status_description"].fillna(unplaced)
    return channels.reindex(columns=COLUMNS).rename_axis("name")


def require_regions(channels: pd.DataFrame) -> None:
    if channels.empty:
        raise Excluded("no channel is of type SEEG, ECOG or DBS in channels.tsv")
    if channels["region"].isna().all():
        good = channels[channels["status"] == "good"]
        causes = good["status_description"].mode()
        raise Excluded(f"no channel has a region: {next(iter(causes), 'all are marked bad')}")


def channel_set(
    channels: pd.DataFrame, recording: Recording, which: ChannelSet, settings: Settings
) -> pd.DataFrame:
    """The rows of the channel table that make a set, in this recording."""
    working = recording.channels.index[~recording.channels["bad"]]
    if settings.reference == "bipolar" and not recording.bipolar:
        rows = channels[channels["anode"].isin(working) & channels["cathode"].isin(working)]
    else:
        rows = channels[channels.index.isin(working)]
    rows = rows[(rows["status"] == "good") & rows["region"].notna()]
    if settings.electrode_types:
        rows = rows[rows["type"].isin([name.upper() for name in settings.electrode_types])]
    return rows[~rows[list(MARKS)].any(axis=1)] if which == "normative" else rows


def _pairs(channels: pd.DataFrame, recordings: list[Recording]) -> pd.DataFrame:
    """Neighbours at their midpoint. A pair carries the marks and faults of either contact."""
    referential = {name for run in recordings if not run.bipolar for name in run.channels.index}
    contacts = channels[channels.index.isin(referential)]
    pairs = neighbours(list(contacts.index), contacts[XYZ].to_numpy(float))
    pairs = [(a, b) for a, b in pairs if f"{a}-{b}" not in channels.index]
    names = [f"{a}-{b}" for a, b in pairs]
    first, second = (contacts.loc[[pair[i] for pair in pairs]].set_axis(names) for i in (0, 1))
    table = first.fillna(second).assign(anode=[a for a, _ in pairs], cathode=[b for _, b in pairs])
    table[XYZ] = (first[XYZ] + second[XYZ]) / 2
    table[list(MARKS)] = first[list(MARKS)] | second[list(MARKS)]
    table["hemisphere"] = first["hemisphere"].where(first["hemisphere"] == second["hemisphere"])
    table["status"] = np.where(second["status"] == "bad", "bad", first["status"])
    return table
