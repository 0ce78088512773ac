"""Reading each exam's participant-level results. A damaged exam never stops the rest."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.fingerprint import changed, fingerprints, touched, unseen_by
from bids_normmap.dataset.index import ExamId
from bids_normmap.derivatives.files import TEXT_COLUMNS
from bids_normmap.derivatives.imaging import edited_checksum
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.derivatives.records import Record, damaged_outputs, read_record
from bids_normmap.derivatives.stacks import UnparsedTable, concatenated, read_for_stack, stack
from bids_normmap.errors import BadInput
from bids_normmap.execution.batches import in_batches, release_batches, run_batches
from bids_normmap.settings import Settings
from bids_normmap.terms.columns import EXAM

TABLES = ("channels", "timeline", "segments", "channel_power", "region_power")
AGAIN = "Run the participant level again."
Tables = dict[str, pd.DataFrame]  # by kind, with participant_id and session in front


class StoredExams(NamedTuple):
    records: dict[ExamId, Record]
    tables: Tables  # none at all when no exam has segments
    measured: set[ExamId]  # the exams whose tables those are
    unreadable: bool


def read_exams(
    bids_dir: Path, output: Path, folders: dict[ExamId, ExamFolder], settings: Settings
) -> StoredExams:
    """Read the exams' records and tables in parallel, marking unreadable exams as failed."""
    read = partial(_read_batch, bids_dir, output, settings)
    batches = run_batches(read, in_batches(list(folders.items())), settings.nprocs, "Reading")
    parts = [batch.tables for batch in batches if batch.tables]
    tables = {kind: concatenated([part.pop(kind) for part in parts]) for kind in TABLES if parts}
    release_batches()
    return StoredExams(
        records={exam: record for batch in batches for exam, record in batch.records.items()},
        tables=tables,
        measured={exam for batch in batches for exam in batch.measured},
        unreadable=any(batch.unreadable for batch in batches),
    )


def _read_batch(
    bids_dir: Path, output: Path, settings: Settings, folders: Sequence[tuple[ExamId, ExamFolder]]
) -> StoredExams:
    records, files, unreadable = {}, {}, False
    for exam, folder in folders:
        try:
            is_own = folder.root == output
            records[exam] = record = (
                _current_record(bids_dir, folder, settings)
                if is_own
                else _read_intact_record(folder)
            )
            if record.status == "ok" and folder.file("segments").name in record.outputs:
                files[exam] = {kind: read_for_stack(folder.file(kind)) for kind in TABLES}
        except BadInput as error:
            records[exam], unreadable = Record("failed", str(error)), True
    tables = _stacked(files)
    if damaged := _exams_with_non_numeric_power(tables):
        for exam in damaged:
            records[exam] = Record("failed", f"its _bandpower.tsv is damaged. {AGAIN}")
            del files[exam]
        tables, unreadable = _stacked(files), True
    return StoredExams(records, tables, set(files), unreadable)


def _stacked(files: dict[ExamId, dict[str, UnparsedTable | pd.DataFrame]]) -> Tables:
    return {
        kind: stack({(exam.participant_id, exam.session): own[kind] for exam, own in files.items()})
        for kind in TABLES
        if files
    }


def _exams_with_non_numeric_power(tables: Tables) -> set[ExamId]:
    """Find the exams with text in a numeric column, damage that need not change a file's size."""
    found = set()
    for table in (tables[kind] for kind in ("channel_power", "region_power") if tables):
        words = table.select_dtypes(exclude="number").columns.difference([*TEXT_COLUMNS, "set"])
        for name in words:
            rows = table[table[name].notna() & pd.to_numeric(table[name], "coerce").isna()]
            found |= {ExamId.of(subject, session) for subject, session in rows[EXAM].to_numpy()}
    return found


def _read_intact_record(folder: ExamFolder) -> Record:
    record = read_record(folder)
    names = [name for name in damaged_outputs(folder, record) if name.endswith(".tsv")]
    if names and record.status == "ok":
        raise BadInput(f"{notes.listed(names, 3)}: changed or gone since it was written. {AGAIN}")
    return record


def _current_record(bids_dir: Path, folder: ExamFolder, settings: Settings) -> Record:
    """Read an exam's record, or exclude the exam if its results no longer match the dataset."""
    if not folder.path.exists():
        return Record("excluded", "the participant level has not been run on it")
    if not ExamFolder.of(bids_dir, folder.exam, settings.datatype).path.exists():
        return Record("excluded", "it is no longer in the dataset")
    record, now = read_record(folder), fingerprints(bids_dir, folder.exam, settings.datatype)
    if record.status != "ok":
        return record
    then = record.inputs | unseen_by(record.version, record.inputs, now)
    if names := [Path(name).name for name in changed(then, now)]:
        return Record("excluded", f"its input has changed ({notes.listed(names, 3)}). {AGAIN}")
    if edited_checksum(folder.file("electrodes")) != record.settings.get("correction"):
        return Record("excluded", f"its contacts have been corrected. {AGAIN}")
    if names := [Path(name).name for name in touched(record.inputs, now)]:
        notes.warn(f"{notes.listed(names, 2)}: modified or copied since. If modified: {AGAIN}")
    return _read_intact_record(folder)
