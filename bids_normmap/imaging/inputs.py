"""Which of an exam's scans each step takes, and where the surgery is said to have been."""

from collections.abc import Sequence
from pathlib import Path

from bids_normmap import notes
from bids_normmap.anatomy.volume import read_volume, share_a_grid
from bids_normmap.dataset.contacts.electrodes import Contacts
from bids_normmap.dataset.exam import Exam
from bids_normmap.dataset.index import entities
from bids_normmap.dataset.segmentations import segmented_t1
from bids_normmap.dataset.tables.participants import surgery_of
from bids_normmap.errors import BadInput
from bids_normmap.imaging.rigid import are_aligned
from bids_normmap.settings import Settings
from bids_normmap.settings.values import lobes_in


def reference_t1(exam: Exam) -> Path | None:
    """Choose the T1 whose space everything is brought into."""
    images = exam.images
    if images.freesurfer_dir and (own := segmented_t1(images.freesurfer_dir)):
        return own
    if images.freesurfer_dir and not images.freesurfer_dir.is_dir() and images.t1:
        return _source_of(images.freesurfer_dir, images.t1 + images.other_t1)
    intended = [image for image in _intended_scans(exam) if image.is_absolute()]
    if images.t1:
        preferred = [path for path in images.t1 if path in intended]
        return images.choose_one(preferred or images.t1, "the T1")
    if intended and not images.freesurfer_dir:
        return intended[0]
    return None


def _source_of(segmentation: Path, scans: list[Path]) -> Path:
    """Find the T1 that a segmentation is named after; another T1 would not be aligned with it."""
    said = entities(segmentation)
    keys = [key for key in ("ses", "acq", "ce", "rec", "run") if key in said]
    fitting = [scan for scan in scans if all(entities(scan).get(k) == said[k] for k in keys)]
    fitting = [s for s in fitting if segmentation.name.startswith(s.name.split(".")[0])] or fitting
    if len(fitting) != 1:
        raise BadInput(
            f"{segmentation.name} does not say which T1 it was made from. Name it after that "
            f"scan, as in {scans[0].name.split('.')[0]}_synthseg.nii.gz."
        )
    return fitting[0]


def check_intended(contacts: Contacts) -> None:
    """Warn if the T1s that ``IntendedFor`` lists are not aligned with each other."""
    first = contacts.space.image
    for other in contacts.space.other_images:
        is_t1 = other.is_absolute() and other.exists() and "T1" in other.name
        if first and is_t1 and not are_aligned(read_volume(first), read_volume(other)):
            notes.warn(
                f"{contacts.path.name}: IntendedFor names {first.name} and {other.name}, which do "
                "not lie in one place. The first is used; list only the coordinates' own."
            )


def scan_of_mask(mask: Path, exam: Exam, t1: Path) -> Path:
    """Find the scan that a mask was drawn on: one with the same voxel grid, or else the T1."""
    images = exam.images
    scans = [t1, *_intended_scans(exam), *images.t1, *images.other_t1, *images.after_surgery]
    if session := entities(mask).get("ses"):
        scans.sort(key=lambda scan: entities(scan).get("ses") != session)  # its own session first
    for scan in scans:
        if share_a_grid(mask, scan):
            return scan
    notes.warn(
        f"{mask.name} has the voxels of no scan here, and is taken to lie on {t1.name}. Check its "
        "picture."
    )
    return t1


def surgery_site(exam: Exam, root: Path, settings: Settings) -> tuple[str | None, Sequence[str]]:
    """Return the side and lobes of surgery, from the settings or else from participants.tsv."""
    side, lobe = surgery_of(root, exam.id.participant_id, settings)
    try:
        lobes = settings.resection_lobe or lobes_in(lobe or "")
    except ValueError as error:
        raise BadInput(f"participants.tsv: surgery_lobe {error}. Correct it.") from error
    side = settings.resection_side or side
    if not (side and lobes):
        notes.warn("The side or lobe of surgery is not given, so the largest cavity is taken.")
    return side, lobes


def _intended_scans(exam: Exam) -> list[Path]:
    """List the scans that the coordinates' ``IntendedFor`` names."""
    return [table.space.image for table in exam.contacts if table.space.image]
