"""Who the subjects are: age, sex, site and outcome, from participants.tsv."""

import math
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.tables import cells, vocabulary
from bids_normmap.dataset.tables.text import key, read_columns, read_fields
from bids_normmap.errors import BadInput
from bids_normmap.settings import Settings
from bids_normmap.settings.mapping import Column
from bids_normmap.terms import names

FILE = "participants.tsv"
COLUMNS: tuple[Column, ...] = (
    *("age", "sex", "site", "ilae", "engel", "outcome", "normative", "group", "handedness"),
    *("age_onset", "epilepsy_side", "surgery_side", "surgery_lobe"),
)
_CONTROL = (
    r"(healthy|normal)?[ _-]*(controls?|volunteers?|subjects?)|healthy|normal|hc|nc|ctr?l|con"
)
_HANDS = {"a": "A", "ambidextrous": "A", "both": "A", "r/l": "A", "l/r": "A"}
IS_GOOD = ("engel_class1", "seizure_free")
SCALES = {"ilae": 6, "engel": 4}  # the highest class
VERDICT = {True: "good", False: "poor"}
_VERDICTS = {"s": "good", "good": "good", "success": "good"} | {
    "f": "poor",
    "poor": "poor",
    "failure": "poor",
}


def read_participants(root: Path, settings: Settings) -> pd.DataFrame:
    """Read participants.tsv into our typed columns, by participant_id; outcome is good or poor."""
    sidecar, table = root / "participants.json", participants_text(root)
    for ours, theirs in settings.mapping.columns.items():
        if ours in COLUMNS and key(theirs) not in table:
            raise BadInput(f"{FILE} has no column '{theirs}'. Correct [mapping.columns] {ours}.")
    if absent := [name for name in table["participant_id"] if not (root / name).is_dir()]:
        notes.info(f"{FILE} lists {len(absent)} subject(s) with no data: {notes.listed(absent)}.")
    if len(table) and (unlisted := sorted(_folders(root) - set(table["participant_id"]))):
        notes.warn(f"{FILE} has no row for {notes.listed(unlisted)}; nothing is known of them.")
    return parse_participants(
        table, FILE, settings, read_fields(sidecar) if sidecar.exists() else {}
    )


def surgery_of(root: Path, subject: str, settings: Settings) -> list[str | None]:
    """Return the side and lobe of a subject's surgery."""
    with notes.collecting():  # the group level reports on this file
        person = read_participants(root, settings).reindex([subject]).iloc[0].dropna()
    return [person.get("surgery_side"), person.get("surgery_lobe")]


def participants_text(root: Path) -> pd.DataFrame:
    """Read participants.tsv, or else participants.xlsx, as a table of text."""
    for path in (root / FILE, (root / FILE).with_suffix(".xlsx")):
        if path.exists() or path.is_symlink():
            return subject_table(path, root)
    return pd.DataFrame(columns=["participant_id"], dtype=object)


def subject_table(path: Path, root: Path) -> pd.DataFrame:
    """Read a table of text, respelling each participant_id to match the subject's folder."""
    table = read_columns(path, ["participant_id"]).dropna(subset="participant_id")
    ids = ("sub-" + table["participant_id"].str.replace(r"(?i)^sub-", "", regex=True)).astype(
        object
    )
    matched = names.match(ids.unique(), sorted(_folders(root)), may_be_cut=False)
    names.note_respelled(matched, path.name, "the dataset")
    return table.assign(participant_id=ids.map(lambda one: matched.get(one, one)).astype(object))


def _folders(root: Path) -> set[str]:
    return {path.name for path in root.glob("sub-*") if not path.suffix}


def parse_participants(
    given: pd.DataFrame, name: str, settings: Settings, fields: dict[str, Any] | None = None
) -> pd.DataFrame:
    """Parse any table of text as :func:`read_participants` does; ``fields`` is its sidecar."""
    found = {ours: vocabulary.column(given, ours, settings.mapping) for ours in COLUMNS}
    entries = {
        ours: (fields or {}).get(str(found[ours].name)) for ours in ("age", "age_onset", "sex")
    }
    about = {
        ours: {key(k): v for k, v in entry.items()} if isinstance(entry, dict) else {}
        for ours, entry in entries.items()
    }
    table = pd.DataFrame(found).join(given.reindex(columns=["participant_id", *IS_GOOD]))
    table = table.astype(object).drop_duplicates().set_index("participant_id")
    parse = partial(_parse_or_warn, file_name=name)

    people = table[["site", "surgery_lobe"]].copy()
    people["age"] = _ages(table["age"], about["age"], name)
    people["age_onset"] = (
        table["age_onset"].map(partial(cells.age, unit=_unit(about["age_onset"]))).astype(float)
    )
    people["sex"] = parse(_by_levels(table["sex"], about["sex"]), cells.sex)
    for side in ("surgery_side", "epilepsy_side"):
        people[side] = table[side].map(cells.side).astype(object)
    people["handedness"] = table["handedness"].map(
        lambda c: cells.side(c) or _HANDS.get(cells.word(c))
    )
    people["group"] = table["group"].map(_group).astype(object)
    for scale, highest in SCALES.items():
        people[scale] = parse(table[scale], partial(cells.outcome_class, highest=highest)).astype(
            float
        )
    verdicts = [parse(table[column], cells.flag).map(VERDICT) for column in IS_GOOD]
    people["verdict"] = _first_known([*verdicts, parse(table["outcome"], _verdict)])
    allowed = cells.parse_column(table["normative"], cells.flag, name, "Write 1, 0 or n/a there.")
    people["normative"] = pd.Series([flag is not False for flag in allowed], table.index, bool)
    return with_outcome(_one_row_each(people, name), settings)


def with_outcome(people: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Add a good or poor ``outcome`` from the ILAE class, else Engel, else ``verdict``."""
    limits = {"ilae": settings.good_ilae, "engel": settings.good_engel}
    graded = [
        (people[s] <= most).map(VERDICT).where(people[s].notna()) for s, most in limits.items()
    ]
    return people.assign(outcome=_first_known([*graded, people["verdict"]]))


def _first_known(sources: list[pd.Series]) -> pd.Series:
    known = sources[0].astype(object)
    for source in sources[1:]:
        known = known.where(known.notna(), source.to_numpy())
    return known


def _group(cell: object) -> str | None:
    """Read a group as "control" or, for any other word, "patient"; None if blank."""
    if not (word := cells.word(cell)):
        return None
    if re.fullmatch(_CONTROL, word):
        return "control"
    if word != "patient":
        notes.info(f"The group '{cell}' counts as patients.")
    return "patient"


def _unit(about: dict[str, Any]) -> str:
    return str(about.get("units") or "years")


def _ages(column: pd.Series, about: dict[str, Any], file_name: str) -> pd.Series:
    """Parse ages into years; NaN for those not understood, and for all if every one is 0."""
    unit = _unit(about)
    ages = _parse_or_warn(column, partial(cells.age, unit=unit), file_name, warn=True).astype(float)
    if ages.notna().any() and not ages.dropna().any():
        notes.repair(f"{file_name}: every age is 0, which is taken as unknown.")
        return ages * math.nan
    return ages


def _by_levels(column: pd.Series, about: dict[str, Any]) -> pd.Series:
    """Replace codes by their meaning in the sidecar's Levels, where that is a sex."""
    levels = about.get("levels")
    meanings = {
        cells.word(code): meaning.get("Description") if isinstance(meaning, dict) else meaning
        for code, meaning in (levels.items() if isinstance(levels, dict) else ())
    }
    meant = column.map(lambda cell: meanings.get(cells.word(cell).removesuffix(".0")))
    return meant.where(meant.map(cells.sex).notna(), column).rename(column.name)


def _parse_or_warn(
    column: pd.Series, parse: Callable[[Any], Any], file_name: str, warn: bool = False
) -> pd.Series:
    """Parse a column; an invalid cell becomes missing with a warning, and stops no subject."""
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
            f"{file_name}: {column.name} {notes.listed(sorted(odd))} is taken as unknown. "
            "To translate it, use [mapping.values] in --config."
        )
    return pd.Series(values, column.index, object)


def _verdict(cell: object) -> str | float | None:
    """Parse an outcome as good or poor; no surgery gives NaN, which causes no warning."""
    return math.nan if cells.word(cell) in cells.NO_SURGERY else _VERDICTS.get(cells.word(cell))


def _one_row_each(people: pd.DataFrame, file_name: str) -> pd.DataFrame:
    """Merge a subject's rows, keeping the first age; raise if they disagree in anything else."""
    if not people.index.has_duplicates:
        return people
    rows = people.groupby(level=0, sort=False)
    differs = rows.nunique().drop(columns="age").gt(1)
    if (disputed := differs.any(axis=1)).any():
        raise BadInput(
            f"{file_name} has rows that disagree for {notes.listed(disputed.index[disputed])}, in "
            f"{notes.listed(differs.columns[differs.any()])}. Give each subject one value."
        )
    return rows.first()
