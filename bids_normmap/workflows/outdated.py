"""Which files of an earlier group level a new one replaces, and so which reports it remakes."""

from collections import defaultdict
from pathlib import Path

from bids_normmap.cohort.gather import Cohort
from bids_normmap.derivatives.layout import group_folder, report_file
from bids_normmap.derivatives.scores import score_files
from bids_normmap.settings import Settings


def outdated_files(output: Path, stage: Path, cohort: Cohort, settings: Settings) -> list[Path]:
    """List the earlier run's files. Reports and figures stay where what they show is unchanged."""
    folder, staged = group_folder(output, settings.datatype), cohort.targets(output, stage)
    files_of = defaultdict(list, group=[path for path in folder.rglob("*") if path.is_file()])
    changed = (
        set()
        if _shows_the_same(files_of["group"], [*group_folder(stage, settings.datatype).glob("*")])
        else {"group"}
    )
    for exam, target in cohort.targets(output).items():
        files_of[exam.participant_id] += (earlier := score_files(target))
        is_pooled = cohort.sources[exam].root != output  # its signals may have changed elsewhere
        if is_pooled or not _shows_the_same(earlier, score_files(staged[exam])):
            changed.add(exam.participant_id)
    names = {"group", *(exam.participant_id for exam in cohort.sources)}
    changed |= {
        name for name in names if name not in files_of or not report_file(output, name).exists()
    }
    if settings.force or settings.figure_format != "png":
        changed = names
    changed |= {"group"} if changed else set()  # it links to the others
    outdated = [report_file(output, name) for name in changed]
    for name, paths in files_of.items():
        outdated += [path for path in paths if name in changed or path.parent.name != "figures"]
    return [*filter(Path.exists, outdated)]


def _shows_the_same(earlier: list[Path], staged: list[Path]) -> bool:
    """Tell whether the tables and sidecars that a report is made from are unchanged."""
    old, new = (
        {
            path.name: path
            for path in paths
            if path.suffix in (".tsv", ".json") and path.parent.name != "figures"
        }
        for paths in (earlier, staged)
    )
    is_complete = bool(new) and old.keys() == new.keys()
    return is_complete and all(old[name].read_bytes() == new[name].read_bytes() for name in new)
