"""``normmap import``: read and check everything, write a draft, and move it into the dataset."""

import warnings
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import pandas as pd

from bids_normmap import notes
from bids_normmap.anatomy.fit import regions_meant
from bids_normmap.dataset.runs import events, meanings
from bids_normmap.derivatives.imaging import write_figure
from bids_normmap.importing import files, receipts, scans
from bids_normmap.importing.contacts import (
    describe_added,
    electrodes_table,
    read_contact_table,
    report_matches,
)
from bids_normmap.importing.coordinates import coordinate_system, space_of
from bids_normmap.importing.facts import Facts, gather_facts
from bids_normmap.importing.listing import Listing, with_participant, with_session
from bids_normmap.importing.placement import check_placement
from bids_normmap.importing.privacy import report_what_remains, scrubber_for
from bids_normmap.importing.request import Request
from bids_normmap.importing.runs import Run, plan_run, write_run
from bids_normmap.importing.scrubbing import Scrubber
from bids_normmap.importing.secret import open_key, shifted
from bids_normmap.importing.sources import open_sources
from bids_normmap.settings import Settings
from bids_normmap.terms.columns import XYZ


@dataclass(frozen=True)
class Export:
    """The user's files, parsed and checked."""

    runs: list[Run]
    contacts: pd.DataFrame
    facts: Facts
    scrub: Scrubber


def import_patient(request: Request, settings: Settings) -> None:
    if export := add_patient(request, settings):
        _report(export, request)


def add_patient(request: Request, settings: Settings) -> Export | None:
    """Add a patient to the dataset; None if they are there already."""
    files.require_dataset_or_nothing(request.root)
    with notes.collecting() as remarks:  # each once, and only if there is something to do
        export = _read(request, settings)
    key = open_key(request.key, request.root)
    sources = [run.source for run in export.runs]
    with files.drafting(request.root) as draft:
        receipt = receipts.make_receipt(request, key, sources, _choices(export, request, settings))
        if receipts.is_done(request, receipt, export.runs, settings):
            is_mended = _list_subject(export.facts, request, settings)  # after a kill
            outcome = "Its clinical facts were added." if is_mended else "Nothing changed."
            notes.info(f"{request.folder} is imported already, from these files. {outcome}")
            return None
        receipts.refuse_conflicts(request, receipt, key)
        _listings(export.facts, request, settings)  # a conflict should not wait for the copying
        for remark in remarks:
            notes.add(remark)
        _write(export, key.shift(receipt.salt, receipt.shift), draft, request, settings)
        receipts.write_receipt(draft / request.folder, receipt)
        _publish(export.facts, draft, request, settings)
    return export


def _read(request: Request, settings: Settings) -> Export:
    sources = open_sources(request, settings)
    contacts = read_contact_table(request, settings.mapping)
    runs = [plan_run(source, contacts, request, settings) for source in sources]
    if request.contacts:
        report_matches([run.channels for run in runs], contacts, request.contacts)
    if request.contacts and settings.datatype == "ieeg" and contacts["x"].notna().any():
        check_placement(contacts, str(space_of(request)), request.contacts.name)
    if request.drop_free_text:
        contacts["label"] = contacts["label"].where(
            contacts["label"].map(regions_meant).astype(bool)
        )
    for run in runs:
        _check_events(run, settings)
    scans.check_scans(request)
    if (request.contacts or request.clinical) and (
        settings.mapping.columns or settings.mapping.values
    ):
        notes.warn(
            "The imported tables have normmap's own spellings. Analyse them without the "
            "[mapping.columns] and [mapping.values] of --config, which would translate them again."
        )
    facts = gather_facts(request, sources, settings)
    return Export(runs, contacts, facts, scrubber_for(request, runs, facts, settings.mapping))


def _check_events(run: Run, settings: Settings) -> None:
    """Say which labels count as seizures, and when only the file's name told of one."""
    source, header = run.source, run.source.file.header
    found = events.interpret(
        run.labels, header.duration, source.task, source.name, settings.mapping
    )
    named = meanings.kind_of(source.file.path.stem, settings.mapping) or ""
    if "seizure" in named and not any(event.kind == "seizure" for event in found):
        notes.warn(
            f"{source.name} is named like a seizure, but marks none, and its name is not kept. "
            "If it holds one, import it with --task ictal."
        )


def _choices(export: Export, request: Request, settings: Settings) -> list[str]:
    """List, as text, everything besides the recordings that affects what is written."""
    options = request.space, request.recorded_reference, settings.datatype, settings.line_frequency
    return [
        repr([options, sorted(export.facts.stated.items()), sorted(request.remove)]),
        *filter(None, [request.timezone, "drop free text" * request.drop_free_text]),
        export.contacts.to_csv(),
        *(run.source.task + run.channels.to_csv() for run in export.runs),
        *scans.checksums(request),
    ]


def _write(
    export: Export, shift: timedelta, draft: Path, request: Request, settings: Settings
) -> None:
    folder, rows = draft / request.folder, []
    scans.write_scans(draft, request)
    for number, run in enumerate(export.runs, 1):
        start = shifted(run.source.start, shift)
        signal = write_run(run, number, start, export.scrub, draft, request, settings)
        rows.append((signal.relative_to(folder).as_posix(), start and start.isoformat()))
    table = pd.DataFrame(rows, columns=["filename", "acq_time"])
    files.write_tsv(folder / f"{request.prefix}_scans.tsv", table)
    if settings.datatype == "ieeg":
        _write_electrodes(export, folder / "ieeg", request)
    elif export.contacts[XYZ].notna().any(axis=None):
        notes.warn("Scalp positions are not imported; the channels' names will place them.")


def _write_electrodes(export: Export, folder: Path, request: Request) -> None:
    table = electrodes_table([run.channels for run in export.runs], export.contacts)
    if "region" in table:
        table["region"] = table["region"].map(export.scrub, na_action="ignore")
    t1 = scans.scan_path("t1", request) if "t1" in request.scans else None
    system = coordinate_system(request.space, t1)
    stem = f"{request.prefix}_space-{system['iEEGCoordinateSystem']}"
    files.write_tsv(folder / f"{stem}_electrodes.tsv", table)
    if described := describe_added(table):
        files.write_fields(folder / f"{stem}_electrodes.json", described)
    files.write_fields(folder / f"{stem}_coordsystem.json", system)
    if len(placed := table.dropna(subset="x")):
        _draw_contacts(placed, request, folder / _picture(request).name)


def _picture(request: Request) -> Path:
    """Return the path of the contacts' picture, which BIDS counts among the photos."""
    return request.root / request.folder / "ieeg" / f"{request.prefix}_acq-contacts_photo.png"


def _draw_contacts(contacts: pd.DataFrame, request: Request, path: Path) -> None:
    from bids_normmap.report.brain import implantation_figure  # matplotlib is slow to import

    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of missing glyphs
        write_figure(path, implantation_figure(contacts, str(space_of(request))))


def _listings(facts: Facts, request: Request, settings: Settings) -> list[Listing]:
    sessions = [with_session(request, facts)] if request.session else []
    return [*sessions, with_participant(request, facts, settings)]


def _publish(facts: Facts, draft: Path, request: Request, settings: Settings) -> None:
    """Move the draft into the dataset, and only then add the subject's rows to its tables.

    A row left without its folder would pass to the next patient with that label.
    """
    files.flush(draft)
    files.start_dataset(draft, request.root)
    files.ignore_in_validation(request.root, scans.not_in_bids(request))
    with files.publishing(draft, request.root, request.folder):
        _list_subject(facts, request, settings)


def _list_subject(facts: Facts, request: Request, settings: Settings) -> bool:
    """Write the subject's rows, and tell whether any was missing."""
    listings = [one for one in _listings(facts, request, settings) if one.is_changed]
    for listing in listings:
        files.replace_content(listing.path, listing.content())
    return bool(listings)


def _report(export: Export, request: Request) -> None:
    minutes = sum(p.duration for run in export.runs for p in run.source.file.header.pieces) / 60
    for number, run in enumerate(export.runs, 1):
        count = run.channels["is_brain"].sum()
        notes.info(f"run-{number:02} is {run.source.name}: {count} channels at {run.rate:g} Hz.")
    if derived := [
        f"{k} {v}" for k, v in export.facts.derived.items() if k not in export.facts.stated
    ]:
        notes.info(f"From the patient's details: {', '.join(derived)}.")
    notes.info(
        f"Imported {request.folder}: {len(export.runs)} run(s), {minutes:,.1f} min, "
        f"{export.contacts['x'].count()} contacts with coordinates, {len(request.scans)} scan(s). "
        "The patient's details are removed from headers and file names, and dates are shifted."
    )
    if _picture(request).exists():
        notes.info(f"Check that the contacts lie where they were implanted: {_picture(request)}")
    report_what_remains(request, export.runs, export.contacts, export.scrub)
