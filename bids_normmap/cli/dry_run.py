"""The dry run's findings, for people to read."""

import pandas as pd
from rich.console import Console
from rich.table import Table

from bids_normmap.notes import grouped, listed
from bids_normmap.terms.columns import MARKS

_COUNTS = ("runs", "readable", "seizure_runs", "minutes", "channels", "bad", "localised", *MARKS)
_TITLES = (
    *("Runs", "Read-\nable", "With\nseizure", "Min", "Chan-\nnels", "Bad", "Local-\nised"),
    *("Resec-\nted", "Spik-\ning", "Les-\nion", "SOZ"),
)


def show_dry_run(exams: pd.DataFrame) -> int:
    """Print the dry run's table to standard output, so that it can be redirected to a file."""
    console = Console(markup=False, highlight=False, emoji=False, width=250)
    exams = exams.reindex(
        columns=[*{*exams.columns, *_COUNTS, "rates", "space", "bipolar", "unread_labels"}]
    )
    titles = "Exam", *_TITLES, "Hz", "Space, units", "Outcome", "Repairs", "Verdict"
    table = Table(*titles, box=None, pad_edge=False, padding=(0, 1, 0, 0))
    for exam in exams.to_dict("records"):
        table.add_row(*_cells(exam))
    console.print(table)

    sections = {
        "What would stop it": exams["stops"],
        "Warnings": exams["notes"].map(lambda own: [n.text for n in own if n.kind == "warning"]),
        "Repairs": exams["notes"].map(lambda own: [n.text for n in own if n.kind == "repair"]),
        "Choices": exams["notes"].map(lambda own: [n.text for n in own if n.kind == "info"]),
    }
    for title, texts in sections.items():
        said = zip(exams["exam"], texts, strict=True)
        if lines := grouped((exam, text) for exam, own in said for text in own):
            console.print(f"\n{title}:", *lines, sep="\n  ", soft_wrap=True)
    if len(unread := exams["unread_labels"].explode().value_counts()):
        title = "\nEvents that mark nothing, the commonest first:"
        console.print(title, listed(unread.index, 20), sep="\n  ", soft_wrap=True)
    ready = exams[~exams["stops"].map(bool)]
    console.print(f"\n{len(ready)} of {len(exams)} exams can be processed, by their metadata.")
    if unplaced := int((ready["localised"] == 0).sum()):
        console.print(f"{unplaced} of those have no regions, and get results by channel only.")
    if lacking := int((ready["readable"] < ready["runs"]).sum()):
        console.print(f"{lacking} of those lack signal files: download them (`datalad get`) first.")
    return 0


def _cells(exam: dict) -> list[str]:
    """Format an exam's row of the dry-run table, ending with whether it is ready."""
    counts = ["n/a" if pd.isna(exam[name]) else f"{exam[name]:.0f}" for name in _COUNTS]
    was_read = isinstance(exam["rates"], list)
    rates = "/".join(map(str, exam["rates"])) if was_read else "n/a"
    if was_read and exam["bipolar"]:
        rates += " bipolar"
    outcome = "n/a" if pd.isna(exam["outcome"]) else exam["outcome"]
    repairs = sum(note.kind == "repair" for note in exam["notes"])
    verdict = "stops" if exam["stops"] else "ready" if exam["readable"] else "needs signals"
    if exam["localised"] == 0 and not exam["stops"]:
        verdict += ", by channel"
    space = exam["space"] if was_read else "n/a"
    return [exam["exam"], *counts, rates, space, outcome, str(repairs), verdict]
