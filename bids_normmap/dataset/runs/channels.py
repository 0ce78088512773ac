"""A run's channels: channels.tsv joined to the signal file by name."""

import re

import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset import limits
from bids_normmap.dataset.index import RunFiles
from bids_normmap.dataset.runs.filters import CUTOFFS
from bids_normmap.dataset.signals import Header
from bids_normmap.dataset.signals.units import microvolts_in
from bids_normmap.dataset.tables import cells
from bids_normmap.dataset.tables.marks import read_facts
from bids_normmap.dataset.tables.text import read_columns
from bids_normmap.errors import BadInput
from bids_normmap.settings import Settings
from bids_normmap.terms import names

INTRACRANIAL = ("SEEG", "ECOG", "DBS")
_WANTED = {"ieeg": INTRACRANIAL, "eeg": ("EEG", "ECG")}
RATE_TOLERANCE = 1e-3  # relative; a nominal 200 Hz may be recorded as 199.88
_KINDS = {"DEPTH": "SEEG", "GRID": "ECOG", "STRIP": "ECOG"}
_OTHER_TYPES = """ADC AUDIO DAC ECG EEG EKG EMG EOG EYEGAZE GSR HEOG MISC OTHER PD PPG PUPIL REF
    RESP SYSCLOCK TEMP TRIG VEOG"""
_NOT_BRAIN = r"(ecg|ekg|emg|eog|dc|trig(ger)?|event|mkr|spo2|osat|pleth|pulse)[ _]?[\dlr+-]*"


def read_run_channels(files: RunFiles, header: Header | None, settings: Settings) -> pd.DataFrame:
    """Read a run's channel table, indexed by name.

    It has type, reference, cutoffs, the columns of ``read_facts``, ``why_bad``, ``marked_bad``, and
    ``unusable`` (why a channel cannot be used whatever its status). With a header it also has
    ``position`` in the signal file, ``rate`` and ``scale`` to µV.
    """
    path = files.channels[-1] if files.channels else files.signal
    table = _read_table(files, header, settings)
    limits.check_limits(path.name, "channels", len(table))
    channels = read_facts(table, path.name, settings.mapping)
    as_given = ["name", "units", "reference", *CUTOFFS]
    channels = channels.join(table.reindex(columns=as_given).astype(object))
    channels["type"] = _types(table["type"], path.name, settings)
    channels["marked_bad"] = channels["bad"] = channels["bad"].fillna(False)
    described = table.get("status_description", pd.Series(dtype=object))
    channels["why_bad"] = described.reindex(table.index).astype(object).fillna("marked bad")
    channels["unusable"] = None
    if header:
        channels["position"] = _positions(channels["name"], header, path.name)
    if settings.datatype == "eeg":  # an ECG is kept, as a bad channel, for its heartbeats
        is_heart = channels["type"].isin(["ECG", "EKG"]) | channels["name"].str.contains(
            "(?i)e[ck]g"
        )
        channels.loc[is_heart, ["type", "bad"]] = "ECG", True
    channels = channels[channels["type"].isin(_WANTED[settings.datatype])].copy()

    _exclude(channels, channels["name"].duplicated(keep=False), "named twice", path.name)
    channels = channels.drop_duplicates("name").set_index("name")
    is_other = channels.index.map(lambda name: bool(re.fullmatch(_NOT_BRAIN, name, re.I)))
    if files.channels:  # a declared type outweighs the name, unless the name says ECG
        untyped = table["name"][table["type"].map(cells.word) == ""]
        is_other &= channels.index.str.match("(?i)e[ck]g") | channels.index.isin(untyped)
    _exclude(channels, pd.Series(is_other, channels.index), "named as no brain signal", path.name)
    if header:
        _add_header(channels, header, files.signal.name, settings)
    return channels.drop(columns="units")


def _read_table(files: RunFiles, header: Header | None, settings: Settings) -> pd.DataFrame:
    """Read the most specific channels.tsv; without one, warn and take the header's names."""
    if files.channels:
        return read_columns(files.channels[-1], ["name", "type"]).dropna(subset="name")
    kind = _WANTED[settings.datatype][0]
    notes.warn(f"{files.signal.name} has no channels.tsv; its channels are taken as {kind}.")
    return pd.DataFrame({"name": header.names if header else [], "type": kind}, dtype=object)


def _types(column: pd.Series, file_name: str, settings: Settings) -> pd.Series:
    """Normalise channel types; guess the blank ones only if none has a wanted type."""
    types = column.map(lambda cell: cells.word(cell).upper()).astype(object).replace(_KINDS)
    wanted = [kind for kind in _WANTED[settings.datatype] if kind != "ECG"]
    if (types == "").any() and not types.isin(wanted).any():
        notes.warn(
            f"{file_name}: channels without a type are taken as {wanted[0]}. If that is wrong, "
            "fill in the column 'type'."
        )
        types = types.mask(types == "", wanted[0])
    if odd := sorted(set(types) - {*INTRACRANIAL, *_OTHER_TYPES.split()}):
        spelled = notes.listed(repr(kind or "n/a") for kind in odd)
        notes.warn(
            f"{file_name}: left out channels of unknown type {spelled}. To use them, write "
            f"{' or '.join(wanted)} in the column 'type'."
        )
    return types


def _positions(listed: pd.Series, header: Header, file_name: str) -> pd.Series:
    """Find each listed channel's index in the recording: by name, or by order if it has none."""
    if not any(header.names):
        if len(listed) != len(header.names):
            raise BadInput(
                f"{file_name} lists {len(listed)} channels, and the recording has "
                f"{len(header.names)} without names. List them all, in the recording's order."
            )
        notes.repair(f"{file_name}: the recording names no channels; they are joined by order.")
        return pd.Series(range(len(listed)), listed.index)
    matched = names.match(listed.drop_duplicates(), header.names)
    names.note_respelled(matched, file_name, "the recording")
    if unlisted := [name for name in header.names if name not in {*matched.values(), *listed}]:
        notes.repair(f"{file_name} does not list {notes.listed(unlisted)}, which are left out.")
    return listed.map({ours: header.names.index(theirs) for ours, theirs in matched.items()})


def _add_header(channels: pd.DataFrame, header: Header, file_name: str, settings: Settings) -> None:
    """Add reference, rate and scale to µV in place; mark absent, slow or non-voltage ones bad."""
    absent = channels["position"].isna()
    _exclude(channels, absent, "not found exactly once in the recording", file_name)
    named = channels["position"].map(
        {at: name for at, name in enumerate(header.references) if name}
    )
    channels["reference"] = channels["reference"].where(channels["reference"].notna(), named)
    channels["rate"] = channels["position"].map(dict(enumerate(header.rates))).astype(float)
    slow = channels["rate"] < settings.min_rate * (1 - RATE_TOLERANCE)
    if not slow[~channels["bad"]].all():  # otherwise the whole run is too slow
        _exclude(channels, slow, f"sampled below {settings.min_rate:g} Hz", file_name)

    spelled = channels["position"].map(dict(enumerate(header.units))).astype(object)
    own, listed = (units.map(microvolts_in).astype(float) for units in (spelled, channels["units"]))
    channels["scale"] = own.fillna(listed)
    unnamed = (spelled.map(cells.word) == "") & (channels["units"].map(cells.word) == "")
    unknown = channels["scale"].isna()
    _exclude(channels, unknown & ~unnamed, "in a unit that is no voltage", file_name)
    remarks = {
        "the header gives no voltage unit, so that of channels.tsv is used": own.isna() & ~unknown,
        "the header's unit is used, though channels.tsv has another": (own - listed).abs() > 0,
    }
    for remark, where in remarks.items():
        if (where := where & ~channels["bad"]).any():
            notes.repair(f"{file_name}: {remark}, for {notes.listed(channels.index[where], 3)}.")
    if (guessed := unknown & ~channels["bad"]).any():
        notes.warn(
            f"{file_name}: no unit is given for {notes.listed(channels.index[guessed], 3)}; taken "
            "as µV. If that is wrong, fill in the column 'units' of channels.tsv."
        )
    channels["scale"] = channels["scale"].fillna(1.0) * settings.scale_factor


def _exclude(channels: pd.DataFrame, where: pd.Series, why: str, file_name: str) -> None:
    """Mark channels bad and unusable, and warn of those that were not bad already."""
    channels.loc[where.to_numpy(bool) & channels["unusable"].isna().to_numpy(), "unusable"] = why
    if (new := where.to_numpy(bool) & ~channels["bad"].to_numpy(bool)).any():
        who = channels["name"][new].unique() if "name" in channels else channels.index[new]
        notes.warn(f"{file_name}: left out as {why}: {notes.listed(who)}.")
        channels.loc[new, ["bad", "why_bad"]] = True, why
