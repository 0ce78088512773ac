"""Copy an EDF or BDF file's samples byte for byte, under an anonymised header."""

from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

from bids_normmap.dataset.signals.edf import ANNOTATION, BLOCK, FIELDS, Edf
from bids_normmap.dataset.signals.free_text import encoding_of
from bids_normmap.dataset.tables.text import decode
from bids_normmap.errors import BadInput
from bids_normmap.importing.scrubbing import Scrubber
from bids_normmap.terminal import track

AT_ONCE = 2**23  # bytes
_WIDTHS = FIELDS | {"reserved": 32}


def copy_edf(
    edf: Edf, names: Sequence[str], scrub: Scrubber, keeps_events: bool, target: Path
) -> None:
    """Copy and anonymise an EDF. Without ``keeps_events``, annotations keep only time stamps."""
    records = edf.records
    step = max(1, AT_ONCE // records.size)
    firsts = range(0, records.number, step)
    with edf.path.open("rb") as source, target.open("wb") as file:
        file.write(_file_header(source.read(BLOCK), records.number))
        file.write(_signal_headers(source, records.first // BLOCK - 1, names, scrub))
        for first in track(firsts, len(firsts), target.name):
            content = bytearray(min(step, records.number - first) * records.size)
            if source.readinto(content) != len(content):
                raise BadInput(f"{edf.path.name} became shorter while it was read. Try again.")
            for at in range(0, len(content), records.size):
                for text in records.texts:
                    place = slice(at + text.start, at + text.stop)
                    content[place] = _annotations(bytes(content[place]), scrub, keeps_events)
            file.write(content)


def _file_header(top: bytes, records: int) -> bytes:
    """Build an anonymous file header, with the date as EDF+'s "unknown".

    EDF's years begin in 1985, so only scans.tsv can hold the shifted date.
    """
    variant = top[192:197] if top[193:196] == b"DF+" or top[192:197] == b"24BIT" else b""
    return b"".join(
        [
            top[:8],
            b"X X X X".ljust(80),
            b"Startdate X X X X".ljust(80),
            b"01.01.85",
            top[176:192],  # the time of day, and the header's size
            variant.ljust(44),
            str(records).encode().ljust(8),
            top[244:],
        ]
    )


def _signal_headers(source: BinaryIO, count: int, names: Sequence[str], scrub: Scrubber) -> bytes:
    """Copy the signal headers: new names, scrubbed filters, transducer and reserved blank."""
    fields = {name: [source.read(width) for _ in range(count)] for name, width in _WIDTHS.items()}
    fields["transducer"] = fields["reserved"] = [b""] * count
    fields["filters"] = [_scrubbed(text.replace(b"\0", b" "), scrub) for text in fields["filters"]]
    labels = [decode(label.replace(b"\0", b" ")).strip() for label in fields["label"]]
    signals = [at for at, label in enumerate(labels) if label[1:] != "DF Annotations"]
    for at, name in zip(signals, names, strict=True):
        if name != labels[at]:
            fields["label"][at] = name.encode()
    return b"".join(one.ljust(width) for name, width in _WIDTHS.items() for one in fields[name])


def _annotations(content: bytes, scrub: Scrubber, keeps_events: bool) -> bytes:
    """Scrub the annotations, and clear the rest: some writers leave old memory between them."""
    kept = []
    for found in ANNOTATION.finditer(content):
        texts = found[3].removesuffix(b"\x14").split(b"\x14")
        texts = texts if keeps_events else [text for text in texts[:1] if not text]
        texts = [text and _scrubbed(text, scrub) for text in texts]
        if texts:
            kept.append(content[found.start() : found.start(3)] + b"\x14".join(texts) + b"\x14")
    closed = b"\0".join(kept)  # a full record has no room for the zeros that its writer left out
    fitting = closed if len(closed) <= len(content) else b"".join(kept)[: len(content)]
    return fitting.ljust(len(content), b"\0")


def _scrubbed(content: bytes, scrub: Scrubber) -> bytes:
    """Remove identifiers without lengthening the field."""
    encoding = encoding_of(content)
    text = decode(content) if encoding == "cp1252" else content.decode(encoding)
    if (clean := scrub(text)) == text:
        return content
    as_utf8 = clean.encode()
    return as_utf8 if len(as_utf8) <= len(content) else clean.encode(encoding, "replace")
