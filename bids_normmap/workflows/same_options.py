"""``--same-options``: the settings of each exam, and of the group, from the output's records."""

import json
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from pydantic import ValidationError

from bids_normmap import notes
from bids_normmap.dataset.index import ExamFiles, ExamId, find_exams
from bids_normmap.dataset.runs.times import stem
from bids_normmap.derivatives.layout import exam_folders, group_folder
from bids_normmap.derivatives.options import (
    Options,
    library_versions,
    override_options,
    resolve_paths,
)
from bids_normmap.derivatives.records import Record
from bids_normmap.derivatives.reruns import stored_record
from bids_normmap.derivatives.study import commonest_options, read_study
from bids_normmap.errors import NoMatch, UsageError
from bids_normmap.settings import Settings
from bids_normmap.settings.declared import flag

Batch = tuple[Settings, list[ExamFiles]]


def exams_by_stored_options(bids_dir: Path, output: Path, settings: Settings) -> list[Batch]:
    """Group the chosen exams by their stored options. A new exam gets the study's commonest."""
    folders = exam_folders(output, settings.datatype)
    records = {one.exam: record for one in folders if (record := stored_record(one))}
    if not records:
        raise UsageError(f"--same-options: {output} holds no earlier {settings.datatype} results.")
    _note_other_libraries([record.libraries for record in records.values()])
    usual = commonest_options(record.rerun_options for record in records.values())
    usual = {name: value for name, value in usual.items() if value is not None}
    chosen = [files.id for files in find_exams(bids_dir, settings)]
    alike: dict[str, list[ExamId]] = defaultdict(list)
    for exam in chosen:
        alike[json.dumps(records[exam].rerun_options if exam in records else usual)].append(exam)
    batches = []
    for options, exams in alike.items():
        own = _with_stored(json.loads(options), output, settings)
        subjects = tuple({exam.subject for exam in exams})
        try:
            with notes.collecting():  # said above, of all exams
                found = find_exams(bids_dir, own.model_copy(update={"participant_label": subjects}))
        except NoMatch:  # only new exams, without the study's task
            found = []
        batches.append(
            (own, [_as_selected(one, records.get(one.id), own) for one in found if one.id in exams])
        )
    done = {files.id for _, found in batches for files in found}
    if new := sorted(done - records.keys()):
        notes.info(f"{notes.listed(new)}: new, and run with the options that most exams have.")
    if idle := sorted({*chosen} - done):
        notes.warn(f"No recording of {notes.listed(idle)} matches the earlier --task or filter.")
    if not done:
        raise NoMatch("No exam is left to run. Give --task, or leave out --same-options.")
    return batches


def _as_selected(files: ExamFiles, record: Record | None, settings: Settings) -> ExamFiles:
    """Reselect the recordings chosen before: releases before 0.3.0 stored no --task or filter."""
    if not record or settings.task or settings.bids_filter_file:
        return files
    passed_over = {*map(stem, record.inputs)} - {*map(stem, record.sources)}
    runs = [replace(run, selected=stem(run.source) not in passed_over) for run in files.runs]
    return replace(files, runs=tuple(runs))


def stored_group_settings(output: Path, settings: Settings) -> Settings:
    """Restore the earlier group level's options. Without one, the exams' settings apply."""
    if not (study := read_study(group_folder(output, settings.datatype))):
        notes.info("--same-options: there is no earlier group level, so its defaults apply.")
        return settings
    if not study.exams:
        notes.warn("Release 0.2.0 stored no --participant-label. If it had one, give it again.")
    # Values that came from the preset are not restored, in case the exams' preset has changed.
    preset = Settings(preset=study.settings.get("preset", settings.preset)).model_dump(mode="json")
    chosen = {name: value for name, value in study.options.items() if value != preset.get(name)}
    return _with_stored(chosen, output, settings)


def _with_stored(stored: Options, output: Path, settings: Settings) -> Settings:
    """Fill the settings that were not given now from an earlier run's options."""
    given = settings.model_dump(exclude_unset=True)
    options, lost = resolve_paths(
        {k: v for k, v in override_options(stored, given).items() if k not in given}, output
    )
    if lost:
        raise UsageError(
            f"--same-options: the earlier run had {flag(lost[0])} {stored[lost[0]]}, which is not "
            f"found from {output}. Give {flag(lost[0])} again."
        )
    try:
        return Settings(**options | given)
    except ValidationError as error:
        problems = "; ".join(one["msg"].removeprefix("Value error, ") for one in error.errors())
        raise UsageError(f"--same-options, with the options given now: {problems}.") from error


def _note_other_libraries(earlier: list[dict[str, str]]) -> None:
    now = library_versions()
    other = {
        f"{name} {version} (now {now[name]})"
        for versions in earlier
        for name, version in versions.items()
        if now.get(name, version) != version
    }
    if other:
        notes.info(f"The earlier run had {notes.listed(sorted(other))}, so last digits may differ.")
