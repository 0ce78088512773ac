"""A run's intracranial channels: channels.tsv joined to the signal file by name."""

import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset import names
from bids_normmap.dataset.index import RunFiles
from bids_normmap.dataset.marks import read_marks
from bids_normmap.dataset.signals import SignalFile
from bids_normmap.dataset.text import read_columns

INTRACRANIAL = ("SEEG", "ECOG", "DBS")


def read_run_channels(files: RunFiles, signal: SignalFile) -> pd.DataFrame:
    """By name: ``position`` in the signal file, ``type``, the marks, ``bad`` and ``why_bad``."""
    if files.channels:
        file_name = files.channels[-1].name
        table = read_columns(files.channels[-1], ["name", "type"]).dropna(subset="name")
    else:
        file_name = files.signal.name
        table = pd.DataFrame({"name": signal.names, "type": "SEEG"})
    channels = read_marks(table, file_name).assign(
        name=table["name"], type=table["type"].str.upper(), why_bad=table.get("status_description")
    )
    matched = names.match(channels["name"], signal.names)
    channels["position"] = channels["name"].map(matched).map(signal.names.index, na_action="ignore")
    channels = channels[channels["type"].isin(INTRACRANIAL)]
    channels["bad"] = channels["bad"].fillna(False)
    if (absent := channels["position"].isna()).any():
        notes.warn(f"{file_name}: not in the recording: {notes.listed(channels['name'][absent])}.")
        channels.loc[absent, ["bad", "why_bad"]] = True, "not in the recording"
    return channels.drop_duplicates("name").set_index("name")
