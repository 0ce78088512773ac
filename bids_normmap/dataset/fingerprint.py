"""Whether an exam's input files are still what they were."""

import hashlib
import re
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from bids_normmap import notes
from bids_normmap.dataset.images import Images, find_images, intended_images
from bids_normmap.dataset.index import SIGNAL_EXTENSIONS, ExamFiles, ExamId
from bids_normmap.dataset.tables.participants import surgery_of
from bids_normmap.dataset.tables.text import read_fields, tsv_name
from bids_normmap.errors import BadInput
from bids_normmap.settings import Settings

Fingerprints = dict[str, str]  # by path within the dataset: digest, then a large file's mtime
WHOLE_UP_TO = 2**22  # bytes; a larger file is sampled
_SAMPLES, _SAMPLE_BYTES = 32, 2**14
_SIGNALS = (*SIGNAL_EXTENSIONS, ".eeg", ".fdt", ".vmrk", ".nii", ".nii.gz", ".mgz")
_READ_SINCE_0_1 = r"^[^/]*((electrodes|events)\.json|\.xlsx)$|^derivatives/.*([ad]seg|\.xlsx$)"
_DEFAULTS = {"ieeg": Settings(), "eeg": Settings(datatype="eeg")}


def fingerprints(root: Path, exam: ExamId, datatype: str) -> Fingerprints:
    files = input_files(root, exam, datatype)
    return {path.relative_to(root).as_posix(): fingerprint(path) for path in files}


def input_files(root: Path, exam: ExamId, datatype: str) -> list[Path]:
    """List every file that can affect the exam: the subject's, and top-level sidecars."""
    subject = root / exam.participant_id
    endings: tuple[str, ...]
    endings = (f"_{datatype}.json", "channels.tsv", "events.tsv", "electrodes.tsv", "system.json")
    endings += ("electrodes.json", "events.json")
    paths = [
        path
        for path in _top_files(root, root.stat().st_mtime_ns)
        if f"_{tsv_name(path)}".endswith(endings)
    ]
    for folder in (subject, *subject.glob("ses-*")):
        paths += [*folder.glob("*.*"), *(folder / datatype).rglob("*")]
    paths += find_images(root, exam, _DEFAULTS[datatype]).paths()
    return sorted(
        path for path in paths if path.is_file() and not path.name.startswith((".", "~$"))
    )


def imaging_inputs(files: ExamFiles, images: Images, settings: Settings) -> dict[str, Any]:
    """Collect the imaging steps' other inputs: further images' digests, and the surgery site."""
    paths, found = [path for path in images.paths() if not path.is_relative_to(files.root)], {}
    with notes.collecting(), suppress(BadInput):  # reported when the exam is processed
        for system in sorted({path for run in files.runs for path in run.coordsystems}):
            named = intended_images(read_fields(system).get("intendedfor"), system)
            paths += [image for image in named if image.is_absolute()]
        paths += [path for path in images.session_t1 if path not in images.t1]
        if images.after_surgery:
            found["surgery"] = surgery_of(files.root, files.id.participant_id, settings)
    return found | (
        {"other_images": {path.name: fingerprint(path) for path in paths}} if paths else {}
    )


@lru_cache(maxsize=4)
def _top_files(root: Path, _modified: int) -> list[Path]:
    """List the top-level files; cached, since the folder also holds every subject."""
    return list(root.glob("*.*"))


def changed(then: Fingerprints, now: Fingerprints) -> list[str]:
    """List files added, removed or altered. Signals and scans may be removed once processed."""
    return sorted(
        name
        for name in then.keys() | now.keys()
        if then.get(name, "").partition(" ")[0] != now.get(name, "").partition(" ")[0]
        and (name in now or not (name.lower().endswith(_SIGNALS) or ".mefd/" in name))
    )


def unseen_by(release: str, then: Fingerprints, now: Fingerprints) -> Fingerprints:
    """Select files of kinds that ``release`` never looked for, which are therefore not new."""
    if release != "0.1.0":
        return {}
    return {name: now[name] for name in now.keys() - then if re.search(_READ_SINCE_0_1, name)}


def touched(then: Fingerprints, now: Fingerprints) -> list[str]:
    """List files whose fingerprint differs, if only in a large file's modification time.

    Large files are sampled, so their digest cannot show every change.
    """
    return sorted(name for name in then.keys() & now.keys() if then[name] != now[name])


def fingerprint(path: Path) -> str:
    """Hash a file, or samples of a large one and add its mtime; "unreadable" on an OSError."""
    try:
        status = path.stat()
        digest = hashlib.sha256(str(status.st_size).encode())
        with path.open("rb") as file:
            if status.st_size <= WHOLE_UP_TO:
                digest.update(file.read())
                return digest.hexdigest()[:24]
            for index in range(_SAMPLES):
                file.seek((status.st_size - _SAMPLE_BYTES) * index // (_SAMPLES - 1))
                digest.update(file.read(_SAMPLE_BYTES))
    except OSError:
        return "unreadable"
    return f"{digest.hexdigest()[:24]} {status.st_mtime_ns}"
