"""What to look for in free text, and what the user must still check."""

import re

from bids_normmap import notes
from bids_normmap.importing.facts import Facts
from bids_normmap.importing.request import Request
from bids_normmap.importing.runs import Run
from bids_normmap.importing.scrubbing import Scrubber
from bids_normmap.settings.mapping import Mapping


def scrubber_for(request: Request, runs: list[Run], facts: Facts, mapping: Mapping) -> Scrubber:
    """Of a file's name only long numbers count: its words may as well be a seizure's label."""
    in_headers = [text for run in runs for text in run.source.person.identifiers]
    in_names = [number for run in runs for number in re.findall(r"\d{6,}", run.source.name)]
    identifiers = [*in_headers, *in_names, *facts.identifiers, *request.remove]
    return Scrubber(identifiers, mapping, facts.births)


def report_what_remains(request: Request, runs: list[Run], scrub: Scrubber) -> None:
    labels = [request.subject, request.session or "", *request.tasks]
    channels = [name for run in runs for name in run.channels["name"]]
    if suspect := sorted(filter(scrub.finds, {*labels, *channels})):
        notes.warn(
            f"These labels or channels' names are kept, but hold a date or a word from the "
            f"patient's details: {notes.listed(suspect)}."
        )
    if scrub.changed:
        notes.info(f"Names, numbers or dates became X in: {notes.listed(scrub.changed, 3)}.")
    remains = []
    if texts := {label.text for run in runs for label in run.source.file.header.annotations}:
        remains.append(f"other free text in the events ({len(texts)} different; see events.tsv)")
    if request.scans.keys() & {"t1", "postop_t1", "ct"}:
        remains.append("the face in the scans")
    if remains:
        notes.warn(f"Not removed: {', and '.join(remains)}. Check before you share the dataset.")
