"""What the participant level left, gathered into one cohort made with one set of settings."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.fingerprint import changed, fingerprints, touched
from bids_normmap.dataset.index import ExamId
from bids_normmap.derivatives.files import read_table
from bids_normmap.derivatives.imaging import correction
from bids_normmap.derivatives.layout import ExamFolder, exam_folders
from bids_normmap.derivatives.records import Record, damaged_outputs, read_record
from bids_normmap.errors import BadInput, NoMatch, NoUsableInput, UsageError
from bids_normmap.settings import Settings, differences
from bids_normmap.spectra.metrics import feature_names

TABLES = ("channels", "segments", "channel_power", "region_power")
EXAM = ["participant_id", "session"]
SEGMENT = [*EXAM, "segment"]


@dataclass(frozen=True)
class Cohort:
    """``tables`` stack the usable exams' tables, with participant_id and session in front."""

    settings: Settings  # the signal settings are those that made the tables
    records: dict[ExamId, Record]
    tables: dict[str, pd.DataFrame]
    unreadable: bool

    def rows(self, kind: str, channel_set: str) -> pd.DataFrame:
        if not self.tables:  # monitored exams alone
            return pd.DataFrame(columns=[*SEGMENT, "region", *feature_names(self.settings)])
        table = self.tables[kind]
        return table[table["set"] == channel_set].drop(columns="set").reset_index(drop=True)


def gather(bids_dir: Path, output: Path, settings: Settings) -> Cohort:
    records, tables, unreadable = {}, {}, False
    for folder in _folders(bids_dir, output, settings):
        try:
            records[folder.exam] = record = _current_record(bids_dir, folder, settings)
            if record.status == "ok" and folder.file("segments").name in record.outputs:
                tables[folder.exam] = {kind: read_table(folder.file(kind)) for kind in TABLES}
        except BadInput as error:
            records[folder.exam], unreadable = Record("failed", str(error)), True
    if usable := {exam: record for exam, record in records.items() if record.status == "ok"}:
        settings = _shared_settings(usable, settings)
    if not tables:
        return Cohort(settings, records, {}, unreadable)
    settings = settings.changed(reference=_usual_reference(tables, settings))
    for exam in list(tables):
        tables[exam] = _with_reference(tables[exam], settings.reference)
        if tables[exam]["segments"].empty:
            del tables[exam]
            reason = f"its recordings cannot have the {settings.reference} reference of the others"
            records[exam] = Record("excluded", reason)
    return Cohort(settings, records, {kind: _stack(tables, kind) for kind in TABLES}, unreadable)


def _folders(bids_dir: Path, output: Path, settings: Settings) -> list[ExamFolder]:
    """The output folders of the exams in the dataset or in the output, that the filters select."""
    done = exam_folders(output, settings.datatype)
    if not done:
        raise NoUsableInput(
            f"{output} holds no {settings.datatype} results. Run the participant level first."
        )
    exams = {folder.exam for folder in [*done, *exam_folders(bids_dir, settings.datatype)]}
    chosen = [
        exam
        for exam in sorted(exams)
        if exam.subject in (settings.participant_label or [exam.subject])
        and exam.session in (settings.session_label or [exam.session])
    ]
    if not chosen:
        raise NoMatch(f"No exam matches the filters. There are {notes.listed(sorted(exams))}.")
    return [ExamFolder.of(output, exam, settings.datatype) for exam in chosen]


def _current_record(bids_dir: Path, folder: ExamFolder, settings: Settings) -> Record:
    """The exam's record, unless its results no longer belong to the dataset as it is."""
    if not folder.path.exists():
        return Record("excluded", "the participant level has not been run on it")
    if not ExamFolder.of(bids_dir, folder.exam, settings.datatype).path.exists():
        return Record("excluded", "it is no longer in the dataset")
    record, now = read_record(folder), fingerprints(bids_dir, folder.exam, settings.datatype)
    again = "Run the participant level again."
    if record.status != "ok":
        return record
    if names := [Path(name).name for name in changed(record.inputs, now)]:
        return Record("excluded", f"its input has changed ({notes.listed(names, 3)}). {again}")
    if correction(folder.file("electrodes")) != record.settings.get("correction"):
        return Record("excluded", f"its contacts have been corrected. {again}")
    if names := [name for name in damaged_outputs(folder, record) if name.endswith(".tsv")]:
        raise BadInput(f"{notes.listed(names, 3)}: changed or gone since it was written. {again}")
    if names := [Path(name).name for name in touched(record.inputs, now)]:
        notes.warn(f"{notes.listed(names, 2)}: modified or copied since. If modified: {again}")
    return record


def _shared_settings(records: dict[ExamId, Record], settings: Settings) -> Settings:
    """The run's settings with the stored signal settings; stops where those disagree."""
    defaults = Settings().values("signal")
    made: dict[str, list[ExamId]] = defaultdict(list)
    stored = {}
    for exam, record in records.items():
        stored[exam] = {name: record.settings.get(name, value) for name, value in defaults.items()}
        made[repr(stored[exam])].append(exam)
    most, *others = sorted(made.values(), key=len, reverse=True)
    usual = stored[most[0]]
    odd = [
        f"{notes.listed(exams)} differ from {notes.listed(most, 3)} in {'; '.join(found)}"
        for exams in others
        if (found := differences(stored[exams[0]], usual))
    ]
    if odd:
        raise UsageError(
            f"Subjects made with different settings cannot be pooled: {'. '.join(odd)}. "
            "Run the participant level again with one set of options."
        )
    given = settings.model_dump(mode="json", exclude_unset=True)
    if asked := differences(settings.given(), usual):
        raise UsageError(
            f"These options differ from those that made the band power: {'; '.join(asked)}. "
            "Leave them out, or run the participant level again with them."
        )
    preset = records[most[0]].settings.get("preset", settings.preset)
    mapping = records[most[0]].settings.get("mapping", {})
    return Settings(**{"preset": preset, "mapping": mapping} | given | usual)


def _usual_reference(tables: dict[ExamId, dict[str, pd.DataFrame]], settings: Settings) -> str:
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


def _stack(tables: dict[ExamId, dict[str, pd.DataFrame]], kind: str) -> pd.DataFrame:
    parts = {(exam.participant_id, exam.session): own[kind] for exam, own in tables.items()}
    stacked = pd.concat(parts, names=[*EXAM, None]).copy()  # in one block
    return stacked.reset_index(EXAM).reset_index(drop=True)
