"""Whether an exam's stored results are up to date."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from bids_normmap.dataset.fingerprint import (
    changed,
    fingerprints,
    imaging_inputs,
    touched,
    unseen_by,
)
from bids_normmap.dataset.images import find_images
from bids_normmap.dataset.index import ExamFiles
from bids_normmap.dataset.runs.times import stem
from bids_normmap.dataset.tables.review import as_rows
from bids_normmap.dataset.tables.segment_table import listed_segments
from bids_normmap.derivatives.chunks import ChunkStore
from bids_normmap.derivatives.imaging import edited_checksum
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.derivatives.options import paths_in
from bids_normmap.derivatives.records import (
    Record,
    damaged_outputs,
    read_record,
    recorded_defaults,
    recorded_settings,
)
from bids_normmap.errors import BadInput
from bids_normmap.settings import Settings


def planned_record(
    bids_dir: Path, files: ExamFiles, folder: ExamFolder, settings: Settings
) -> Record:
    """Build the record of a run that is about to start, with all that determines its results."""
    decisive = recorded_settings(settings)
    if settings.segment_table:
        with suppress(BadInput):  # reported when the exam is processed
            decisive["listed_segments"] = [list(row) for row in listed_segments(files, settings)]
    if files.review:
        decisive["review"] = as_rows(files.review)
    images = find_images(bids_dir, files.id, settings)
    decisive |= imaging_inputs(files, images, settings)
    if corrected := edited_checksum(folder.file("electrodes")):
        decisive["correction"] = corrected
    return Record(
        "ok",
        settings=decisive,
        options={"reference": settings.reference, "task": list(settings.task)}
        | paths_in(settings, [*Settings.names("input", "signal"), "bids_filter_file"], folder.root),
        images=images.within(bids_dir),
        continuous=settings.continuous,
        sources=[run.source for run in files.runs if run.selected],
        inputs=fingerprints(bids_dir, files.id, settings.datatype),
    )


def stored_record(folder: ExamFolder) -> Record | None:
    """Read the exam's record, or return None if it is absent or damaged."""
    try:
        return read_record(folder)
    except BadInput:
        return None


def is_up_to_date(folder: ExamFolder, stored: Record, planned: Record) -> bool:
    """Tell whether the planned run would only repeat the stored one. A failure is tried again."""
    compared = (
        _allow_for_dropped_inputs(stored, planned) if dropped_inputs(stored, planned) else stored
    )
    if not same_inputs(compared, planned) or (planned.continuous and not stored.continuous):
        return False
    if stored.unreadable or damaged_outputs(folder, stored):
        return False
    return not stored.survey_pending or _can_resume(folder, stored, planned)


def dropped_inputs(stored: Record, planned: Record) -> list[str]:
    """List the input files that are gone, except recordings that the exam did not use."""
    recordings, own = f"/{planned.settings['datatype']}/", list(map(stem, stored.sources))
    return [
        Path(name).name
        for name in stored.inputs
        if name not in planned.inputs
        and (recordings not in name or any(source in name for source in own))
    ]


def _allow_for_dropped_inputs(stored: Record, planned: Record) -> Record:
    """Adjust a record with deleted inputs, so that neither they nor a release force a rerun."""
    settings, images = dict(stored.settings), planned.settings.get("other_images", {})
    if "surgery" not in planned.settings:
        settings.pop("surgery", None)
    known = {name: one for name, one in settings.pop("other_images", {}).items() if name in images}
    if stored.version != planned.version:  # options and images that it did not know
        settings = recorded_defaults(planned.settings["datatype"]) | settings
        known = images | known
    return replace(
        stored,
        settings=settings | ({"other_images": known} if known else {}),
        inputs=stored.inputs | unseen_by(stored.version, stored.inputs, planned.inputs),
        version=planned.version,
    )


def _can_resume(folder: ExamFolder, stored: Record, planned: Record) -> bool:
    is_same_survey = stored.continuous == planned.continuous
    return is_same_survey and ChunkStore.of(folder, stored).segments.exists()


def same_inputs(stored: Record, planned: Record) -> bool:
    """Tell whether settings, release and files match. Signals deleted since then do not count."""
    return (
        stored.settings == planned.settings
        and stored.version == planned.version
        and list(map(stem, stored.sources)) == list(map(stem, planned.sources))
        and not changed(stored.inputs, planned.inputs)
        and not touched(stored.inputs, planned.inputs)
    )
