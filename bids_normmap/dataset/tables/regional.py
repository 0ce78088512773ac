"""A user's regional table, under our column and region names, with its cells checked."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.tables import cells, vocabulary
from bids_normmap.dataset.tables.text import key
from bids_normmap.errors import BadInput
from bids_normmap.settings.atlases import DESIKAN_KILLIANY
from bids_normmap.settings.declared import RESERVED_COLUMNS, Settings
from bids_normmap.settings.mapping import Column
from bids_normmap.spectra.metrics import feature_names
from bids_normmap.terms.columns import MARKS, SEGMENT, labels, scored_set
from bids_normmap.terms.regions import REGION_IDS, canonical_part
from bids_normmap.terms.states import STATES_APART

SPELLINGS = {
    "participant_id": (
        "participant_id",
        "pat_id",
        "participant",
        "subject_id",
        "subject",
        "patient",
    ),
    "region": ("region", "roi_names", "roi_name", "region_name", "roi", "region_id"),
}
_FACTS: tuple[Column, ...] = (*MARKS, "normative", "age", "age_onset", "sex", "site")
_OTHER_COLUMNS = re.compile(
    r"[xyz]|z_.*|unnamed.*|index|id|.*_(id|index|num)|roi_.*|age_.*|(ilae|engel).*|outcome|group"
    r"|p_corrected|drs_.*|map_.*|used|session_rank|map_n|drs|offset|distance|onset|duration|run|spiking|lesion|soz|hemisphere"
)
_NUMBERS_OF_SCORES = (
    *("abnormality", "p_corrected", "drs_chance"),
    *("spike_rate", "spike_minutes", "n_channels", "n_windows", "minutes"),
    *(f"spike_{what}_{state}" for what in ("rate", "minutes") for state in STATES_APART),
)
_PUBLISHED_ORDER = {str(number): region for number, region in enumerate(REGION_IDS, 1)}


def tidy(table: pd.DataFrame, settings: Settings) -> tuple[pd.DataFrame, list[str]]:
    """Rename, parse and check a regional table; return it and its features' names.

    The rows keep their order, and only the columns that we use are kept.
    """
    clean, features = tidy_cells(table, settings)
    _check_each_once(clean)
    return clean, features


def tidy_cells(table: pd.DataFrame, settings: Settings) -> tuple[pd.DataFrame, list[str]]:
    """Tidy a table as :func:`tidy` does, but allow several rows for a region."""
    expected = feature_names(settings)
    table = _renamed(table.reset_index(drop=True), expected, settings, _FACTS)
    features = _features(table, expected)
    known = {name: read(table[name]) for name, read in _READERS.items() if name in table}
    clean = pd.DataFrame(known | {name: numbers(table[name]) for name in features})
    _check_subjects(clean)
    for name in clean.columns.intersection(["age", "sex", "site", "age_onset"]):  # merged cells
        clean[name] = clean[name].fillna(clean[name].groupby(labels(clean)).transform("first"))
    if (
        settings.atlas == DESIKAN_KILLIANY
        and clean["region"].astype(str).str.contains(r"_\d+$").any()
    ):
        notes.warn(
            "The table has parts of regions. Name their atlas with --atlas, since Lausanne 2008 "
            "and 2018 use the same names for different tissue."
        )
    return clean, features


def tidy_scores(
    table: pd.DataFrame, settings: Settings
) -> tuple[pd.DataFrame, list[str], list[str]]:
    """Tidy a table of scores, and add ``abnormality`` where it has only z.

    Also returns the features whose values it has, and those whose z it has. Columns that we do
    not know stay text, under their keys.
    """
    expected = feature_names(settings)
    if not set(map(key, table)) & set(SPELLINGS["region"]):
        table = table.assign(region=None)
    table = _renamed(table, expected, settings, MARKS)
    z = [f"z_{name}" for name in expected]
    if not set(z) <= set(table):
        z = [name for name in table if name.startswith("z_")]
    features = [name for name in expected if name in table]
    readers = dict.fromkeys([*z, *features, *_NUMBERS_OF_SCORES], numbers) | {
        name: _READERS[name]
        for name in (*SEGMENT, "session_rank", "set", "resected", "spiking", "soz")
    }
    table = table.assign(**{k: read(table[k]) for k, read in readers.items() if k in table})
    _check_subjects(table)
    _check_each_once(table)
    if z and "abnormality" not in table:
        notes.info(f"The abnormality is the largest |z| of {notes.listed(z, 12)}.")
        table["abnormality"] = table[z].abs().max(axis=1, skipna=False)
    elif z and z != [f"z_{name}" for name in expected] and not is_largest_z(table, z):
        z = []  # they may be anything, such as z_mni
    return scored_set(table), features, [name.removeprefix("z_") for name in z]


def is_largest_z(table: pd.DataFrame, z: list[str]) -> bool:
    """Tell whether a table's abnormality is the largest |z| in those columns, up to rounding."""
    return not ((table[z].abs().max(axis=1) - table["abnormality"]).abs() > 0.06).any()


def normalise_columns(table: pd.DataFrame, features: Sequence[str] = ()) -> pd.DataFrame:
    """Normalise column names by :func:`key`; respell the subject, region and ``features``."""
    ours = {key(name) + end: name for name in features for end in ("bp", "_bp", "")}
    table = table.rename(columns=lambda name: ours.get(key(str(name)), key(str(name))))
    if twice := list(table.columns[table.columns.duplicated()]):
        raise BadInput(f"The table has two columns for {notes.listed(twice)}. Remove one.")
    for name, spellings in SPELLINGS.items():
        if found := [spelling for spelling in spellings if spelling in table]:
            table = table.rename(columns={found[0]: name})
    return table


def _renamed(
    table: pd.DataFrame, expected: list[str], settings: Settings, facts: Sequence[Column]
) -> pd.DataFrame:
    """Give the columns their standard names; raise if participant_id or region is missing."""
    table = normalise_columns(table, expected)
    for fact in facts:
        if columns := vocabulary.columns(table, fact, settings.mapping):
            table = table.drop(columns=columns[0].name).assign(**{fact: columns[0]})
        elif fact in settings.mapping.columns:
            notes.warn(f"The table has no column '{settings.mapping.columns[fact]}' for {fact}.")
    if "region" not in table and "roi_r" in table:
        table = table.assign(region=_published_regions(table["roi_r"], settings))
    if absent := [name for name in ("participant_id", "region") if name not in table]:
        raise BadInput(
            f"The table has no column {' or '.join(absent)}; it has {notes.listed(table.columns)}. "
            "A regional table needs participant_id, region and a column per feature; a table "
            "of channels may have x, y and z in place of region."
        )
    return table


def _published_regions(column: pd.Series, settings: Settings) -> pd.Series:
    """Translate the published tables' ROI_R numbers, 1 to 82, into region names."""
    given = _text(column)
    if unknown := set(given.dropna()) - set(_PUBLISHED_ORDER):
        raise BadInput(f"ROI_R runs from 1 to 82, not {notes.listed(sorted(unknown))}. Correct it.")
    if not settings.mirror:
        notes.warn("ROI_R marks a mirrored table. Add --mirror, or its map has one side only.")
    return given.map(_PUBLISHED_ORDER)


def _features(table: pd.DataFrame, expected: list[str]) -> list[str]:
    """Return the settings' features if all are there; otherwise every column of measurements."""
    found = [name for name in table if name in expected or _is_measurement(table[name])]
    if set(expected) <= set(table):
        if unused := [name for name in found if name not in expected]:
            notes.warn(
                f"Not used: {notes.listed(unused)}. If they are bands, name them in --bands."
            )
        return expected
    if not found:
        raise BadInput(f"The table has no feature. Add columns such as {notes.listed(expected)}.")
    notes.warn(
        f"The table lacks {notes.listed(name for name in expected if name not in table)}; "
        f"its features are taken to be {notes.listed(found, 20)}."
    )
    return found


def _is_measurement(column: pd.Series) -> bool:
    """Tell whether a column is not reserved and most of its first 100 values look numeric."""
    if column.name in RESERVED_COLUMNS or _OTHER_COLUMNS.fullmatch(column.name):
        return False
    words = [word for word in map(cells.word, column.dropna()[:100]) if word]
    return 2 * sum(bool(re.fullmatch(r"[-+−]?[\d.,]+(e.*)?", word)) for word in words) > len(words)


def numbers(column: pd.Series) -> pd.Series:
    try:
        values = column.astype(float)
    except (ValueError, TypeError):
        return cells.numbers(column, "The table")
    if np.isinf(values).any():
        raise BadInput(f"The table's column '{column.name}' holds an infinity. Write n/a there.")
    return values


def _parse_distinct(column: pd.Series, parse: Callable[[Any], Any], remedy: str = "") -> pd.Series:
    """Apply ``parse`` to a column, once for each distinct cell."""
    distinct = column.dropna().drop_duplicates()
    values = cells.parse_column(distinct, parse, "The table", remedy)
    return column.astype(object).map(dict(zip(distinct, values, strict=True))).astype(object)


def _text(column: pd.Series) -> pd.Series:
    return _parse_distinct(column, _label)


def _label(cell: Any) -> str | None:
    is_whole = isinstance(cell, float) and cell.is_integer()
    return str(int(cell) if is_whole else cell).strip() or None


def _flags(column: pd.Series) -> pd.Series:
    return _parse_distinct(column, cells.flag, "Write 1, 0 or n/a there.").astype("boolean")


def _sets(column: pd.Series) -> pd.Series:
    sets = column.map(cells.word)
    if unknown := set(sets) - {"normative", "all"}:
        raise BadInput(f"The table's column 'set' holds '{min(unknown)}'. Write normative or all.")
    return sets


def _regions(column: pd.Series) -> pd.Series:
    """Respell regions as Desikan-Killiany's; warn of the unknown, and keep them as written."""
    given = _text(column)
    names = {label: canonical_part(label) for label in given.dropna().unique()}
    digits = [label for label in names if label.isdigit()]
    if 2 * sum(names[label] is None for label in digits) > len(digits):
        names |= dict.fromkeys(digits)  # another numbering, matching FreeSurfer's by chance
    if unknown := [label for label, name in names.items() if name is None]:
        notes.warn(f"Not Desikan-Killiany regions, and kept as written: {notes.listed(unknown)}.")
    return _parse_distinct(given, lambda label: names[label] or label)


def _check_subjects(table: pd.DataFrame) -> None:
    if (nameless := table["participant_id"].isna()).any():
        raise BadInput(f"Row {nameless.idxmax() + 1} of the table has no participant_id. Add it.")


def _check_each_once(table: pd.DataFrame) -> None:
    keys = table.filter([*SEGMENT, "set", "region"]).assign(participant_id=labels(table))
    twice = table[keys.duplicated() & table["region"].notna()]
    if len(twice):
        rows = twice["participant_id"] + " " + twice["region"]
        raise BadInput(
            f"The table has more than one row for {notes.listed(rows.unique(), 3)}. Average each "
            "region's channels, or tell the rows apart in a column 'segment' or 'session'."
        )


_READERS: dict[str, Callable[[pd.Series], pd.Series]] = {
    "participant_id": _text,
    "session": _text,
    "session_rank": numbers,
    "segment": numbers,
    "set": _sets,
    "region": _regions,
    "age": lambda column: _parse_distinct(column, cells.age).astype(float),
    "age_onset": lambda column: _parse_distinct(column, cells.age).astype(float),
    "sex": lambda column: _parse_distinct(column, cells.sex),
    "site": _text,
    **dict.fromkeys((*MARKS, "normative"), _flags),
}
