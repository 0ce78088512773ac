"""An exam's resection and lesion masks. One that the user supplied wins over a derived one."""

from contextlib import suppress
from pathlib import Path

from bids_normmap import notes
from bids_normmap.anatomy.atlas import desikan_killiany
from bids_normmap.anatomy.masks import as_mask, require_on_brain
from bids_normmap.anatomy.volume import Volume, read_volume, share_a_grid
from bids_normmap.dataset.exam import Exam
from bids_normmap.dataset.images import Images
from bids_normmap.dataset.index import entities
from bids_normmap.dataset.participants import read_participants
from bids_normmap.errors import BadInput
from bids_normmap.settings import Settings
from bids_normmap.settings.values import lobes_in
from bids_normmap.workflows.per_exam.scans import Scans


def find_masks(
    exam: Exam, scans: Scans | None, root: Path, settings: Settings
) -> dict[str, Volume]:
    """By mark, in the contacts' space: that of ``scans``, or else MNI152."""
    images, masks = exam.images, {}
    for mark, paths in images.masks.items():
        alike = [
            p for p in paths if entities(p).get("space", "").startswith("MNI152") != bool(scans)
        ]
        if not alike:
            notes.warn(
                f"{paths[0].name} is not used: of it and the coordinates, only one is in a "
                "template's space. Give both in the same space."
            )
        else:
            masks[mark] = _supplied(
                images.the_one(alike, f"the mask '{mark}'"), mark, images, scans
            )
    if images.after_surgery and "resected" not in images.masks:
        try:
            if not scans:
                raise BadInput("it needs coordinates in the T1's space.")
            later = images.the_one(images.after_surgery, "the scan after surgery")
            masks["resected"] = scans.cavity(later, *_operated(exam, root, settings))
        except BadInput as error:
            notes.warn(f"Deriving the resection mask failed, so none is used: {error}")
    return masks


def _supplied(path: Path, mark: str, images: Images, scans: Scans | None) -> Volume:
    mask = as_mask(read_volume(path))
    if scans and scans.t1_path:
        drawn_on = [scans.t1_path, *images.t1, *images.after_surgery]
        if entities(path).get("ses") in {entities(p).get("ses", "") for p in images.after_surgery}:
            drawn_on.reverse()
        if scan := next((scan for scan in drawn_on if share_a_grid(path, scan)), None):
            mask = mask.moved(
                scans.to_t1(scan, "postop" if scan in images.after_surgery else "raw")
            )
    require_on_brain(mask, scans.head.regions if scans else desikan_killiany(), path.name)
    if scans and scans.t1_path:
        shown = [scans.t1]
        for later in images.after_surgery[:1] * (mark == "resected"):
            with suppress(BadInput):  # only the picture needs it
                shown.append(read_volume(later).moved(scans.to_t1(later, "postop")))
        scans.draw("mask", mark, shown, mask, f"The supplied mask '{mark}'")
    notes.info(f"The mask '{mark}' is {path.name}.")
    return mask


def _operated(exam: Exam, root: Path, settings: Settings) -> tuple[str | None, tuple[str, ...]]:
    with notes.collecting():  # the group level reports on this file
        people = read_participants(root, settings)
    person = people.reindex([exam.id.participant_id]).iloc[0].dropna()
    try:
        lobes = settings.resection_lobe or lobes_in(person.get("surgery_lobe", ""))
    except ValueError as error:
        raise BadInput(f"participants.tsv: surgery_lobe {error}. Correct it.") from error
    side = settings.resection_side or person.get("surgery_side")
    if not (side and lobes):
        notes.warn("The side or lobe of surgery is not given, so the largest cavity is taken.")
    return side, lobes
