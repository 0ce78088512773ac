"""What to look for in free text, and what the user must still check."""

import re
from collections.abc import Iterator
from datetime import date, timedelta

import pandas as pd

from bids_normmap import notes
from bids_normmap.anatomy.fit import regions_meant
from bids_normmap.importing.dates import Dates
from bids_normmap.importing.facts import Facts
from bids_normmap.importing.plain_events import PLAIN_WORDS, is_free_text
from bids_normmap.importing.request import Request
from bids_normmap.importing.runs import Run
from bids_normmap.importing.scrubbing import Scrubber, identifiers_in
from bids_normmap.settings.mapping import Mapping
from bids_normmap.terms.names import contacts_of

MOST_LISTED = 200
# Headers hold their form's own captions and placeholders, and prose.
_FORM_WORDS = frozenset(
    """
    no not none name first last patient unknown anonymous male female date time startdate edit
    storage report reserve comment test rec record recording left right the and of in at to for
    with by is was from
    """.split()  # noqa: SIM905
)


def scrubber_for(request: Request, runs: list[Run], facts: Facts, mapping: Mapping) -> Scrubber:
    """Build a scrubber for this patient's names, numbers and dates.

    From file names it takes only long numbers, since their words may be a seizure's label.
    """
    channels = {name for run in runs for name in run.channels["name"]}
    contacts = {name for own in contacts_of(channels).values() for name in own.values()}
    in_headers = identifiers_in(text for run in runs for text in run.source.person.identifiers)
    in_names = [number for run in runs for number in re.findall(r"\d{6,}", run.source.name)]
    found = {*in_headers, *in_names, *identifiers_in(facts.identifiers)}
    found = {word for word in found if word.lower() not in PLAIN_WORDS | _FORM_WORDS}
    dates = Dates((day for run in runs for day in _days_of(run)), facts.births)
    return Scrubber([*found, *request.remove], mapping, dates, channels | contacts)


def _days_of(run: Run) -> Iterator[date]:
    """Yield each true date that a run may touch, which can be one day past its end."""
    if began := run.source.began:
        days = int(run.source.file.header.duration // 86400) + 1
        yield from (began.date() + timedelta(day) for day in range(days + 1))


def report_what_remains(
    request: Request, runs: list[Run], contacts: pd.DataFrame, scrub: Scrubber
) -> None:
    """Warn of what may still identify the patient: labels, free text and faces in scans."""
    labels = [request.subject, request.session or "", *request.tasks]
    channels = [name for run in runs for name in run.channels["name"]]
    if suspect := sorted(filter(scrub.finds, {*labels, *channels})):
        notes.warn(
            f"These labels or channels' names are kept, but hold a date or a word from the "
            f"patient's details: {notes.listed(suspect)}."
        )
    if scrub.changed:
        notes.info(f"Names, numbers or dates became X in: {notes.listed(scrub.changed, 3)}.")
    texts = {
        text
        for run in runs
        for one in run.labels
        for text in (one.text, one.sub_type, one.channels, *one.also)
    }
    texts |= {label for label in contacts["label"].dropna() if not regions_meant(label)}
    if kept := sorted({f"'{scrub(text)}'" for text in texts if is_free_text(text)}):
        rest = " The rest are in events.tsv." * (len(kept) > MOST_LISTED)
        notes.warn(
            f"This free text is kept, in events or regions: {notes.listed(kept, MOST_LISTED)}."
            f"{rest} Read it before you share the dataset. If it identifies anyone, import again "
            "with --remove or --drop-free-text."
        )
    if request.scans.keys() & {"t1", "postop_t1", "ct"}:
        notes.warn("Not removed: the face in the scans. Check before you share the dataset.")
