"""Pipeline B from the dataset's scans: the contacts in the T1's space, the anatomy, the masks."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from bids_normmap import notes
from bids_normmap.anatomy.freesurfer import read_segmentation, recon_all
from bids_normmap.dataset.contacts.electrodes import Contacts, read_points
from bids_normmap.dataset.contacts.frame import Space
from bids_normmap.dataset.contacts.spaces import NATIVE
from bids_normmap.dataset.exam import Exam, read_exam
from bids_normmap.dataset.images import Images, find_images
from bids_normmap.dataset.index import ExamFiles
from bids_normmap.dataset.segmentations import ACCEPTED, SEGMENTATION
from bids_normmap.derivatives.imaging import edited_checksum, write_electrodes
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.derivatives.locks import locked
from bids_normmap.errors import BadInput, Excluded
from bids_normmap.imaging.inputs import check_intended, reference_t1
from bids_normmap.imaging.native import in_scanner_ras
from bids_normmap.measurement.channels import Anatomy, has_only_labels
from bids_normmap.settings import Settings
from bids_normmap.terms.columns import XYZ
from bids_normmap.workflows.masks import find_masks
from bids_normmap.workflows.scans import Scans


def read_with_anatomy(
    files: ExamFiles, folder: ExamFolder, settings: Settings
) -> tuple[Exam, Anatomy]:
    """Read an exam and its masks; if needed, place its contacts by its scans and draw them."""
    images = _with_freesurfer(find_images(files.root, files.id, settings), folder, settings)
    exam = read_exam(files, settings, images)
    is_corrected = edited_checksum(folder.file("electrodes")) is not None
    if settings.region_labels or not (is_corrected or needs_scans(exam)):
        return exam, Anatomy(masks=find_masks(exam, None, files.root, settings))

    scans = Scans(reference_t1(exam), images.freesurfer_dir, folder.root, folder.named, settings)
    with suppress(BadInput):  # find the brain first, so that every picture can omit the face
        _ = scans.head.regions
    if is_corrected or _needs_ct(exam):
        found = _from_ct(exam, scans, folder.file("electrodes"))
        sources = [[found, *tables] for tables in exam.sources]
    else:
        sources = [[_in_t1(tables[0], scans), *tables[1:]] for tables in exam.sources if tables]
    exam = exam.placed_by(sources, settings)
    placed = exam.channels.reset_index(names="name").dropna(subset="x")
    if scans.t1_path and len(placed):
        scans.draw("contacts", "contacts", scans.t1, placed, "The contacts, seen through the T1")
    if placed.empty:
        raise Excluded(
            f"no contact has a channel's name. Give rough points for the electrodes, or correct "
            f"{folder.file('electrodes').name} in the output; then run again"
        )
    masks = find_masks(exam, scans, files.root, settings)
    return exam, Anatomy(scans.head, masks, scans.t1 if scans.t1_path else None)


def needs_scans(exam: Exam) -> bool:
    """Tell whether contacts have native coordinates, or must be found in a CT."""
    usable = [table for table in exam.contacts if not table.unusable]
    return any(table.space.template in NATIVE for table in usable) or _needs_ct(exam)


def _needs_ct(exam: Exam) -> bool:
    images = exam.images
    lacks_places = exam.channels["x"].isna().all() and (
        images.rough_points or not has_only_labels(exam.channels)
    )
    return bool(images.ct and images.has_anatomy and lacks_places)


def _with_freesurfer(images: Images, folder: ExamFolder, settings: Settings) -> Images:
    """Settle which FreeSurfer segmentation to use, running recon-all if asked and none exists."""
    if (found := images.freesurfer_dir) and not found.is_dir():
        try:
            read_segmentation(found)
        except BadInput as error:
            if settings.freesurfer_dir:
                raise
            notes.warn(f"{error} It is not used.")  # nobody asked for it
            return replace(images, freesurfer_dir=None)
        notes.info(f"The patient's own segmentation is {found.name}.")
    if images.freesurfer_dir or not (settings.recon_all and images.t1):
        if settings.freesurfer_dir and not images.freesurfer_dir:
            subject = folder.exam.participant_id
            notes.warn(f"--freesurfer-dir has no {subject}/{SEGMENTATION}. It takes {ACCEPTED}.")
        return images
    own = folder.root / "freesurfer" / folder.exam.participant_id
    with locked(folder.root, f"{own.name}_freesurfer"):
        if not (own / SEGMENTATION).exists():
            recon_all(images.choose_one(images.t1, "the T1"), own)
    return replace(images, freesurfer_dir=own)


def _from_ct(exam: Exam, scans: Scans, table: Path) -> Contacts:
    """Find the CT's contacts and write ``table``, unless the user has corrected it; read it."""
    images = exam.images
    if edited_checksum(table):
        notes.info(f"The contacts come from your corrections in {table.name}.")
    else:
        ct = images.choose_one(images.ct, "the CT")
        rough = (
            images.choose_one(images.rough_points, "the rough points")
            if images.rough_points
            else None
        )
        contacts = scans.contacts(ct, rough, list(exam.channels.index))
        write_electrodes(table, contacts, scans.t1_path.name if scans.t1_path else ct.name)
        scans.draw("contacts", "metal", scans.t1, contacts, "Everything found in the CT")
        notes.warn(f"The contacts were found automatically. Review {table.name} and its pictures.")
    rows = read_points(table)
    return Contacts(table, rows.astype(object), rows[XYZ], Space("ScanRAS", "ScanRAS", "mm"), None)


def _in_t1(contacts: Contacts, scans: Scans) -> Contacts:
    """Move native contacts into the T1's scanner RAS, and mark any others as unusable."""
    space = contacts.space
    if space.template not in NATIVE or contacts.unusable:
        return replace(contacts, unusable=contacts.unusable or "other runs have native coordinates")
    to_t1 = np.eye(4)
    if space.template != "fsnative" and space.image and space.image.is_absolute() and scans.t1_path:
        check_intended(contacts)
        to_t1 = scans.to_t1(space.image, "electrodes")
    return in_scanner_ras(contacts, scans.head, to_t1)
