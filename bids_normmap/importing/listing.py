"""The subject's row in participants.tsv, and the session's in sessions.tsv.

Lines are edited as text, so that every other cell stays as it was, byte for byte.
"""

import re
from pathlib import Path

import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.tables import cells, vocabulary
from bids_normmap.dataset.tables.formulas import escape_formula
from bids_normmap.dataset.tables.participants import COLUMNS, FILE
from bids_normmap.dataset.tables.text import key, read_bytes, require_content
from bids_normmap.dataset.tables.units import conversion, declared_units
from bids_normmap.errors import BadInput
from bids_normmap.importing.facts import Facts, parse_facts
from bids_normmap.importing.request import Request
from bids_normmap.settings import Settings
from bids_normmap.terms import names


class Listing:
    """A TSV file, with one row of it open to additions."""

    def __init__(self, path: Path, id_title: str, label: str) -> None:
        self.path, text = path, f"{id_title}\n"
        if path.exists() or path.is_symlink():
            require_content(path)
            text = read_bytes(path).decode(errors="surrogateescape")
        self._newline = "\r\n" if "\r\n" in text else "\n"
        self._rows = [line.split("\t") for line in re.split(r"\r?\n", text.rstrip("\r\n"))]
        self._titles = [key(title.strip('\ufeff"')) for title in self._rows[0]]
        if id_title not in self._titles:
            raise BadInput(
                f"Cannot add a row to {path.name}: it does not begin with a header that has "
                f"{id_title}. Save it as BIDS asks, in UTF-8 and separated by tabs."
            )
        self.is_changed = False
        self._own = self._row_of(label, self._titles.index(id_title))

    def _row_of(self, label: str, column: int) -> list[str]:
        """Find the row with this label, however it is spelled, or append one; pad it with n/a."""
        prefix = label[:4]
        rows = {
            prefix + re.sub(f"(?i)^{prefix}", "", row[column].strip(' "')): row
            for row in self._rows[1:]
            if len(row) > column
        }
        if found := names.match([label], rows, may_be_cut=False):
            own = rows[found[label]]
        else:
            self._rows.append(own := ["n/a"] * column + [label])
            self.is_changed = True
        own += ["n/a"] * (len(self._titles) - len(own))
        return own

    @property
    def row(self) -> pd.DataFrame:
        given = zip(self._titles, self._own, strict=False)
        plain = {title: cell.strip(' "') if cells.word(cell) else None for title, cell in given}
        return pd.DataFrame([plain], dtype=object)

    def fill(self, title: str, value: str) -> None:
        """Set a cell of the open row, over any value there; add its column if that is new."""
        if title not in self._titles:
            for row in [row for row in self._rows[1:] if any(row)]:
                row += ["n/a"] * (len(self._titles) + 1 - len(row))
            self._titles.append(title)
            self._rows[0].append(title)
        self.is_changed |= self._own[self._titles.index(title)] != escape_formula(value)
        self._own[self._titles.index(title)] = escape_formula(value)

    def content(self) -> bytes:
        lines = ["\t".join(row) + self._newline for row in self._rows]
        return "".join(lines).encode(errors="surrogateescape")


def with_participant(request: Request, facts: Facts, settings: Settings) -> Listing:
    """Load participants.tsv, and fill the subject's empty cells. No cell is overwritten."""
    path = request.root / FILE
    if path.with_suffix(".xlsx").exists() and not path.exists():
        raise BadInput(f"Cannot add a row to participants.xlsx. Save it as {FILE}, as BIDS asks.")
    listing = Listing(path, "participant_id", request.participant_id)
    units = declared_units([path.with_suffix(".json")])
    if not (request.root / request.participant_id).exists():
        _report_earlier_facts(listing, facts, request, settings)
    for fact in [fact for fact in COLUMNS if fact in facts.derived | facts.stated]:
        value = (facts.derived | facts.stated)[fact]
        column = vocabulary.column(listing.row, fact, settings.mapping)
        title = str(column.name)
        if fact.startswith("age") and title in units:
            value = f"{float(value) * (conversion('years', units[title]) or 1):.4g}"
        if not cells.word(column.iloc[0]):
            listing.fill(title, value)
        elif fact in facts.stated and not (fact == "age" and request.session):
            _check_same(fact, column.iloc[0], value, request)
    return listing


def _report_earlier_facts(
    listing: Listing, facts: Facts, request: Request, settings: Settings
) -> None:
    """Warn if a new subject has a row already: it may be another patient's of that label."""
    given = {f: vocabulary.column(listing.row, f, settings.mapping).iloc[0] for f in COLUMNS}
    if kept := [f"{f} {v}" for f, v in given.items() if cells.word(v) and f not in facts.stated]:
        notes.warn(
            f"{FILE} has a row for {request.participant_id} already, which is kept: "
            f"{', '.join(kept)}. If it is another patient's, correct it."
        )


def with_session(request: Request, facts: Facts) -> Listing:
    """Load sessions.tsv, and add the age at this session."""
    path = request.root / request.participant_id / f"{request.participant_id}_sessions.tsv"
    listing = Listing(path, "session_id", f"ses-{request.session}")
    is_listed = "age" in listing.row and listing.row["age"].notna().all()
    is_imported = (request.root / request.folder).exists()
    if (age := (facts.derived | facts.stated).get("age")) and not (is_listed and is_imported):
        units = declared_units([request.root / "sessions.json", path.with_suffix(".json")])
        factor = conversion("years", units.get("age", "years")) or 1
        listing.fill("age", f"{float(age) * factor:.4g}")
    return listing


def _check_same(fact: str, listed: str, given: str, request: Request) -> None:
    with notes.collecting():
        one, other = (
            parse_facts(pd.DataFrame({fact: [cell]}, dtype=object), FILE, Settings()).get(
                fact, cell
            )
            for cell in (listed, given)
        )
    if one.lower() != other.lower():
        raise BadInput(
            f"{FILE} gives {request.participant_id} the {fact} '{listed}', not '{given}', and is "
            "never overwritten. Correct whichever is wrong."
        )
