"""Gathering the participant level's results into one cohort with one set of settings."""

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
from bids_normmap.cohort.reading import AGAIN, Tables, read_exams
from bids_normmap.cohort.shared_settings import check_input_options, shared_settings
from bids_normmap.dataset.index import ExamId, entities
from bids_normmap.dataset.tables.clinical import Clinical, read_clinical
from bids_normmap.derivatives.layout import ExamFolder, exam_folders, is_our_output
from bids_normmap.derivatives.records import Record
from bids_normmap.derivatives.simulated import is_simulated
from bids_normmap.errors import NoMatch, NoUsableInput, UsageError
from bids_normmap.settings import Settings
from bids_normmap.spectra.metrics import feature_names
from bids_normmap.terms.columns import EXAM, SEGMENT
from bids_normmap.terms.sessions import session_order


@dataclass(frozen=True)
class Cohort:
    """A cohort's results. ``tables`` stack those of usable exams, by participant_id and session."""

    settings: Settings  # the signal settings are those that made the tables
    records: dict[ExamId, Record]
    tables: Tables
    unreadable: bool
    sources: dict[ExamId, ExamFolder]  # where each exam's results lie
    clinical: Clinical
    own_clinical: Clinical  # without the pooled hospitals

    @cached_property
    def usable(self) -> dict[ExamId, Record]:
        return {exam: record for exam, record in self.records.items() if record.status == "ok"}

    @cached_property
    def people(self) -> pd.DataFrame:
        """Return a row per subject, with the age at the first usable exam, if that is known."""
        people = self.clinical.people.set_index("participant_id")
        first = self._session_ages.groupby("participant_id").first()
        return people.assign(age=first.reindex(people.index).fillna(people["age"]))

    @cached_property
    def ages(self) -> pd.Series:
        """Return the age at each usable exam, by subject and session; if unknown, the subject's."""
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
        """Return the fraction of segments whose state is unknown."""
        return float(self.tables["segments"]["state"].isna().mean()) if self.tables else 0.0

    @cached_property
    def has_simulated(self) -> bool:
        """Tell whether any usable exam is simulated, pooled ones included."""
        return any(map(is_simulated, {self.sources[exam].root for exam in self.usable}))

    def processed_here(self, output: Path) -> list[str]:
        """List the dataset's own subjects that have a folder in ``output``."""
        subjects = self.own_clinical.people["participant_id"]
        return [subject for subject in subjects if (output / subject).is_dir()]

    def targets(self, output: Path, stage: Path | None = None) -> dict[ExamId, ExamFolder]:
        """Give the folder where each exam's scores are written or staged; never a pooled input."""
        top = stage or output
        roots = {
            exam: top if source.root == output else top / "pooled"
            for exam, source in self.sources.items()
        }
        return {exam: ExamFolder.of(roots[exam], exam, self.settings.datatype) for exam in roots}

    def rows(self, kind: str, channel_set: str) -> pd.DataFrame:
        if not self.tables:  # monitored exams alone
            return pd.DataFrame(columns=[*SEGMENT, "region", *feature_names(self.settings)])
        table = self.tables[kind]
        return table[table["set"] == channel_set].drop(columns="set").reset_index(drop=True)


def gather_cohort(bids_dir: Path, output: Path, settings: Settings) -> Cohort:
    """Read own and pooled exams' results, excluding those of another task or reference."""
    pools = find_pools(bids_dir, settings)
    folders = _folders(bids_dir, output, pools, settings)
    records, tables, measured, unreadable = read_exams(bids_dir, output, folders, settings)
    require_distinct(records, folders)
    records = _exclude_other_tasks(records, _by_exam(tables, "segments", "source"), settings)
    times = _by_exam(tables, "timeline", "acq_time")
    order = _sort_by_time(records, {exam: times.get(exam, []) for exam in measured})
    records = {exam: records[exam] for exam in order}
    tables = _select_exams(
        tables, [e for e in order if e in measured and records[e].status == "ok"]
    )
    if usable := {exam: record for exam, record in records.items() if record.status == "ok"}:
        own = {exam: record for exam, record in usable.items() if folders[exam].root == output}
        check_input_options(own, settings)
        settings = shared_settings(usable, settings)
    own_subjects = {exam.participant_id for exam in folders if folders[exam].root == output}
    own_clinical = read_clinical(bids_dir, own_subjects, settings)
    clinical = pooled_clinical(own_clinical, pools, folders, settings)
    if tables:
        settings = settings.changed(reference=_usual_reference(tables["segments"], settings))
        references = _by_exam(tables, "segments", "reference")
        reason = f"its recordings cannot have the {settings.reference} reference of the others"
        for exam in measured.intersection(usable):
            if settings.reference not in references.get(exam, ()):
                records[exam] = Record("excluded", reason)
        tables = _with_reference(tables, settings.reference)
        tables = _select_exams(tables, [exam for exam in order if records[exam].status == "ok"])
    return Cohort(settings, records, tables, unreadable, folders, clinical, own_clinical)


def _folders(
    bids_dir: Path, output: Path, pools: list[Pool], settings: Settings
) -> dict[ExamId, ExamFolder]:
    """Find the exams that the filters select, in the dataset, the output and the pooled folders."""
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


def _exclude_other_tasks(
    records: dict[ExamId, Record], segment_sources: dict[ExamId, list[str]], settings: Settings
) -> dict[ExamId, Record]:
    """Exclude the exams that were measured in a task other than ``--task``."""
    usable, other = [exam for exam, record in records.items() if record.status == "ok"], {}
    for exam in usable:
        sources = segment_sources.get(exam, records[exam].sources)
        tasks = {entities(Path(source)).get("task", "none") for source in sources}
        if settings.task and (odd := notes.listed(sorted(tasks - set(settings.task)))):
            other[exam] = Record("excluded", f"it was measured in the task {odd}. {AGAIN}")
    if other and len(other) == len(usable):
        raise NoMatch(f"No exam was measured in --task {notes.listed(settings.task)}. {AGAIN}")
    return records | other


def _sort_by_time(
    records: dict[ExamId, Record], acq_times: dict[ExamId, list[str]]
) -> list[ExamId]:
    """Sort each subject's exams by acquisition time, or by session label if one has no time."""
    ordered = []
    for _, own in groupby(records, lambda exam: exam.subject):
        exams = sorted(own, key=lambda exam: session_order(exam.session))
        times = {exam: acq_times[exam] for exam in exams if exam in acq_times}
        if all(map(len, times.values())):
            exams.sort(key=lambda exam: (0, min(times[exam])) if exam in times else (1, ""))
        ordered += exams
    return ordered


def _by_exam(tables: Tables, kind: str, column: str) -> dict[ExamId, list[str]]:
    """Collect the non-missing values of one column, by exam."""
    found = defaultdict(list)
    if tables:
        for subject, session, value in tables[kind][[*EXAM, column]].dropna().to_numpy():
            found[ExamId.of(subject, session)].append(value)
    return dict(found)


def _select_exams(tables: Tables, exams: list[ExamId]) -> Tables:
    """Select the rows of these exams from each table, in the order of ``exams``."""
    if not exams:
        return {}
    wanted = pd.MultiIndex.from_tuples([(exam.participant_id, exam.session) for exam in exams])
    kept = {}
    for kind, table in tables.items():
        rank = pd.Series(wanted.get_indexer(pd.MultiIndex.from_frame(table[EXAM])))
        rows = rank[rank >= 0].sort_values(kind="stable").index
        kept[kind] = table if rows.equals(table.index) else table.take(rows).reset_index(drop=True)
    return kept


def _usual_reference(segments: pd.DataFrame, settings: Settings) -> str:
    """Return the reference that most subjects have; ``--reference`` wins a tie."""
    subjects = segments.groupby("reference", sort=False)["participant_id"].nunique()
    return max(subjects.index, key=lambda name: (subjects[name], name == settings.reference))


def _with_reference(tables: Tables, reference: str) -> Tables:
    """Drop from every table the segments that have another reference."""
    segments = tables["segments"]
    others = pd.MultiIndex.from_frame(segments.loc[segments["reference"] != reference, SEGMENT])
    return {
        kind: table[~pd.MultiIndex.from_frame(table[SEGMENT]).isin(others)].reset_index(drop=True)
        if "segment" in table and len(others)
        else table
        for kind, table in tables.items()
    }
