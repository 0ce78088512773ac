"""Writing the database whole or not at all, and reading it without ever changing it."""

import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from bids_normmap import notes
from bids_normmap.errors import BadInput, UsageError

VERSION = 1
TABLES = (
    "subject",
    "epilepsy_status",
    "exam",
    "treatment",
    "treatment_outcome",
    "channel",
    "segment",
    "seizure",
)
_ROWS_AT_ONCE = 10_000  # as Python objects, rows take many times the memory
_READING = {
    sqlite3.SQLITE_SELECT,
    sqlite3.SQLITE_READ,
    sqlite3.SQLITE_FUNCTION,
    sqlite3.SQLITE_RECURSIVE,
}
_HARMLESS_PRAGMAS = ("table_info", "table_list", "foreign_key_list", "index_list")


def write_database(draft: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    """Write a new database in one transaction. The error names any row that breaks a constraint."""
    try:
        with closing(_connect(draft, "rwc")) as database, database:
            schema = Path(__file__).with_name("schema.sql").read_text(encoding="utf-8")
            database.execute("PRAGMA foreign_keys = ON")
            database.executescript(f"BEGIN; {schema} PRAGMA user_version = {VERSION};")
            for name in TABLES:
                for start in range(0, len(tables.get(name, ())), _ROWS_AT_ONCE):
                    _insert(database, name, tables[name].iloc[start : start + _ROWS_AT_ONCE])
    except sqlite3.OperationalError as error:
        raise OSError(str(error)) from error


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    """Connect without locks, which a cluster may refuse; the file is replaced, never edited."""
    return sqlite3.connect(f"{path.resolve().as_uri()}?mode={mode}&nolock=1", uri=True)


def _insert(database: sqlite3.Connection, name: str, table: pd.DataFrame) -> None:
    """Insert rows, dropping columns that the schema lacks; raise `BadInput` at a refused row."""
    known = [column for _, column, *_ in database.execute(f"PRAGMA table_info({name})")]
    table = table[table.columns.intersection(known)].astype(object)
    columns = ", ".join(f'"{column}"' for column in table)
    statement = f"INSERT INTO {name} ({columns}) VALUES ({', '.join('?' * table.shape[1])})"
    before, rows = database.total_changes, table.where(table.notna(), None).to_numpy().tolist()
    try:
        database.executemany(statement, rows)
    except sqlite3.IntegrityError as error:
        row = (
            table.iloc[database.total_changes - before]
            .dropna()
            .drop("date_of_birth", errors="ignore")
        )
        shown = ", ".join(f"{column} {value}" for column, value in row.head(6).items())
        raise BadInput(
            f"The database refuses the {name} with {shown}: {error}. Correct it in "
            "participants.tsv, sessions.tsv or phenotype/. The database is left as it was."
        ) from error


@contextmanager
def reading_database(path: Path) -> Iterator[sqlite3.Connection]:
    if not path.is_file():
        raise BadInput(f"There is no database at {path}. Run the group level first.")
    with closing(_connect(path, "ro")) as database:
        version = 0
        with suppress(sqlite3.DatabaseError):
            (version,) = database.execute("PRAGMA user_version").fetchone()
        if version > VERSION:
            raise NewerDatabase(
                f"{path.name} has version {version}, and this release reads up to {VERSION}. "
                "Upgrade bids-normmap."
            )
        if not version:
            raise BadInput(
                f"{path.name} is no database of bids-normmap. Run the group level again."
            )
        database.set_authorizer(_only_reading)
        yield database


class NewerDatabase(BadInput):
    """A database from a newer release, which must be neither read nor replaced."""


def _only_reading(action: int, name: str | None, value: str | None, *_: Any) -> int:
    """Authorise only reads: even on a read-only file, ATTACH and VACUUM INTO can create others."""
    is_harmless = action == sqlite3.SQLITE_PRAGMA and (
        name in _HARMLESS_PRAGMAS or (name, value) == ("user_version", None)
    )
    return sqlite3.SQLITE_OK if action in _READING or is_harmless else sqlite3.SQLITE_DENY


def query(database: sqlite3.Connection, sql: str, parameters: Sequence[Any] = ()) -> pd.DataFrame:
    """Run SQL and return a table of untyped objects; raise `UsageError` if it fails."""
    try:
        cursor = database.execute(sql, parameters)
        return pd.DataFrame(
            cursor.fetchall(), columns=[c[0] for c in cursor.description or ()], dtype=object
        )
    except sqlite3.Error as error:
        raise UsageError(
            f"The query failed: {error}. It must be one statement that only reads. The tables are "
            f"{', '.join(TABLES)}."
        ) from error


def with_other_exams(
    rows: Mapping[str, pd.DataFrame], path: Path, own_type: str
) -> dict[str, pd.DataFrame]:
    """Add an earlier database's exams of the other kind of EEG, and their subjects' rows."""
    exams = (
        "SELECT {} FROM exam WHERE type != 'EEG'"
        if own_type == "EEG"
        else "SELECT {} FROM exam WHERE type = 'EEG'"
    )
    theirs = f"participant_id IN ({exams.format('participant_id')})"
    conditions = dict.fromkeys(TABLES, f"exam_id IN ({exams.format('exam_id')})")
    conditions |= dict.fromkeys(("subject", "epilepsy_status", "treatment"), theirs)
    conditions["treatment_outcome"] = "1"
    try:
        with reading_database(path) as database:
            kept = {
                n: query(database, f"SELECT * FROM {n} WHERE {rule}")
                for n, rule in conditions.items()
            }
    except NewerDatabase:
        raise
    except (BadInput, UsageError):
        if path.exists():
            notes.warn(
                f"{path.name} could not be read, and is replaced. If it also held the other kind "
                "of EEG (scalp or intracranial), run the group level for that --datatype again."
            )
        return dict(rows)
    for name in ("subject", "epilepsy_status", "treatment"):
        kept[name] = kept[name][
            ~kept[name]["participant_id"].isin(rows["subject"]["participant_id"])
        ]
    ids = {
        old: len(rows["treatment"]) + new
        for new, old in enumerate(kept["treatment"]["treatment_id"], 1)
    }
    for name in ("treatment", "treatment_outcome"):
        kept[name] = (
            kept[name]
            .assign(treatment_id=kept[name]["treatment_id"].map(ids))
            .dropna(subset="treatment_id")
        )
    tables = dict(rows)
    for name in (name for name in TABLES if len(kept[name])):
        tables[name] = stacked(source[name] for source in (rows, kept) if name in source)
    return tables


def stacked(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Concatenate tables and infer dtypes from the values, since empty columns have none."""
    return pd.concat([table.astype(object) for table in tables], ignore_index=True).infer_objects()
