"""The user's table of contacts, as the columns that we know. No other column is carried over."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset import limits
from bids_normmap.dataset.tables import cells, vocabulary
from bids_normmap.dataset.tables.marks import read_facts
from bids_normmap.dataset.tables.text import key
from bids_normmap.derivatives.columns import describe
from bids_normmap.errors import BadInput
from bids_normmap.importing.contact_files import read_contact_file
from bids_normmap.importing.coordinates import find_coordinates, read_coordinates
from bids_normmap.importing.request import Request
from bids_normmap.settings.mapping import Column, Mapping
from bids_normmap.terms import names
from bids_normmap.terms.columns import MARKS, XYZ

KINDS = {"depth": "SEEG", "grid": "ECOG", "strip": "ECOG"}
_TYPES = KINDS | {"subdural": "ECOG", "ekg": "ECG", "scalp": "EEG", "trigger": "TRIG"}
_TYPES |= {one.lower(): one for one in ("SEEG", "ECOG", "DBS", "EEG", "ECG", "EOG", "EMG", "MISC")}
_NAMES = (
    *("name", "contact", "contact_name", "contact_label", "channel", "channel_name"),
    *("channel_label", "electrode", "electrode_name", "contacts", "label"),
    *("electrode_label", "shaft", "lead", "probe"),
)
_NUMBERS = ("contact", "contact_number", "contact_no", "contact_index", "number", "index")
_TYPE_TITLES = ("type", "electrode_type")
_FACTS: tuple[Column, ...] = (*MARKS, "bad", "region", "hemisphere")
_ALSO_READ = ("status", "status_description", "seizure_zone", *_TYPE_TITLES)


def read_contact_table(request: Request, mapping: Mapping) -> pd.DataFrame:
    """Read the contact table, indexed by contact name.

    The columns are x, y, z in mm, those of ``read_facts``, ``type`` (the BIDS channel type) and
    ``kind`` (depth, grid or strip).
    """
    if not (path := request.contacts):
        return _contacts(pd.DataFrame(index=pd.Index([], object)), "", mapping)
    file = read_contact_file(path, _NAMES, request.sheet)
    table = file.table
    limits.check_limits(path.name, "channels", len(table))
    spelled, name_titles = _names(table, path)
    table = table.drop(columns=name_titles).rename(columns=_without_question).set_axis(spelled)
    table = _one_row_each(table, path)
    points = read_coordinates(file._replace(table=table), path, request)
    axes = [title for columns in find_coordinates(table) for title in columns.titles]
    _report_columns(table.drop(columns=axes), path, mapping)
    contacts = _contacts(table, path.name, mapping)
    if points is not None:
        contacts[XYZ] = points
    return contacts


def _contacts(table: pd.DataFrame, file_name: str, mapping: Mapping) -> pd.DataFrame:
    """Read each contact's marks, channel type and electrode kind, leaving x, y and z NaN."""
    contacts = read_facts(table, file_name, mapping)
    contacts[XYZ] = np.nan
    title = next((title for title in _TYPE_TITLES if title in table), "type")
    words = table.reindex(columns=[title])[title].map(cells.word).astype(object)
    if odd := sorted(set(words) - {"", *_TYPES}):
        raise BadInput(
            f"{file_name}: the {title} '{odd[0]}' is unknown. Write one of {', '.join(_TYPES)}."
        )
    return contacts.assign(type=words.map(_TYPES), kind=words.where(words.isin(list(KINDS))))


def _without_question(title: str) -> str:
    """Reduce a column title such as ``soz?`` or ``soz_(y/n)`` to ``soz``."""
    plain = title.partition("(")[0].rstrip("_?:")
    return plain if any(plain in vocabulary.SPELLINGS[fact] for fact in _FACTS) else title


def _names(table: pd.DataFrame, path: Path) -> tuple[pd.Index, list[str]]:
    """Return the contacts' names, and the columns that they come from."""

    def is_numbers(title: str) -> bool:
        return bool(table[title].dropna().str.fullmatch(r"\d+").all())

    titles = [title for title in _NAMES if title in table and table[title].notna().any()]
    if not titles:
        raise BadInput(
            f"{path.name} has no contacts under a column 'name'; its header reads "
            f"'{notes.listed(table)}'. Give the contacts' column that title."
        )
    title = next((one for one in titles if not is_numbers(one)), titles[0])
    number = next((one for one in _NUMBERS if one in table and is_numbers(one)), None)
    is_whole = table[title].dropna().is_unique and table[title].notna().mean() > 0.5
    is_numbered = table[title].dropna().str.contains(r"\d$").mean() > 0.5
    if (
        number
        and number != title
        and not is_whole
        and (title.startswith("electrode") or not is_numbered)
    ):
        electrodes = table[title].ffill()  # merged cells name an electrode only once
        return pd.Index(electrodes + table[number], object), [title, number]
    return pd.Index(table[title], object), [title]


def _one_row_each(table: pd.DataFrame, path: Path) -> pd.DataFrame:
    """Drop nameless and repeated rows; raise if a contact's rows differ."""
    if unnamed := int(table.index.isna().sum()):
        notes.warn(f"{path.name}: {unnamed} row(s) without a contact's name are left out.")
    table = table[table.index.notna()]
    table = table[~table.reset_index(names="\0").duplicated().to_numpy()]
    if table.index.has_duplicates:
        raise BadInput(
            f"{path.name} has rows that differ for "
            f"{notes.listed(table.index[table.index.duplicated()].unique())}. Give each contact "
            "one row, and each patient a table or --sheet."
        )
    return table


def _report_columns(table: pd.DataFrame, path: Path, mapping: Mapping) -> None:
    """Warn of columns that are not imported; raise if one that --config maps is absent."""
    known = set(_ALSO_READ)
    for fact in _FACTS:
        if fact in mapping.columns and key(mapping.columns[fact]) not in table:
            raise BadInput(
                f"{path.name} has no column '{mapping.columns[fact]}'. Correct [mapping.columns] "
                f"{fact} in --config."
            )
        known |= {str(column.name) for column in vocabulary.columns(table, fact, mapping)}
    if unused := [title for title in table.dropna(axis=1, how="all") if title not in known]:
        notes.warn(
            f"{path.name}: the columns {notes.listed(unused, 20)} are not imported. If one holds "
            f"{', '.join(MARKS)}, status or region, give it that title, or map it in --config."
        )


def rows_of(channels: Iterable[str], contacts: pd.DataFrame) -> dict[str, list[str]]:
    """Match each channel to rows of ``contacts``, as the analysis will: its own, or its pair's."""
    channels = list(channels)
    pairs = names.bipolar_pairs(channels)
    own = names.match(channels, contacts.index)
    ends = names.match({end for pair in pairs.values() for end in pair}, contacts.index)
    return {
        name: [*filter(None, [own.get(name), *map(ends.get, pairs.get(name, ()))])]
        for name in channels
    }


def report_matches(runs: list[pd.DataFrame], contacts: pd.DataFrame, path: Path) -> None:
    """Warn of unmatched contacts and channels. ``runs`` are the recordings' channel tables."""
    channels = pd.concat(runs)
    used = {row for rows in channels["rows"] for row in rows}
    if not used:
        raise BadInput(
            f"No contact in {path.name} ({notes.listed(contacts.index, 3)}) matches a channel "
            f"({notes.listed(channels['name'], 3)}). Use the channels' names, and check that it is "
            "this patient's table."
        )
    if spare := [name for name in contacts.index if name not in used]:
        marked = contacts.loc[spare, [*MARKS, "bad"]].any(axis=1)
        notes.warn(f"{path.name}: no channel matches {notes.listed(spare, 30)}.")
        if marked.any():
            lost = notes.listed(marked.index[marked], 30)
            notes.warn(f"{path.name}: the marks of {lost} reach no channel. Check these names.")
    alone = channels["name"][channels["is_brain"] & (channels["rows"].map(len) == 0)].unique()
    if len(alone):
        notes.warn(
            f"{path.name} has no row for {notes.listed(alone, 30)}. They are imported without a "
            "place or marks, and join the average reference. For an unused input, add a row with "
            "the status bad."
        )


def electrodes_table(runs: list[pd.DataFrame], contacts: pd.DataFrame) -> pd.DataFrame:
    """Build electrodes.tsv, dropping rows with no position and no channel: they may be any text."""
    channels = pd.concat(runs)
    brain = channels[channels["is_brain"]]
    recorded = contacts.index.isin([row for rows in brain["rows"] for row in rows])
    table = contacts[recorded | contacts["x"].notna()]
    if table.empty:
        table = table.reindex(brain["name"].unique())
    own = runs[0][~runs[0]["name"].isin(list(names.bipolar_pairs(runs[0]["name"])))]
    # Other BIDS programs join the two tables only by equal names.
    spelled = {rows[0]: name for name, rows in zip(own["name"], own["rows"], strict=True) if rows}
    optional = table[["hemisphere", "kind", "label", *MARKS]].dropna(axis=1, how="all")
    optional = optional.rename(columns={"kind": "type", "label": "region"})
    table = table[XYZ].assign(size=np.nan).join(optional)
    return table.rename(index=spelled).reset_index(names="name")


def describe_added(electrodes: pd.DataFrame) -> dict[str, dict[str, str]]:
    """Build electrodes.json: BIDS accepts a column that it does not define only if described."""
    described = describe([mark for mark in MARKS if mark in electrodes], {})
    if "region" in electrodes:
        described["region"] = {"Description": "Brain region, as the table of contacts gives it"}
    return described
