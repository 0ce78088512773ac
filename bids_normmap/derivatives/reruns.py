"""Whether an exam's stored results are up to date, and which options have changed since."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from bids_normmap.dataset.fingerprint import changed, fingerprints, imaging_inputs, touched
from bids_normmap.dataset.images import find_images
from bids_normmap.dataset.index import ExamFiles
from bids_normmap.dataset.runs.times import stem
from bids_normmap.dataset.tables.review import as_rows
from bids_normmap.dataset.tables.segment_table import listed_segments
from bids_normmap.derivatives.chunks import ChunkStore
from bids_normmap.derivatives.imaging import correction
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.derivatives.records import Record, damaged_outputs, read_record, recorded_settings
from bids_normmap.errors import BadInput
from bids_normmap.settings import Settings, differences
from bids_normmap.version import __version__


def planned_record(
    bids_dir: Path, files: ExamFiles, folder: ExamFolder, settings: Settings
) -> Record:
    """The record of a run that is about to start: all that decides its results."""
    decisive = recorded_settings(settings)
    if settings.segment_table:
        with suppress(BadInput):  # reported when the exam is processed
            decisive["listed_segments"] = [list(row) for row in listed_segments(files, settings)]
    if files.review:
        decisive["review"] = as_rows(files.review)
    images = find_images(bids_dir, files.id, settings)
    decisive |= imaging_inputs(files, images, settings)
    if corrected := correction(folder.file("electrodes")):
        decisive["correction"] = corrected
    return Record(
        "ok",
        settings=decisive,
        images=images.within(bids_dir),
        continuous=settings.continuous,
        sources=[run.source for run in files.runs if run.selected],
        inputs=fingerprints(bids_dir, files.id, settings.datatype),
    )


def up_to_date_record(folder: ExamFolder, planned: Record) -> Record | None:
    """The stored record, if the planned run would only repeat it. A failure is tried again."""
    try:
        stored = read_record(folder)
    except BadInput:
        return None
    # Without its signals an exam cannot be redone, so an earlier release's results are kept.
    compared = _as_of_this_release(stored) if dropped_inputs(stored, planned) else stored
    if not same_inputs(compared, planned) or (planned.continuous and not stored.continuous):
        return None
    if stored.unreadable or damaged_outputs(folder, stored):
        return None
    if stored.survey_pending and not _can_resume(folder, stored, planned):
        return None
    return stored


def dropped_inputs(stored: Record, planned: Record) -> list[str]:
    return [Path(name).name for name in stored.inputs if name not in planned.inputs]


def _as_of_this_release(stored: Record) -> Record:
    """Options that its release did not have count as left at their defaults."""
    defaults = recorded_settings(Settings(datatype=stored.settings.get("datatype", "ieeg")))
    return replace(stored, settings=defaults | stored.settings, version=__version__)


def changed_options(folder: ExamFolder, settings: Settings) -> list[str]:
    """Where this run's options differ from those of the stored results, if there are any."""
    try:
        stored = read_record(folder)
    except BadInput:
        return []
    if stored.status != "ok":
        return []
    now, before = recorded_settings(settings), stored.settings
    if stored.continuous:
        now, before = now | {"continuous": settings.continuous}, before | {"continuous": True}
    return [text.replace("--mapping", "mapping") for text in differences(now, before)]


def _can_resume(folder: ExamFolder, stored: Record, planned: Record) -> bool:
    is_same_survey = stored.continuous == planned.continuous
    return is_same_survey and ChunkStore.of(folder, stored).segments.exists()


def same_inputs(stored: Record, planned: Record) -> bool:
    """The same settings, release and files. Signals that have been dropped since change nothing."""
    return (
        stored.settings == planned.settings
        and stored.version == planned.version
        and list(map(stem, stored.sources)) == list(map(stem, planned.sources))
        and not changed(stored.inputs, planned.inputs)
        and not touched(stored.inputs, planned.inputs)
    )
