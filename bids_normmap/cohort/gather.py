"""What the participant level left, gathered into one cohort made with one set of settings."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from pathlib import Path

import pandas as pd

from bids_normmap import notes
from bids_normmap.cohort.pooling import (
    Pool,
    find_pools,
    pooled_clinical,
    require_distinct,
    with_pooled,
)
from bids_normmap.cohort.shared_settings import check_input_options, shared_settings
from bids_normmap.dataset.fingerprint import changed, fingerprints, touched
from bids_normmap.dataset.index import ExamId, entities, session_order
from bids_normmap.dataset.tables.clinical import Clinical, read_clinical
from bids_normmap.derivatives.files import read_table
from bids_normmap.derivatives.imaging import correction
from bids_normmap.derivatives.layout import ExamFolder, exam_folders, is_our_output
from bids_normmap.derivatives.records import Record, damaged_outputs, read_record
from bids_normmap.derivatives.simulated import is_simulated
from bids_normmap.errors import BadInput, NoMatch, NoUsableInput, UsageError
from bids_normmap.norms.table import EXAM, SEGMENT
from bids_normmap.settings import Settings
from bids_normmap.spectra.metrics import feature_names
from bids_normmap.terminal import track

TABLES = ("channels", "timeline", "segments", "channel_power", "region_power")
AGAIN = "Run the participant level again."
Tables = dict[ExamId, dict[str, pd.DataFrame]]


@dataclass(frozen=True)
class Cohort:
    """``tables`` stack the usable exams' tables, with participant_id and session in front."""

    settings: Settings  # the signal settings are those that made the tables
    records: dict[ExamId, Record]
    tables: dict[str, pd.DataFrame]
    unreadable: bool
    sources: dict[ExamId, ExamFolder]  # where each exam's results lie
    clinical: Clinical
    own_clinical: Clinical  # without the pooled hospitals

    @cached_property
    def usable(self) -> dict[ExamId, Record]:
        return {exam: record for exam, record in self.records.items() if record.status == "ok"}

    @cached_property
    def people(self) -> pd.DataFrame:
        """The age is that at the first usable exam, where sessions.tsv gives one."""
        people = self.clinical.people.set_index("participant_id")
        first = self._session_ages.groupby("participant_id").first()
        return people.assign(age=first.reindex(people.index).fillna(people["age"]))

    @cached_property
    def ages(self) -> pd.Series:
        """By subject and session, the age at each usable exam; otherwise the subject's."""
        ages = self._session_ages
        usual = self.people["age"].reindex(ages.index.get_level_values("participant_id"))
        return ages.fillna(usual.astype(float).set_axis(ages.index)).rename("age")

    @cached_property
    def _session_ages(self) -> pd.Series:
        known = (
            self.clinical.sessions.drop_duplicates(EXAM).set_index(EXAM)["age"].dropna().to_dict()
        )
        exams = [(exam.participant_id, exam.session) for exam in self.usable]
        return pd.Series(
            [known.get(exam) for exam in exams], pd.MultiIndex.from_tuples(exams, names=EXAM), float
        )

    @property
    def unknown_state(self) -> float:
        """The share of segments whose state is unknown."""
        return float(self.tables["segments"]["state"].isna().mean()) if self.tables else 0.0

    @cached_property
    def has_simulated(self) -> bool:
        """Whether any exam is, also a pooled one."""
        return any(map(is_simulated, {self.sources[exam].root for exam in self.usable}))

    def processed_here(self, output: Path) -> list[str]:
        subjects = self.own_clinical.people["participant_id"]
        return [subject for subject in subjects if (output / subject).is_dir()]

    def targets(self, output: Path) -> dict[ExamId, ExamFolder]:
        """Where each exam's scores go; another hospital's folder is never written to."""
        roots = {
            exam: output if source.root == output else output / "pooled"
            for exam, source in self.sources.items()
        }
        return {exam: ExamFolder.of(roots[exam], exam, self.settings.datatype) for exam in roots}

    def rows(self, kind: str, channel_set: str) -> pd.DataFrame:
        if not self.tables:  # monitored exams alone
            return pd.DataFrame(columns=[*SEGMENT, "region", *feature_names(self.settings)])
        table = self.tables[kind]
        return table[table["set"] == channel_set].drop(columns="set").reset_index(drop=True)


def gather(bids_dir: Path, output: Path, settings: Settings) -> Cohort:
    pools = find_pools(bids_dir, settings)
    folders = _folders(bids_dir, output, pools, settings)
    records, tables, unreadable = {}, {}, False
    for exam, folder in track(folders.items(), len(folders), "Reading"):
        try:
            is_own = folder.root == output
            records[exam] = record = (
                _current_record(bids_dir, folder, settings) if is_own else _whole_record(folder)
            )
            if record.status == "ok" and folder.file("segments").name in record.outputs:
                tables[exam] = {kind: read_table(folder.file(kind)) for kind in TABLES}
        except BadInput as error:
            records[exam], unreadable = Record("failed", str(error)), True
    require_distinct(records, folders)
    records = _of_the_task(records, tables, settings)
    records = {exam: records[exam] for exam in _in_time(records, tables)}
    tables = {
        exam: tables[exam] for exam in records if records[exam].status == "ok" and exam in tables
    }
    if usable := {exam: record for exam, record in records.items() if record.status == "ok"}:
        own = {exam: record for exam, record in usable.items() if folders[exam].root == output}
        check_input_options(own, settings)
        settings = shared_settings(usable, settings)
    own_subjects = {exam.participant_id for exam in folders if folders[exam].root == output}
    own_clinical = read_clinical(bids_dir, own_subjects, settings)
    clinical = pooled_clinical(own_clinical, pools, folders, settings)
    if not tables:
        return Cohort(settings, records, {}, unreadable, folders, clinical, own_clinical)
    settings = settings.changed(reference=_usual_reference(tables, settings))
    for exam in list(tables):
        tables[exam] = _with_reference(tables[exam], settings.reference)
        if tables[exam]["segments"].empty:
            del tables[exam]
            reason = f"its recordings cannot have the {settings.reference} reference of the others"
            records[exam] = Record("excluded", reason)
    stacked = {kind: _stack(tables, kind) for kind in TABLES}
    return Cohort(settings, records, stacked, unreadable, folders, clinical, own_clinical)


def _folders(
    bids_dir: Path, output: Path, pools: list[Pool], settings: Settings
) -> dict[ExamId, ExamFolder]:
    """The exams in the dataset, the output or the pools, that the filters select."""
    done = exam_folders(output, settings.datatype)
    if not done and not any(pool.folders(settings.datatype) for pool in pools):
        raise NoUsableInput(
            f"{output} holds no {settings.datatype} results. Run the participant level first."
        )
    raw = [] if is_our_output(bids_dir) else exam_folders(bids_dir, settings.datatype)
    own = {one.exam: ExamFolder.of(output, one.exam, settings.datatype) for one in [*done, *raw]}
    exams = with_pooled(own, pools, settings.datatype)
    chosen = {
        exam: exams[exam]
        for exam in sorted(exams)
        if exam.subject in (settings.participant_label or [exam.subject])
        and exam.session in (settings.session_label or [exam.session])
    }
    if not chosen:
        raise NoMatch(f"No exam matches the filters. There are {notes.listed(sorted(exams))}.")
    subjects = {exam.subject for exam in exams}
    if unknown := sorted(set(settings.hold_out) - subjects):
        raise UsageError(f"--hold-out names no subject here: {notes.listed(unknown)}.")
    if unknown := sorted(set(settings.participant_label) - subjects):
        notes.warn(f"--participant-label names no subject here: {notes.listed(unknown)}.")
    if settings.bids_filter_file:
        notes.warn("--bids-filter-file has no effect at the group level.")
    return chosen


def _of_the_task(
    records: dict[ExamId, Record], tables: Tables, settings: Settings
) -> dict[ExamId, Record]:
    """With ``--task``, exams that were measured in another task are excluded."""
    usable, other = [exam for exam, record in records.items() if record.status == "ok"], {}
    for exam in usable:
        sources = tables[exam]["segments"]["source"] if exam in tables else records[exam].sources
        tasks = {entities(Path(source)).get("task", "none") for source in sources}
        if settings.task and (odd := notes.listed(sorted(tasks - set(settings.task)))):
            other[exam] = Record("excluded", f"it was measured in the task {odd}. {AGAIN}")
    if other and len(other) == len(usable):
        raise NoMatch(f"No exam was measured in --task {notes.listed(settings.task)}. {AGAIN}")
    return records | other


def _in_time(records: dict[ExamId, Record], tables: Tables) -> list[ExamId]:
    """By subject; then by time, unless one of the subject's exams has none."""
    ordered = []
    for _, own in groupby(records, lambda exam: exam.subject):
        exams = sorted(own, key=lambda exam: session_order(exam.session))
        times = {e: tables[e]["timeline"]["acq_time"].dropna() for e in exams if e in tables}
        if all(map(len, times.values())):
            exams.sort(key=lambda exam: (0, min(times[exam])) if exam in times else (1, ""))
        ordered += exams
    return ordered


def _whole_record(folder: ExamFolder) -> Record:
    record = read_record(folder)
    names = [name for name in damaged_outputs(folder, record) if name.endswith(".tsv")]
    if names and record.status == "ok":
        raise BadInput(f"{notes.listed(names, 3)}: changed or gone since it was written. {AGAIN}")
    return record


def _current_record(bids_dir: Path, folder: ExamFolder, settings: Settings) -> Record:
    """The exam's record, unless its results no longer belong to the dataset as it is."""
    if not folder.path.exists():
        return Record("excluded", "the participant level has not been run on it")
    if not ExamFolder.of(bids_dir, folder.exam, settings.datatype).path.exists():
        return Record("excluded", "it is no longer in the dataset")
    record, now = read_record(folder), fingerprints(bids_dir, folder.exam, settings.datatype)
    if record.status != "ok":
        return record
    if names := [Path(name).name for name in changed(record.inputs, now)]:
        return Record("excluded", f"its input has changed ({notes.listed(names, 3)}). {AGAIN}")
    if correction(folder.file("electrodes")) != record.settings.get("correction"):
        return Record("excluded", f"its contacts have been corrected. {AGAIN}")
    if names := [Path(name).name for name in touched(record.inputs, now)]:
        notes.warn(f"{notes.listed(names, 2)}: modified or copied since. If modified: {AGAIN}")
    return _whole_record(folder)


def _usual_reference(tables: Tables, settings: Settings) -> str:
    subjects = defaultdict(set)
    for exam, own in tables.items():
        for reference in own["segments"]["reference"]:
            subjects[reference].add(exam.subject)
    return max(subjects, key=lambda name: (len(subjects[name]), name == settings.reference))


def _with_reference(tables: dict[str, pd.DataFrame], reference: str) -> dict[str, pd.DataFrame]:
    segments = tables["segments"]
    kept = segments["segment"][segments["reference"] == reference]
    if len(kept) == len(segments):
        return tables
    return {
        kind: table[table["segment"].isin(kept)] if "segment" in table else table
        for kind, table in tables.items()
    }


def _stack(tables: Tables, kind: str) -> pd.DataFrame:
    parts = {(exam.participant_id, exam.session): own[kind] for exam, own in tables.items()}
    parts = {key: rows for key, rows in parts.items() if len(rows)} or parts  # empty: untyped
    stacked = pd.concat(parts, names=[*EXAM, None]).copy()  # in one block
    return stacked.reset_index(EXAM).reset_index(drop=True)
