"""Whether an exam's input files are still what they were."""

import hashlib
from functools import lru_cache
from pathlib import Path

from bids_normmap.dataset.images import find_images
from bids_normmap.dataset.index import SIGNAL_EXTENSIONS, ExamId
from bids_normmap.settings import Settings

Fingerprints = dict[str, str]  # by path within the dataset: digest, then a large file's mtime
WHOLE_UP_TO = 2**22  # bytes; a larger file is sampled
_SAMPLES, _SAMPLE_BYTES = 32, 2**14
_SIGNALS = (*SIGNAL_EXTENSIONS, ".eeg", ".fdt", ".vmrk", ".nii", ".nii.gz", ".mgz")
_DEFAULTS = {"ieeg": Settings(), "eeg": Settings(datatype="eeg")}


def fingerprints(root: Path, exam: ExamId, datatype: str) -> Fingerprints:
    """Of every file that can bear on the exam: the subject's, and sidecars that all inherit."""
    subject = root / exam.participant_id
    endings = (f"_{datatype}.json", "channels.tsv", "events.tsv", "electrodes.tsv", "system.json")
    paths = [
        path
        for path in _top_files(root, root.stat().st_mtime_ns)
        if f"_{path.name}".endswith(endings)
    ]
    for folder in (subject, *subject.glob("ses-*")):
        paths += [*folder.glob("*.*"), *(folder / datatype).rglob("*")]
    paths += find_images(root, exam, _DEFAULTS[datatype]).paths()
    files = sorted(path for path in paths if path.is_file() and not path.name.startswith("."))
    return {path.relative_to(root).as_posix(): fingerprint(path) for path in files}


@lru_cache(maxsize=4)
def _top_files(root: Path, _modified: int) -> list[Path]:
    """Listed once, since the folder also holds every subject."""
    return list(root.glob("*.*"))


def changed(then: Fingerprints, now: Fingerprints) -> list[str]:
    """Files whose content differs. Signals and scans may be dropped once processed."""
    return sorted(
        name
        for name in then.keys() | now.keys()
        if then.get(name, "").partition(" ")[0] != now.get(name, "").partition(" ")[0]
        and (name in now or not (name.endswith(_SIGNALS) or ".mefd/" in name))
    )


def touched(then: Fingerprints, now: Fingerprints) -> list[str]:
    """Large files with another modification time, whose samples cannot show every change."""
    return sorted(name for name in then.keys() & now.keys() if then[name] != now[name])


def fingerprint(path: Path) -> str:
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
