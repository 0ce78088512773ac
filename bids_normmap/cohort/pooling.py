"""``--pool``: other hospitals' output folders, which come without their raw data."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from bids_normmap.cohort.database import stacked
from bids_normmap.dataset.index import ExamId
from bids_normmap.dataset.tables.clinical import Clinical
from bids_normmap.dataset.tables.participants import with_outcome
from bids_normmap.derivatives.clinical import read_stored_clinical
from bids_normmap.derivatives.layout import ExamFolder, exam_folders, is_our_output
from bids_normmap.derivatives.records import Record
from bids_normmap.errors import UsageError
from bids_normmap.settings import Settings


class Pool(NamedTuple):
    """A pooled output folder. Its name prefixes its subjects' labels, as hospitals number alike."""

    name: str
    path: Path

    def folders(self, datatype: str) -> dict[ExamId, ExamFolder]:
        found = exam_folders(self.path, datatype)
        return {ExamId(self.name + one.exam.subject, one.exam.session): one for one in found}

    def clinical(self, datatype: str, like: Clinical) -> Clinical:
        """Read the pool's clinical tables; its name prefixes subjects and fills missing sites."""
        subjects = {one.exam.participant_id for one in exam_folders(self.path, datatype)}
        tables = [
            table.assign(
                participant_id=f"sub-{self.name}" + table["participant_id"].astype(str).str[4:]
            )
            for table in read_stored_clinical(self.path, subjects, like)
        ]
        tables[0]["site"] = tables[0]["site"].astype(object).fillna(self.name)
        return Clinical(*tables)


def find_pools(bids_dir: Path, settings: Settings) -> list[Pool]:
    """List the ``--pool`` folders, and BIDS_DIR if it is an output folder (without raw data)."""
    pools = []
    itself = [str(bids_dir)] if is_our_output(bids_dir) else []
    for given in [*itself, *settings.pool]:
        named = re.fullmatch(r"([A-Za-z0-9]+)=(.+)", given)
        path = Path(named[2] if named else given)
        if not is_our_output(path):
            raise UsageError(f"--pool {path}: this is no output folder of bids-normmap.")
        pools.append(
            Pool(named[1] if named else re.sub("[^A-Za-z0-9]", "", path.resolve().name), path)
        )
    return pools


def with_pooled(
    own: dict[ExamId, ExamFolder], pools: list[Pool], datatype: str
) -> dict[ExamId, ExamFolder]:
    """Add the pools' exam folders to ``own``; raise if two subjects would share a label."""
    folders = dict(own)
    for pool in pools:
        theirs = pool.folders(datatype)
        if clash := {exam.subject for exam in theirs} & {exam.subject for exam in folders}:
            raise UsageError(
                f"Two subjects would be sub-{min(clash)}. Name each folder: --pool NAME={pool.path}"
            )
        folders |= theirs
    return folders


def require_distinct(records: dict[ExamId, Record], folders: dict[ExamId, ExamFolder]) -> None:
    """Refuse an exam that is in two folders, since its subject would be scored against itself."""
    seen: dict[tuple[str, ...], ExamId] = {}
    for exam, record in records.items():
        content = tuple(sorted(mark.partition(" ")[0] for mark in record.inputs.values()))
        first = seen.setdefault(content, exam)
        if content and folders[first].root != folders[exam].root:
            raise UsageError(
                f"{first} and {exam} were made from the same files. Pool each folder once."
            )


def pooled_clinical(
    own: Clinical, pools: list[Pool], exams: Iterable[ExamId], settings: Settings
) -> Clinical:
    """Join the local and the pooled clinical tables, for the subjects of ``exams``."""
    if not pools:
        return own
    own = own._replace(
        people=own.people.assign(site=own.people["site"].astype(object).fillna("local"))
    )
    parts = [own, *(pool.clinical(settings.datatype, own) for pool in pools)]
    joined = map(stacked, zip(*parts, strict=True))
    subjects = {exam.participant_id for exam in exams}
    people, *rest = (table[table["participant_id"].isin(subjects)] for table in joined)
    types = dict.fromkeys(("age", "age_onset", "ilae", "engel"), float) | {"normative": bool}
    return Clinical(with_outcome(people.astype(types), settings), *rest)
