"""An exam's resection and lesion masks. One that the user supplied wins over a derived one."""

from contextlib import suppress
from pathlib import Path

from bids_normmap import notes
from bids_normmap.anatomy.atlas import desikan_killiany
from bids_normmap.anatomy.spaces import TO_MNI152
from bids_normmap.anatomy.volume import Volume, read_volume
from bids_normmap.dataset.contacts.spaces import template_of_image
from bids_normmap.dataset.exam import Exam
from bids_normmap.dataset.index import entities
from bids_normmap.errors import BadInput
from bids_normmap.imaging.inputs import scan_of_mask, surgery_site
from bids_normmap.imaging.masks import as_mask, require_on_brain
from bids_normmap.settings import Settings
from bids_normmap.workflows.scans import Scans


def find_masks(
    exam: Exam, scans: Scans | None, root: Path, settings: Settings
) -> dict[str, Volume]:
    """Load or derive masks, by mark, in the contacts' space: that of ``scans``, or else MNI152."""
    images, masks = exam.images, {}
    for mark, paths in images.masks.items():
        wanted = (None,) if scans else TO_MNI152
        in_same_space = [path for path in paths if template_of_image(path.name) in wanted]
        if not in_same_space:
            notes.warn(
                f"{paths[0].name} is not used: it is in another space than the coordinates. "
                "Give both in the T1's space, or both in MNI152."
            )
        else:
            masks[mark] = _supplied(
                images.choose_one(in_same_space, f"the mask '{mark}'"), mark, exam, scans
            )
    if images.after_surgery and "resected" not in images.masks:
        try:
            if not scans:
                raise BadInput("it needs coordinates in the T1's space.")
            later = images.choose_one(images.after_surgery, "the scan after surgery")
            subject = exam.id.participant_id
            to_accept = (
                f"copy it to derivatives/masks/{subject}/{subject}_desc-resection_mask.nii.gz in "
                "the dataset, or under that name into --imaging-dir, and run again"
            )
            if mask := scans.cavity(later, *surgery_site(exam, root, settings), to_accept):
                masks["resected"] = mask
        except BadInput as error:
            notes.warn(f"Deriving the resection mask failed, so none is used: {error}")
    return masks


def _supplied(path: Path, mark: str, exam: Exam, scans: Scans | None) -> Volume:
    """Read a user's mask into the T1's space (MNI152 without scans), check it and draw it."""
    images, mask = exam.images, as_mask(read_volume(path))
    if not scans:
        mask = mask.transformed(TO_MNI152[str(template_of_image(path.name))])
    elif scans.t1_path:
        scan = scan_of_mask(path, exam, scans.t1_path)
        mask = mask.transformed(
            scans.to_t1(scan, "postop" if scan in images.after_surgery else "raw")
        )
    session = entities(path).get("ses", exam.id.session)
    if session != exam.id.session and (path.parents[1] / "ieeg").exists():
        notes.warn(f"{path.name} belongs to another implantation's session, and is used here too.")
    require_on_brain(mask, scans.head.regions if scans else desikan_killiany(), path.name)
    if scans and scans.t1_path:
        shown = [scans.t1]
        if mark == "resected" and images.after_surgery:
            later = images.after_surgery[0]
            with suppress(BadInput):  # only the picture needs it
                shown.append(read_volume(later).transformed(scans.to_t1(later, "postop")))
        scans.draw("mask", mark, shown, mask, f"The supplied mask '{mark}'")
    notes.info(f"The mask '{mark}' is {path.name}.")
    return mask
