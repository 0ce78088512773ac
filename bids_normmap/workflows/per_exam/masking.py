"""An exam's resection and lesion masks. One that the user supplied wins over a derived one."""

from contextlib import suppress
from pathlib import Path

from bids_normmap import notes
from bids_normmap.anatomy.atlas import desikan_killiany
from bids_normmap.anatomy.spaces import TO_MNI152
from bids_normmap.anatomy.volume import Volume, read_volume, share_a_grid
from bids_normmap.dataset.contacts.spaces import template_of_image
from bids_normmap.dataset.exam import Exam
from bids_normmap.dataset.index import entities
from bids_normmap.dataset.tables.participants import surgery_of
from bids_normmap.errors import BadInput
from bids_normmap.imaging.masks import as_mask, require_on_brain
from bids_normmap.settings import Settings
from bids_normmap.settings.values import lobes_in
from bids_normmap.workflows.per_exam.scans import Scans


def find_masks(
    exam: Exam, scans: Scans | None, root: Path, settings: Settings
) -> dict[str, Volume]:
    """By mark, in the contacts' space: that of ``scans``, or else MNI152."""
    images, masks = exam.images, {}
    for mark, paths in images.masks.items():
        wanted = (None,) if scans else TO_MNI152
        alike = [path for path in paths if template_of_image(path.name) in wanted]
        if not alike:
            notes.warn(
                f"{paths[0].name} is not used: it is in another space than the coordinates. "
                "Give both in the T1's space, or both in MNI152."
            )
        else:
            masks[mark] = _supplied(images.the_one(alike, f"the mask '{mark}'"), mark, exam, scans)
    if images.after_surgery and "resected" not in images.masks:
        try:
            if not scans:
                raise BadInput("it needs coordinates in the T1's space.")
            later = images.the_one(images.after_surgery, "the scan after surgery")
            masks["resected"] = scans.cavity(later, *_operated(exam, root, settings))
        except BadInput as error:
            notes.warn(f"Deriving the resection mask failed, so none is used: {error}")
    return masks


def _supplied(path: Path, mark: str, exam: Exam, scans: Scans | None) -> Volume:
    images, mask = exam.images, as_mask(read_volume(path))
    if not scans:
        mask = mask.moved(TO_MNI152[str(template_of_image(path.name))])
    elif scans.t1_path:
        scan = _drawn_on(path, exam, scans.t1_path)
        mask = mask.moved(scans.to_t1(scan, "postop" if scan in images.after_surgery else "raw"))
    session = entities(path).get("ses", exam.id.session)
    if session != exam.id.session and (path.parents[1] / "ieeg").exists():
        notes.warn(f"{path.name} belongs to another implantation's session, and is used here too.")
    require_on_brain(mask, scans.head.regions if scans else desikan_killiany(), path.name)
    if scans and scans.t1_path:
        shown = [scans.t1]
        for later in images.after_surgery[:1] * (mark == "resected"):
            with suppress(BadInput):  # only the picture needs it
                shown.append(read_volume(later).moved(scans.to_t1(later, "postop")))
        scans.draw("mask", mark, shown, mask, f"The supplied mask '{mark}'")
    notes.info(f"The mask '{mark}' is {path.name}.")
    return mask


def _drawn_on(mask: Path, exam: Exam, t1: Path) -> Path:
    """The scan whose space a mask is in: one with the same voxels, or else the T1."""
    images = exam.images
    intended = [one.space.image for one in exam.contacts if one.space.image]
    scans = [t1, *intended, *images.t1, *images.other_t1, *images.after_surgery]
    session = entities(mask).get("ses")
    scans.sort(key=lambda scan: not session or entities(scan).get("ses") != session)
    if same := next((scan for scan in scans if share_a_grid(mask, scan)), None):
        return same
    notes.warn(
        f"{mask.name} has the voxels of no scan here, and is taken to lie on {t1.name}. Check its "
        "picture."
    )
    return t1


def _operated(exam: Exam, root: Path, settings: Settings) -> tuple[str | None, tuple[str, ...]]:
    side, lobe = surgery_of(root, exam.id.participant_id, settings)
    try:
        lobes = settings.resection_lobe or lobes_in(lobe or "")
    except ValueError as error:
        raise BadInput(f"participants.tsv: surgery_lobe {error}. Correct it.") from error
    if not ((side := settings.resection_side or side) and lobes):
        notes.warn("The side or lobe of surgery is not given, so the largest cavity is taken.")
    return side, lobes
