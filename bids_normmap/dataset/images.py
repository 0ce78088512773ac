"""A subject's scans and masks: which file is which. No image is opened here."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

from bids_normmap.dataset.contacts.spaces import template_of_image
from bids_normmap.dataset.index import ExamId, dataset_root, entities
from bids_normmap.dataset.segmentations import (
    is_subject_folder,
    segmentation_of,
    segmentations_among,
)
from bids_normmap.dataset.tables.text import read_fields
from bids_normmap.errors import BadInput
from bids_normmap.settings import Settings

BEM_LAYERS = ("inner_skull.surf", "outer_skull.surf", "outer_skin.surf")
_IMAGE = r"\.(nii(\.gz)?|mg[hz])$"
_AFTER_SURGERY = r"post(op|surg|resec|abla)|after(op|surg|resec)"
_MASKS = {"resected": "resect|cavity|ablat", "lesion": "lesion"}
# The word must say what is masked, not when: ses-preresection_desc-brain_mask is no resection.
_MASK = r"^(?!.*(deface|brain))(?=.*_(?!ses-|[a-z]+-(pre|post))[^_]*({})).*(mask|roi)" + _IMAGE


@dataclass(frozen=True)
class Images:
    """A subject's image files. Each list holds every candidate; :meth:`choose_one` picks one."""

    session: str = ""
    freesurfer_dir: Path | None = None  # or the image of a segmentation that has no such folder
    t1: list[Path] = field(default_factory=list)  # before surgery
    other_t1: list[Path] = field(default_factory=list)  # which a mask may have been drawn on
    ct: list[Path] = field(default_factory=list)
    after_surgery: list[Path] = field(default_factory=list)
    masks: dict[str, list[Path]] = field(default_factory=dict)  # by mark
    rough_points: list[Path] = field(default_factory=list)
    head_model: Path | None = None  # for scalp EEG: a FreeSurfer folder with BEM surfaces

    @property
    def has_anatomy(self) -> bool:
        return bool(self.freesurfer_dir or self.t1)

    @property
    def session_t1(self) -> list[Path]:
        """List this session's scans among ``t1``, or failing that among ``other_t1``."""
        own = [p for p in self.t1 + self.other_t1 if entities(p).get("ses", "") == self.session]
        return [path for path in own if path in self.t1] or own

    @property
    def favours_native(self) -> bool:
        """Tell whether native coordinates would give more information than a template's."""
        masks = [path for paths in self.masks.values() for path in paths]
        is_native = [not template_of_image(path.name) for path in masks]
        return bool(self.freesurfer_dir or self.after_surgery or any(is_native))

    def paths(self) -> list[Path]:
        own = [segmentation_of(self.freesurfer_dir)] if self.freesurfer_dir else []
        lists = self.t1, self.ct, self.after_surgery, self.rough_points, *self.masks.values()
        return own + head_model_files(self.head_model) + [path for paths in lists for path in paths]

    def within(self, root: Path) -> dict[str, list[str]]:
        """List the scans that lie in the dataset, by kind, as paths relative to ``root``."""
        kinds = {"t1": self.t1, "ct": self.ct, "after_surgery": self.after_surgery}
        return {
            kind: [path.relative_to(root).as_posix() for path in paths if path.is_relative_to(root)]
            for kind, paths in kinds.items()
        }

    def choose_one(self, candidates: list[Path], what: str) -> Path:
        """Pick the candidate from the exam's session, or else the only one; raise if ambiguous."""
        own = [path for path in candidates if entities(path).get("ses") == self.session]
        if len(own or candidates) > 1:
            raise BadInput(
                f"{' and '.join(path.name for path in candidates[:3])} could each be {what}. Put "
                "the right one in --imaging-dir; label scans acq-preop, postimplant or postop."
            )
        return (own or candidates)[0]


def find_images(root: Path, exam: ExamId, settings: Settings) -> Images:
    """Find the exam's images, each kind in --imaging-dir first, then in the dataset.

    The dataset's derivatives are searched too, for masks, segmentations and rough points.
    """
    if settings.datatype == "eeg":
        tops = _search_folders(root, settings, "freesurfer*")
        return Images(head_model=_subject_folder(tops, exam, _has_skull, "fsaverage"))
    subject = exam.participant_id
    raw = [path for kind in ("anat", "ct") for path in (root / subject).glob(f"**/{kind}/sub-*")]
    derived = [
        path
        for folder in root.glob(f"derivatives/*/{subject}")
        if not any(folder.glob("**/*_record.json"))  # our own output
        for path in folder.rglob("sub-*")
    ]
    given = list(Path(settings.imaging_dir).rglob(f"{subject}_*")) if settings.imaging_dir else []

    def matching(pattern: str, others: list[Path]) -> list[Path]:
        found = (
            [p for p in place if re.search(pattern, p.name, re.I)] for place in (given, others)
        )
        return sorted(next(filter(None, found), []))

    def of_this_implantation(paths: list[Path]) -> list[Path]:
        """Keep this session's paths, or else those of sessions without iEEG of their own."""
        sessions = {path: entities(path).get("ses", "") for path in paths}
        own = [path for path in paths if exam.session and sessions[path] == exam.session]
        return own or [
            p for p in paths if not (root / subject / f"ses-{sessions[p]}" / "ieeg").exists()
        ]

    t1 = rf"_T1w{_IMAGE}"
    every_t1 = matching(rf"^(?!.*({_AFTER_SURGERY})).*{t1}", raw)
    before = _preferring(every_t1, "-pre", "^(?!.*-post)")
    masks = {mark: matching(_MASK.format(words), raw + derived) for mark, words in _MASKS.items()}
    return Images(
        session=exam.session,
        freesurfer_dir=_find_segmentation(root, exam, settings),
        t1=before,
        other_t1=[path for path in every_t1 if path not in before],
        ct=_preferring(
            of_this_implantation(matching(rf"_ct{_IMAGE}", raw)), "-post", "^(?!.*-pre)"
        ),
        after_surgery=matching(rf"({_AFTER_SURGERY}).*{t1}", raw),
        masks={mark: paths for mark, paths in masks.items() if paths},
        rough_points=of_this_implantation(matching(r"_roughpoints\.([tc]sv|xlsx)$", derived)),
    )


def _preferring(paths: list[Path], *patterns: str) -> list[Path]:
    """Keep the paths whose name matches the first pattern that any matches; if none does, all."""
    for pattern in patterns:
        if kept := [
            path for path in paths if re.search(pattern, path.name.partition("_")[2], re.I)
        ]:
            return kept
    return paths


def _search_folders(root: Path, settings: Settings, *patterns: str) -> list[Path]:
    """List the derivatives folders that match, or --freesurfer-dir alone if it is given."""
    if settings.freesurfer_dir:
        return [Path(settings.freesurfer_dir)]
    return [top for pattern in patterns for top in sorted(root.glob(f"derivatives/{pattern}"))]


def _has_skull(folder: Path) -> bool:
    return os.path.lexists(folder / "bem" / BEM_LAYERS[1])


def _find_segmentation(root: Path, exam: ExamId, settings: Settings) -> Path | None:
    """Find the subject's segmentation, preferring FreeSurfer's own output.

    With --recon-all, other programs' output is looked for only in --freesurfer-dir.
    """
    others = [] if settings.recon_all else ["*/sourcedata/freesurfer", "[fF]ast[sS]urfer*"]
    tops = _search_folders(root, settings, "freesurfer*", *others)
    tops += [top / "sourcedata" / "freesurfer" for top in tops]
    if folder := _subject_folder(tops, exam, is_subject_folder):
        return folder
    subject = exam.participant_id
    found = segmentations_among(
        path
        for top in _search_folders(root, settings, *([] if settings.recon_all else ["*"]))
        for path in (*top.glob(f"{subject}_*"), *(top / subject).rglob("*"))
    )
    found = _preferring(found, "-pre")
    found = [path for path in found if entities(path).get("ses") == exam.session] or found
    return found[0] if found else None


def _subject_folder(
    tops: list[Path], exam: ExamId, is_one: Callable[[Path], bool], *others: str
) -> Path | None:
    """Find the first folder that ``is_one``: the exam's, the subject's, one session's, others."""
    for top in tops:
        names = [str(exam), exam.participant_id, exam.subject]
        sessions = _preferring(sorted(top.glob(f"{exam.participant_id}_ses-*")), "-pre")
        for folder in [
            *(top / name for name in names),
            *(sessions if len(sessions) == 1 else []),
            *(top / name for name in others),
        ]:
            if is_one(folder):
                return folder
    return None


def head_model_files(folder: Path | None) -> list[Path]:
    return [folder / "bem" / name for name in BEM_LAYERS] if folder else []


def intended_images(reference: object, within: Path) -> list[Path]:
    """Resolve the images that IntendedFor names in the file ``within``.

    Existing images come first, and T1s before others. A missing image keeps a relative path.
    """
    items = reference if isinstance(reference, list) else [reference]
    texts = [unquote(str(item).strip().replace("\\", "/")) for item in items]
    images = [_resolved(text, within) for text in texts if re.search(_IMAGE, text, re.I)]
    return sorted(
        dict.fromkeys(images), key=lambda path: (not path.is_absolute(), "T1" not in path.name)
    )


def _resolved(text: str, within: Path) -> Path:
    """Find a path or BIDS URI's file, with or without .gz; if absent, return it as relative."""
    root = dataset_root(within)
    uri = re.fullmatch(r"bids:([^:]*):(.*)", text)
    dataset, relative = uri.groups() if uri else ("", text)
    relative = relative.lstrip("/")
    folders = [folder for folder in within.parents if folder.is_relative_to(root)]
    if dataset:  # a file at the same path in this dataset would be another image
        folders = [_linked_dataset(root, dataset)]
    names = relative, relative + ".gz", relative.removesuffix(".gz")
    places = [folder / name for folder in folders for name in names]
    return next((path for path in places if path.exists() or path.is_symlink()), Path(relative))


def _linked_dataset(root: Path, dataset: str) -> Path:
    """Locate a dataset by DatasetLinks; look in derivatives if it is remote or unlisted."""
    links = None
    with suppress(BadInput):  # the image is then reported as absent
        links = read_fields(root / "dataset_description.json").get("datasetlinks")
    link = unquote(str(links.get(dataset, ""))) if isinstance(links, dict) else ""
    link = re.sub(r"^file:(//(localhost)?)?", "", link)
    is_local = link and not re.match(r"\w\w+:", link)
    return root / link if is_local else root / "derivatives" / dataset
