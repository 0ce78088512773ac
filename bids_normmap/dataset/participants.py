"""Who the subjects are: age, sex, site and outcome, from participants.tsv."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset import cells, vocabulary
from bids_normmap.dataset.text import key, read_columns, read_fields
from bids_normmap.errors import BadInput
from bids_normmap.settings import Settings
from bids_normmap.settings.mapping import Column, Mapping

FILE = "participants.tsv"
_COLUMNS: tuple[Column, ...] = (
    *("age", "sex", "site", "ilae", "engel", "outcome", "normative"),
    *("surgery_side", "surgery_lobe", "epilepsy_side"),
)
_VERDICTS = {"s": "good", "good": "good", "success": "good"} | {
    "f": "poor",
    "poor": "poor",
    "failure": "poor",
}


def read_participants(root: Path, settings: Settings) -> pd.DataFrame:
    """By participant_id: our columns, understood; the outcome is good or poor."""
    table, about = _read(root, settings.mapping)
    people = pd.DataFrame(index=table.index)
    people["age"] = _ages(table["age"], about["age"])
    people["sex"] = _understood(_by_levels(table["sex"], about["sex"]), cells.sex)
    people[["site", "surgery_lobe"]] = table[["site", "surgery_lobe"]]
    for side in ("surgery_side", "epilepsy_side"):
        people[side] = table[side].map(cells.side).astype(object)
    for scale, highest in (("ilae", 6), ("engel", 4)):
        grades = _understood(table[scale], partial(cells.outcome_class, highest=highest))
        people[scale] = grades.astype(float)
    people["outcome"] = _outcomes(people, table, settings)
    allowed = cells.parsed(table["normative"], cells.flag, FILE, "Write 1, 0 or n/a there.")
    people["normative"] = pd.Series([flag is not False for flag in allowed], table.index, bool)
    return _one_row_each(people)


def _read(root: Path, mapping: Mapping) -> tuple[pd.DataFrame, dict[str, dict[str, Any]]]:
    """The table and its sidecar, both under our names for the columns."""
    path, sidecar = root / FILE, root / "participants.json"
    table = pd.DataFrame(columns=["participant_id"], dtype=object)
    if path.exists() or path.is_symlink():
        table = read_columns(path, ["participant_id"]).dropna(subset="participant_id")
    fields = read_fields(sidecar) if sidecar.exists() else {}
    found = {ours: vocabulary.column(table, ours, mapping) for ours in _COLUMNS}
    for ours, theirs in mapping.columns.items():
        if ours in found and key(theirs) not in table:
            raise BadInput(f"{FILE} has no column '{theirs}'. Correct [mapping.columns] {ours}.")
    entries = {ours: fields.get(str(column.name)) for ours, column in found.items()}
    about = {
        str(ours): {key(k): v for k, v in entry.items()} if isinstance(entry, dict) else {}
        for ours, entry in entries.items()
    }
    ids = "sub-" + table["participant_id"].str.replace(r"(?i)^sub-", "", regex=True)
    table = pd.DataFrame(found).join(table.reindex(columns=["engel_class1"]))
    table = table.astype(object).set_axis(pd.Index(ids, name="participant_id"))
    if absent := [name for name in table.index if not (root / name).is_dir()]:
        notes.info(f"{FILE} lists {len(absent)} subject(s) with no data: {notes.listed(absent)}.")
    return table, about


def _ages(column: pd.Series, about: dict[str, Any]) -> pd.Series:
    unit = str(about.get("units") or "years")
    ages = _understood(column, partial(cells.age, unit=unit), warn=True).astype(float)
    if ages.notna().any() and not ages.dropna().any():
        notes.repair(f"{FILE}: every age is 0, which is taken as unknown.")
        return ages * math.nan
    return ages


def _by_levels(column: pd.Series, about: dict[str, Any]) -> pd.Series:
    """Codes replaced by what the sidecar says that they stand for, where that is a sex."""
    levels = about.get("levels")
    meanings = {
        cells.word(code): meaning.get("Description") if isinstance(meaning, dict) else meaning
        for code, meaning in (levels.items() if isinstance(levels, dict) else ())
    }
    meant = column.map(lambda cell: meanings.get(cells.word(cell).removesuffix(".0")))
    return meant.where(meant.map(cells.sex).notna(), column).rename(column.name)


def _understood(column: pd.Series, parse: Callable[[Any], Any], warn: bool = False) -> pd.Series:
    """Parsed cells. One that makes no sense is missing, with a warning, and stops nobody else."""
    values, odd = [], set()
    for cell in column:
        try:
            values.append(parse(cell))
            if cells.word(cell) and (values[-1] is None or (warn and math.isnan(values[-1]))):
                odd.add(cell)
        except ValueError:
            values.append(None)
            odd.add(cell)
    if odd:
        notes.warn(
            f"{FILE}: {column.name} {notes.listed(sorted(odd))} is taken as unknown. To translate "
            f"it, use [mapping.values] in --config."
        )
    return pd.Series(values, column.index, object)


def _outcomes(people: pd.DataFrame, table: pd.DataFrame, settings: Settings) -> pd.Series:
    """ILAE before Engel before the rest."""
    verdict = {True: "good", False: "poor"}
    sources = [
        (people["ilae"] <= settings.good_ilae).map(verdict).where(people["ilae"].notna()),
        (people["engel"] <= settings.good_engel).map(verdict).where(people["engel"].notna()),
        _understood(table["engel_class1"], cells.flag).map(verdict),
        _understood(table["outcome"], _verdict),
    ]
    outcome = sources[0].astype(object)
    for source in sources[1:]:
        outcome = outcome.where(outcome.notna(), source.to_numpy())
    return outcome


def _verdict(cell: object) -> str | float | None:
    """No surgery is a known absence of outcome, and no cause for a warning."""
    return math.nan if cells.word(cell) in cells.NO_SURGERY else _VERDICTS.get(cells.word(cell))


def _one_row_each(people: pd.DataFrame) -> pd.DataFrame:
    if not people.index.has_duplicates:
        return people
    rows = people.groupby(level=0, sort=False)
    disputed = rows.nunique().drop(columns="age").gt(1).any(axis=1)
    if disputed.any():
        raise BadInput(
            f"{FILE} has rows that disagree for {notes.listed(disputed.index[disputed])}. "
            "Keep one row for each subject."
        )
    return rows.first()
