"""A recording's channels: a unique name, a type and a status for each."""

import re
from collections import Counter

import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.runs import filters
from bids_normmap.dataset.runs.channels import INTRACRANIAL
from bids_normmap.dataset.signals.units import microvolts_in
from bids_normmap.dataset.tables import cells
from bids_normmap.errors import BadInput
from bids_normmap.importing.contacts import KINDS, rows_of
from bids_normmap.importing.sources import Source
from bids_normmap.terms import names
from bids_normmap.terms.columns import MARKS

_BY_NAME = {
    "ECG": r"e[ck]g.*",
    "EOG": r"[lrhv]?eog.*|[lr]oc",
    "EMG": r"emg.*|chin[\d ]*",
    "TRIG": r"(trig(ger)?|events?|status|mkr|mark(er)?|sti|photic)[ _]?[\d+-]*",
    "MISC": r"(dc|aux|bp|spo2|sao2|etco2|osat|pleth|pulse|resp)([ _].*|[\d+-]*)|\$.*",
}
_SCALP = r"(fp[12z]|f[3478z]|c[34z]|t[3-8]|p[3478z]|o[12z]|[am][12]|(ft|tp|f|t|p)(9|10))"
_UNITS = {1.0: "µV", 1e3: "mV", 1e6: "V", 1e-3: "nV"}


def describe_channels(
    source: Source, contacts: pd.DataFrame, datatype: str, electrode_type: str | None
) -> pd.DataFrame:
    """Tabulate the channels, indexed by their position in the file.

    The columns are those of channels.tsv, ``rows`` (the matching contacts) and ``is_brain``.
    """
    header = source.file.header
    channels = pd.DataFrame({"name": _unique(header.names), "sampling_frequency": header.rates})
    channels["units"] = [_UNITS.get(microvolts_in(unit) or 0, unit) for unit in header.units]
    channels["rows"] = list(rows_of(channels["name"], contacts).values())
    said = [filters.from_text(text) for text in header.filters or [""] * len(channels)]
    for title, kind in zip(filters.CUTOFFS, (filters.HIGH, filters.LOW), strict=True):
        channels[title] = pd.Series([one.narrowest(kind) for one in said], dtype=float)

    brain = ("EEG",) if datatype == "eeg" else INTRACRANIAL
    channels["type"] = _types(source, channels, contacts, datatype)
    if (untyped := channels["type"].isna()).any():
        channels.loc[untyped, "type"] = _usual_type(datatype, electrode_type)
    channels["is_brain"] = channels["type"].isin(brain)
    _report_types(channels, source.name, datatype)

    is_bad = channels["rows"].map(lambda rows: bool(contacts["bad"][rows].any()))
    is_bad |= pd.Series(header.names).isin(source.bad)
    is_repeated = pd.Series(header.names).duplicated(keep=False) & channels["is_brain"]
    if is_repeated.any():
        repeated = notes.listed(channels["name"][is_repeated])
        notes.warn(f"{source.name}: marked bad, as their names are repeated: {repeated}.")
    channels["status"] = (is_bad | is_repeated).map({True: "bad", False: "good"})
    channels["status_description"] = is_repeated.map({True: "named twice"})
    return channels


def _unique(spelled: list[str]) -> list[str]:
    """Make channel names unique, as BIDS requires. A changed name still fits EDF's 16 bytes."""
    uses = Counter(spelled)
    return [
        name
        if uses[name] == 1 and name.isprintable() and name.lower() not in ("", "n/a")
        else f"{re.sub('[^!-~]', '', name)[:10]}#{number}"
        for number, name in enumerate(spelled, 1)
    ]


def _types(
    source: Source, channels: pd.DataFrame, contacts: pd.DataFrame, datatype: str
) -> pd.Series:
    """Take each channel's type from the contact table, else the file, else its name.

    None stands for a brain channel of unknown type.
    """
    spelled = source.file.header.names
    scalp = _scalp_names(spelled) if datatype == "ieeg" else set()
    types: list[str | None] = []
    for at, (name, rows, unit) in enumerate(
        zip(spelled, channels["rows"], channels["units"], strict=True)
    ):
        own, by_file = contacts.loc[rows], source.types[at] if source.types else None
        by_name = _type_by_name(name, datatype) or ("EEG" if name in scalp else None)
        if own["type"].notna().any():
            types.append(own["type"].dropna().iloc[0])
        elif cells.word(unit) and not microvolts_in(unit):
            types.append("TRIG" if by_name == "TRIG" else "MISC")
        elif own["x"].notna().any() or own[list(MARKS)].any(axis=None):
            types.append(by_file if by_file in INTRACRANIAL else None)
        elif by_file in INTRACRANIAL and by_name in ("ECG", "EOG", "EMG", "TRIG"):
            types.append(by_name)  # converters often give all channels one type
        else:
            types.append(by_file or by_name)
    return pd.Series(types, dtype=object)


def _type_by_name(name: str, datatype: str) -> str | None:
    """Guess the type of a channel that is no contact from its name; None for a likely contact."""
    plain = names.bare_name(name).lower()
    for kind, pattern in _BY_NAME.items():
        if re.fullmatch(pattern, plain):
            return kind
    is_contact = re.search(r"\d", plain) if datatype == "ieeg" else plain
    return None if is_contact else "EEG" if re.fullmatch(_SCALP, plain) else "MISC"


def _scalp_names(spelled: list[str]) -> set[str]:
    """Find the scalp channels: C3 and C4 are, unless C1 or C5 shows that C is implanted."""
    first = {name: re.split("[-–:]", names.bare_name(name))[0].strip().lower() for name in spelled}
    electrode = {name: names.split_contact(contact)[0] for name, contact in first.items()}
    implanted = {electrode[name] for name in spelled if not re.fullmatch(_SCALP, first[name])}
    return {name for name in spelled if electrode[name] not in implanted}


def _usual_type(datatype: str, electrode_type: str | None) -> str:
    if datatype == "eeg":
        return "EEG"
    if not electrode_type:
        notes.warn(
            "Contacts of no stated type are taken as depth electrodes (SEEG). For grids and "
            "strips, give --electrode-type, or a column 'type' in --contacts."
        )
    return KINDS[electrode_type or "depth"]


def _report_types(channels: pd.DataFrame, file_name: str, datatype: str) -> None:
    """Report the channels that are not brain signal or have no unit; raise if none is brain."""
    if not channels["is_brain"].any():
        raise BadInput(
            f"{file_name} has no channel that looks like {datatype} "
            f"({notes.listed(channels['name'], 5)}). Check --datatype, or give the channels a "
            "'type' in --contacts."
        )
    others = channels[~channels["is_brain"]].groupby("type")["name"]
    if said := [f"{notes.listed(own, 20)} ({kind})" for kind, own in others]:
        notes.info(
            f"Not taken as {datatype}: {'; '.join(said)}. A 'type' in --contacts corrects that."
        )
    if len(unitless := channels["name"][channels["is_brain"] & (channels["units"] == "")]):
        notes.warn(
            f"{file_name} gives no unit for {notes.listed(unitless, 3)}. Unless it is µV, fill in "
            "the column 'units' of channels.tsv."
        )
