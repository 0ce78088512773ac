"""An exam: its recordings, and one table of its channels over all of them."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset import limits
from bids_normmap.dataset.contacts.electrodes import (
    XYZ,
    Contacts,
    read_contacts,
    with_region_labels,
)
from bids_normmap.dataset.contacts.placement import HALF, place, with_contacts_marks
from bids_normmap.dataset.images import Images, find_images
from bids_normmap.dataset.index import ExamFiles, ExamId, RunFiles, entities
from bids_normmap.dataset.runs import times
from bids_normmap.dataset.runs.copies import mark_duplicate_runs
from bids_normmap.dataset.runs.recording import Recording, read_recording
from bids_normmap.dataset.runs.review import with_restored_channels, with_reviewed_time
from bids_normmap.dataset.tables.marks import union
from bids_normmap.dataset.tables.review import Review
from bids_normmap.dataset.tables.text import key, read_columns
from bids_normmap.settings import Settings
from bids_normmap.settings.mapping import CHANNEL_COLUMNS
from bids_normmap.terms import names
from bids_normmap.terms.columns import MARKS


@dataclass(frozen=True)
class Exam:
    """One session's recordings, channels, electrode tables and images.

    ``channels`` is indexed by name. It has the type; x, y, z in mm of ``space``, or the reason for
    having none in ``unplaced``; the declared hemisphere and region ``label``; the marks; ``bad``
    (in every run) and ``why_bad``.
    """

    id: ExamId
    recordings: list[Recording]
    channels: pd.DataFrame
    sources: list[list[Contacts]]  # each distinct set of electrode tables that a run has
    images: Images
    review: Review = ()  # its marks and rejected channels are applied to the channel table

    @property
    def contacts(self) -> list[Contacts]:
        """Return the electrode tables that the coordinates come from."""
        return [tables[0] for tables in self.sources if tables]

    def placed_by(self, sources: list[list[Contacts]], settings: Settings) -> "Exam":
        """Return a copy whose channel table is rebuilt from other electrode tables."""
        return replace(
            self, sources=sources, channels=_channels(self.recordings, sources, settings)
        )


def read_exam(files: ExamFiles, settings: Settings, images: Images | None = None) -> Exam:
    settings = with_region_labels(settings)
    images = images or find_images(files.root, files.id, settings)
    recordings = [read_recording(run, settings) for run in files.runs]
    recordings = _with_shared_names(_with_pairs_told_apart(recordings))
    recordings = [with_restored_channels(run, files.review) for run in recordings]
    distinct = {
        part.electrodes: part for run in files.runs for part in _by_acquisition(run)
    }.values()
    sources = [
        read_contacts(run, images, settings) for run in distinct if settings.datatype == "ieeg"
    ]
    channels = _channels(recordings, sources, settings)
    _check_mapped_columns(files, sources, settings)
    _check_onset_zone(channels, recordings)
    recordings = mark_duplicate_runs(_with_times(recordings, files.conversion_times), settings)
    return Exam(
        id=files.id,
        recordings=with_reviewed_time(recordings, files.review),
        channels=channels,
        sources=sources,
        images=images,
        review=files.review,
    )


def _by_acquisition(run: RunFiles) -> list[RunFiles]:
    """Repeat the run once for each acq- label among its electrode tables."""
    if "acq" in entities(run.signal):
        return [run]

    def own(paths: tuple[Path, ...], label: str | None) -> tuple[Path, ...]:
        return tuple(path for path in paths if entities(path).get("acq") in (None, label))

    labels = dict.fromkeys(entities(path).get("acq") for path in run.electrodes) or [None]
    return [
        replace(run, electrodes=own(run.electrodes, one), coordsystems=own(run.coordsystems, one))
        for one in labels
    ]


def _with_pairs_told_apart(recordings: list[Recording]) -> list[Recording]:
    """Rename a pair called ``A1`` to ``A1-A2`` if ``A1`` is something else in another run."""
    meanings = {item for run in recordings for item in run.channels["pair"].items()}
    uses = Counter(name for name, _ in meanings)
    renamed = []
    for run in recordings:
        pairs = run.channels["pair"].dropna().items()
        longer = {name: f"{a}-{b}" for name, (a, b) in pairs if name == a and uses[name] > 1}
        renamed.append(replace(run, channels=run.channels.rename(longer)))
    return renamed


def _with_shared_names(recordings: list[Recording]) -> list[Recording]:
    """Respell each channel's name as in the first run that has the channel."""
    known: dict[str, None] = {}
    renamed = []
    for recording in recordings:
        channels = recording.channels.rename(names.match(recording.channels.index, known))
        known |= dict.fromkeys(channels.index)
        limits.check_limits(recording.name, "channels", len(known))
        renamed.append(replace(recording, channels=channels))
    return renamed


def _with_times(recordings: list[Recording], conversions: times.Spans) -> list[Recording]:
    """Set start times from scans.tsv, else from the headers; none if they cannot be true."""
    listed = times.read_all_scan_times(run.files.scans for run in recordings)
    headers = [run.header_start for run in recordings]
    scans = times.fill_from_headers(
        [listed.get(run.files.signal.stem) for run in recordings], headers
    )
    for source, starts in (("acq_time in scans.tsv", scans), ("the start in the headers", headers)):
        if not any(starts):
            continue
        runs = list(zip(starts, recordings, strict=True))
        spans = [(start, run.duration, set(run.channels.index)) for start, run in runs]
        if times.overlap(spans):
            notes.warn(f"Ignored {source}: runs of the same channels would overlap.")
        elif times.lie_within(starts, conversions):
            notes.warn(f"Ignored {source}: other subjects' runs show it to be the conversion's.")
        else:
            return [replace(run, start=start) for start, run in runs]
    return recordings


def _channels(
    recordings: list[Recording], sources: list[list[Contacts]], settings: Settings
) -> pd.DataFrame:
    """Merge runs and contacts into a row per channel: bad if so in all runs or electrodes.tsv."""
    runs = pd.concat([run.channels for run in recordings]).groupby(level=0, sort=False)
    channels = runs[["type", "why_bad", "hemisphere", "label"]].first().astype(object)
    pairs = {str(name): pair for name, pair in runs["pair"].first().dropna().items()}
    placed = place(channels.index, pairs, sources, settings.mapping)
    where = [*XYZ, *HALF, "space", "unplaced"]
    channels[where] = placed[where]
    kinds = placed["electrode_type"].astype(object)
    channels["electrode_type"] = kinds.mask(
        kinds.isna() & channels["type"].isin(["SEEG", "DBS"]), "depth"
    )
    for fact in ("hemisphere", "label"):
        channels[fact] = placed[fact].astype(object).where(placed[fact].notna(), channels[fact])
    for mark in MARKS:
        channels[mark] = union([runs[mark].max(), placed[mark]], channels.index)
    channels["why_bad"] = channels["why_bad"].where(runs["bad"].all(), "marked in electrodes.tsv")
    channels["bad"] = (runs["bad"].all() | placed["bad"].fillna(False)).astype(bool)
    channels["why_bad"] = channels["why_bad"].where(channels["bad"])
    channels["bad_before_review"] = runs["bad_before_review"].all()
    return with_contacts_marks(channels, pairs, channels.drop(list(pairs)), MARKS)


def _check_onset_zone(channels: pd.DataFrame, recordings: list[Recording]) -> None:
    """Warn of onset-zone channels marked bad: some datasets call epileptic channels bad."""
    marked = {name for run in recordings for name in run.channels.index[run.channels["marked_bad"]]}
    lost = channels["soz"].fillna(False) & channels["bad"] & channels.index.isin(marked)
    if lost.any():
        notes.warn(
            f"{lost.sum()} of {channels['soz'].sum()} onset-zone channels are marked bad in "
            "channels.tsv, so they go unscored. If their signal is sound, set their status to "
            "good: their mark still keeps them out of the map. To ignore every channel's status "
            'instead, put mapping.columns.bad = "status" and mapping.values.bad."*" = 0 in '
            "--config."
        )


def _check_mapped_columns(
    files: ExamFiles, sources: list[list[Contacts]], settings: Settings
) -> None:
    mapped = {k: name for k, name in settings.mapping.columns.items() if k in CHANNEL_COLUMNS}
    paths = {run.channels[-1] for run in files.runs if run.channels and mapped}
    tables = [read_columns(path, ["name"]) for path in paths]
    tables += [contacts.table for own in sources for contacts in own]
    filled = {name for table in tables for name in table.dropna(axis=1, how="all")}
    for ours, theirs in mapped.items():
        if key(theirs) not in filled:
            notes.warn(f"The column '{theirs}', mapped to {ours}, is absent or empty.")
