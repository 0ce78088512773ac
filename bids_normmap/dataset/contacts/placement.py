"""Each channel's coordinates, hemisphere and marks, from the electrode tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.contacts.electrodes import Contacts
from bids_normmap.dataset.tables import cells
from bids_normmap.dataset.tables.marks import read_facts, union
from bids_normmap.settings.mapping import Mapping
from bids_normmap.terms import names
from bids_normmap.terms.columns import MARKS, XYZ

HALF = ["half_x", "half_y", "half_z"]  # from a pair's midpoint to one of its contacts
SAME_PLACE = 1.0  # mm
Pairs = dict[str, tuple[str, str]]  # each bipolar channel's two contacts


def place(
    channels: pd.Index, pairs: Pairs, sources: list[list[Contacts]], mapping: Mapping
) -> pd.DataFrame:
    """Tabulate each channel's x, y, z, space, ``read_facts`` columns and ``unplaced`` reason.

    ``sources`` holds each distinct set of tables that a run has, the table with the best
    coordinates first. Marks count from every table.
    """
    nowhere = read_facts(pd.DataFrame(index=channels), "", mapping)
    nowhere[[*XYZ, *HALF]] = np.nan
    opinions = [
        nowhere.assign(space=None, electrode_type=None, unplaced="there is no electrodes.tsv")
    ]
    for best, *others in filter(None, sources):
        opinions += [
            _from_table(channels, pairs, other, mapping)[[*MARKS, "bad"]] for other in others
        ]
        opinions.append(_from_table(channels, pairs, best, mapping))
    by_channel = pd.concat(opinions).groupby(level=0, sort=False)
    facts = by_channel.last()
    facts[[*MARKS, "bad"]] = by_channel[[*MARKS, "bad"]].max()
    facts.loc[facts["x"].notna(), "unplaced"] = None
    moved = (by_channel[XYZ].max() - by_channel[XYZ].min()).max(axis=1) > SAME_PLACE
    if moved.any():
        notes.warn(
            f"The runs' electrodes.tsv disagree on where {notes.listed(facts.index[moved])} lie, "
            "so these stay unlocalised. Give each implantation a session of its own."
        )
        facts.loc[moved, XYZ] = np.nan
        facts.loc[moved, "unplaced"] = "the runs' electrodes.tsv disagree"
    return facts


def _from_table(
    channels: pd.Index, pairs: Pairs, contacts: Contacts, mapping: Mapping
) -> pd.DataFrame:
    """Give each channel its contact's position and marks; a bipolar pair gets the midpoint."""
    file_name = contacts.path.name
    facts = read_facts(contacts.table, file_name, mapping)
    kinds = contacts.table.reindex(columns=["type"])["type"].map(cells.word).astype(object)
    facts["electrode_type"] = kinds.where(kinds.isin(["grid", "strip", "depth"]))
    facts[XYZ] = np.nan if contacts.unusable else contacts.positions
    facts = facts.assign(name=contacts.table["name"]).drop_duplicates().set_index("name")

    matched = names.match(channels, facts.index)
    names.note_respelled(matched, "channels.tsv", file_name)
    ends = names.match({end for pair in pairs.values() for end in pair}, facts.index)
    between = {  # a row of the pair's own gives its place; a row of its first contact does not
        name: (ends[a], ends[b])
        for name, (a, b) in pairs.items()
        if a in ends and b in ends and matched.get(name, ends[a]) == ends[a]
    }
    matched = {name: row for name, row in matched.items() if name not in between}
    if alone := [
        name for name, row in matched.items() if name in pairs and row == ends.get(pairs[name][0])
    ]:
        notes.warn(
            f"{file_name} has no row for the second contact of {notes.listed(alone)}, so each lies "
            "at its first contact, and not between the two."
        )
    own = facts.loc[list(matched.values())].set_axis(list(matched))
    found = pd.concat([own, midpoints(facts, between)]) if between else own
    if unmatched := [name for name in channels if name not in found.index]:
        notes.repair(f"{file_name} has no single row for {notes.listed(unmatched)}.")

    found = with_contacts_marks(found.reindex(channels), pairs, facts, (*MARKS, "bad"))
    found["space"] = pd.Series(contacts.space.template, channels, object).where(found["x"].notna())
    return found.assign(unplaced=contacts.unusable or f"no coordinates in {file_name}")


def with_contacts_marks(
    channels: pd.DataFrame, pairs: Pairs, contacts: pd.DataFrame, marks: Sequence[str]
) -> pd.DataFrame:
    """Add to each bipolar pair the marks of those of its contacts that are listed."""
    if not pairs:
        return channels
    ends = names.match({end for pair in pairs.values() for end in pair}, contacts.index)
    for side in (0, 1):
        rows = {name: ends[pair[side]] for name, pair in pairs.items() if pair[side] in ends}
        theirs = contacts.loc[list(rows.values())].set_axis(list(rows))
        channels = channels.assign(
            **{mark: union([channels[mark], theirs[mark]], channels.index) for mark in marks}
        )
    return channels


def midpoints(contacts: pd.DataFrame, pairs: Pairs) -> pd.DataFrame:
    """Make a row per pair, midway between its contacts, marked or bad if either contact is."""
    first, second = (
        contacts.loc[[pair[end] for pair in pairs.values()]].set_axis(list(pairs)) for end in (0, 1)
    )
    table = first.where(first.notna(), second)
    table[XYZ] = (first[XYZ] + second[XYZ]) / 2
    table[HALF] = (first[XYZ] - second[XYZ]).to_numpy(float) / 2
    for mark in table.columns.intersection([*MARKS, "bad", "bad_before_review"]):
        table[mark] = first[mark] | second[mark]
    for fact in ("hemisphere", "label"):
        table[fact] = first[fact].where(first[fact] == second[fact])
    return table
