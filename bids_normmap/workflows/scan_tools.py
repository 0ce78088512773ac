"""``normmap register``, ``contacts``, ``resection`` and ``localise``: pipeline B on plain files."""

from pathlib import Path

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.anatomy.localise import localise
from bids_normmap.anatomy.subdural import TYPE_COLUMNS
from bids_normmap.anatomy.volume import read_volume
from bids_normmap.dataset.contacts.electrodes import read_points
from bids_normmap.dataset.segmentations import (
    ACCEPTED,
    is_segmentation,
    is_subject_folder,
    segmentation_of,
    segmentations_among,
    segmented_t1,
)
from bids_normmap.dataset.tables import cells
from bids_normmap.dataset.tables.text import read_columns
from bids_normmap.derivatives.files import write_table
from bids_normmap.derivatives.imaging import edited_checksum, write_electrodes, write_volume
from bids_normmap.errors import UsageError
from bids_normmap.imaging.brain_shift import correct_brain_shift
from bids_normmap.imaging.masks import as_mask, require_on_brain, with_mask
from bids_normmap.imaging.native import checked_points
from bids_normmap.settings import Settings
from bids_normmap.terms.columns import XYZ
from bids_normmap.workflows.scans import DERIVED_MASK, DOUBTFUL_MASK, Scans


def open_scans(anatomy: Path | None, output: Path, settings: Settings) -> Scans:
    """Open ``anatomy``: a T1, a segmentation, or one subject's folder that holds a segmentation."""
    if not (anatomy and (anatomy.is_dir() or is_segmentation(anatomy))):
        return Scans(anatomy, None, output, output.joinpath, settings)
    if anatomy.parent.name == "mri" and segmentation_of(anatomy.parents[1]) == anatomy:
        anatomy = anatomy.parents[1]
    if anatomy.is_dir() and not is_subject_folder(anatomy):
        found = segmentations_among([*anatomy.glob("*"), *anatomy.glob("**/anat/*")])
        if len(found) != 1:
            raise UsageError(
                f"{anatomy} has {len(found) or 'no'} segmentations. Give one subject's folder "
                f"with {ACCEPTED}; or that file."
            )
        anatomy = found[0]
    return Scans(segmented_t1(anatomy), anatomy, output, output.joinpath, settings)


def register(moving: Path, scans: Scans) -> None:
    """Align a scan to the T1, and write it with a new affine, without resampling."""
    scan = read_volume(moving)
    label = "CT" if scan.is_ct else "scan"
    path, about = scans.named(f"space-T1w_{label}.nii.gz"), {"Sources": [moving.name]}
    write_volume(path, scan.transformed(scans.to_t1(moving, label)), about)
    notes.info(f"Wrote {path}: the same voxels, placed on the T1. Check the picture beside it.")


def find_contacts(ct: Path, rough: Path | None, channels: Path | None, scans: Scans) -> None:
    """Write a CT's contacts as electrodes.tsv with a picture, refusing to replace corrections."""
    path = scans.named("space-ScanRAS_electrodes.tsv")
    if edited_checksum(path):
        raise UsageError(f"{path} holds your corrections. Choose another folder, or remove it.")
    names = list(read_columns(channels, ["name"])["name"].dropna()) if channels else []
    contacts = scans.contacts(ct, rough, names)
    write_electrodes(path, contacts, (scans.t1_path or ct).name)
    behind = scans.t1 if scans.t1_path else read_volume(ct)
    scans.draw("contacts", "contacts", behind, contacts, "Everything found in the CT")
    notes.info(f"Wrote {path}. Review it with the picture beside it.")


def find_resection(later: Path, scans: Scans) -> None:
    """Derive and write the resection's mask from a T1 taken after surgery, with a picture."""
    site = scans.settings.resection_side, scans.settings.resection_lobe
    names = DERIVED_MASK, DOUBTFUL_MASK, "desc-resected_figure.png", "desc-doubtful_figure.png"
    earlier = {path: path.stat() for path in map(scans.named, names) if path.exists()}
    try:
        if mask := scans.cavity(later, *site, "give it to normmap localise as --resection-mask"):
            notes.info(f"Wrote a mask of {mask.data.sum() / 1000:.1f} mL to {scans.output}.")
    finally:  # they are not removed, as the user may have corrected them
        for path, before in earlier.items():
            if path.stat().st_mtime_ns == before.st_mtime_ns:
                notes.warn(f"{path} is from an earlier run, not from this one.")


def localise_table(table: Path, masks: dict[str, Path | None], scans: Scans) -> None:
    """Write channeltable.tsv: each native contact's region, and whether each mask marks it."""
    settings, head, given = scans.settings, scans.head, read_points(table).set_index("name")
    if settings.space not in (None, "ScanRAS", "fsnative" if scans.freesurfer_dir else None):
        raise UsageError("--space is ScanRAS here, or fsnative with a FreeSurfer folder.")
    is_surface = settings.space == "fsnative"
    points = checked_points(given[XYZ].to_numpy(), is_surface, head, np.eye(4), table.name)

    contacts = pd.DataFrame(points, given.index, XYZ)
    contacts["hemisphere"] = given.reindex(columns=["hemisphere"])["hemisphere"].map(cells.side)
    contacts = contacts.assign(**given.filter(TYPE_COLUMNS))
    if not settings.skip_brain_shift:
        contacts = correct_brain_shift(contacts, head)
    found = localise(contacts, head.atlas(settings.atlas), settings.max_distance, head.to_mni152)
    contacts = contacts.assign(**found.rename(columns={"unplaced": "status_description"}))
    for mark, path in masks.items():
        if path:
            require_on_brain(mask := as_mask(read_volume(path)), head.regions, path.name)
            unknown = contacts.assign(**{mark: pd.Series(dtype="boolean")})
            contacts = with_mask(unknown, mark, mask, settings.resection_distance)
    about = {"Space": "ScanRAS", "Sources": [table.name], "Settings": settings.values("signal")}
    write_table(path := scans.named("channeltable.tsv"), contacts.reset_index(), about)
    if scans.t1_path:
        scans.draw("contacts", "contacts", scans.t1, contacts.reset_index(), "The contacts")
    notes.info(f"Wrote {path}: {contacts['region'].count()} of {len(contacts)} have a region.")
