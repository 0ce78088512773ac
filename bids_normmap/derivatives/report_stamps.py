"""A digest, kept in each report's head, of what it depends on besides the tables' contents."""

import hashlib
import re
from collections.abc import Iterable
from pathlib import Path

from bids_normmap.derivatives.layout import ExamFolder, group_folder

HEAD = 2000  # bytes, in which the stamp lies


def subject_stamp(
    exams: Iterable[tuple[ExamFolder, ExamFolder]],
    figure_format: str,
    dataset: str,
    has_group: bool,
) -> str:
    """Digest the exams shown, the figures' format, the commands' dataset and the group link."""
    shown = sorted((str(target.exam), target.datatype) for _, target in exams)
    return _digest(shown, figure_format, dataset, has_group)


def group_stamp(output: Path, figure_format: str) -> str:
    """Digest which kinds of EEG have group results, and the figures' format."""
    kinds = [(group_folder(output, kind) / "subjects.tsv").exists() for kind in ("ieeg", "eeg")]
    return _digest(kinds, figure_format)


def read_stamp(report: Path) -> str | None:
    """Read a report's stamp; None if there is no report, or it has none."""
    if not report.is_file():
        return None
    with report.open("rb") as file:
        found = re.search(rb'<meta name="stamp" content="(\w+)">', file.read(HEAD))
    return found[1].decode() if found else None


def _digest(*facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]
