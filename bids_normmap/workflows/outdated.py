"""Which files of an earlier group level a new one replaces, and so which reports it remakes."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from bids_normmap.cohort.gather import Cohort
from bids_normmap.derivatives.layout import group_folder, report_file
from bids_normmap.derivatives.report_stamps import group_stamp, read_stamp, subject_stamp
from bids_normmap.derivatives.scores import score_files
from bids_normmap.settings import Settings
from bids_normmap.workflows.reports import cohort_exams, dataset_path


def outdated_files(
    bids_dir: Path, output: Path, stage: Path, cohort: Cohort, settings: Settings
) -> list[Path]:
    """List the earlier run's files. Reports and figures stay where what they show is unchanged."""
    folder, staged = group_folder(output, settings.datatype), cohort.targets(output, stage)
    files_of = defaultdict(list, group=[path for path in folder.rglob("*") if path.is_file()])
    staged_group = group_folder(stage, settings.datatype).glob("*")
    is_same_group = _tables(files_of["group"]) == _tables(staged_group)
    changed = set() if is_same_group else {"group"}
    for exam, target in cohort.targets(output).items():
        files_of[exam.participant_id] += (earlier := score_files(target))
        tables = _tables(score_files(staged[exam]))
        # Why an exam has no scores is in the group's tables.
        is_same = _tables(earlier) == tables and (bool(tables) or is_same_group)
        is_pooled = cohort.sources[exam].root != output  # its signals may have changed elsewhere
        if is_pooled or not is_same:
            changed.add(exam.participant_id)
    stamps = _expected_stamps(bids_dir, output, cohort, settings)
    changed |= {name for name in stamps if read_stamp(report_file(output, name)) != stamps[name]}
    if settings.force or settings.figure_format != "png":
        changed = {"group", *(exam.participant_id for exam in cohort.sources)}
    changed |= {"group"} if changed else set()  # it links to the others
    outdated = [report_file(output, name) for name in changed]
    for name, paths in files_of.items():
        outdated += [path for path in paths if name in changed or path.parent.name != "figures"]
    return [*filter(Path.exists, outdated)]


def _expected_stamps(
    bids_dir: Path, output: Path, cohort: Cohort, settings: Settings
) -> dict[str, str | None]:
    """Give the stamp that each report would get now; None for a subject who gets no report."""
    dataset, figure_format = dataset_path(output, bids_dir), settings.figure_format
    stamps = {
        name: subject_stamp(exams, figure_format, dataset, has_group=True) if exams else None
        for name, exams in cohort_exams(output, cohort).items()
    }
    return stamps | {"group": group_stamp(output, figure_format)}


def _tables(paths: Iterable[Path]) -> dict[str, bytes]:
    """Digest, by name, the tables and sidecars among these files: what a report is made from."""
    return {
        path.name: hashlib.sha256(path.read_bytes()).digest()
        for path in paths
        if path.suffix in (".tsv", ".json") and path.parent.name != "figures"
    }
