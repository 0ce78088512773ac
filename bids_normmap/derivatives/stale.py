"""Marking the group's tables and report as stale, before an exam that they show is redone."""

from contextlib import suppress
from pathlib import Path

from bids_normmap import notes
from bids_normmap.derivatives.files import read_json, write_json, write_text
from bids_normmap.derivatives.layout import group_folder, report_file
from bids_normmap.derivatives.locks import locked
from bids_normmap.errors import BadInput, writing

MARK = "STALE.txt"
STALE = (
    "These group results are stale: an exam or its clinical facts have changed since they were "
    "made. Run the group level again, with --same-options."
)
_BANNER = f'<p class="warnings" id="stale" role="note"><strong>{STALE}</strong></p>'


def is_stale(folder: Path) -> bool:
    """Tell whether a group folder is marked as older than an exam or its clinical facts."""
    return (folder / MARK).exists()


def warn_if_stale(folder: Path) -> None:
    if is_stale(folder):
        notes.warn(f"{folder}: {STALE}")


def mark_stale(output: Path, datatype: str, subject: str) -> None:
    """Remove the subject's report, and mark the group's results as stale, with STALE.txt last."""
    with writing(output):
        report_file(output, subject).unlink(missing_ok=True)
    folder, page = group_folder(output, datatype), report_file(output, "group")
    if is_stale(folder) or not (folder / "subjects.json").exists():
        return
    with locked(output, page.name):
        if page.exists() and _BANNER not in (text := page.read_text(encoding="utf-8")):
            write_text(page, text.replace("<main>", f"<main>\n{_BANNER}", 1))
        with suppress(BadInput):  # a damaged sidecar must not stop the participant level
            about = read_json(folder / "subjects.json")
            write_json(folder / "subjects.json", {"Stale": STALE} | about, about.get("GeneratedBy"))
        write_text(folder / MARK, STALE + "\n")
