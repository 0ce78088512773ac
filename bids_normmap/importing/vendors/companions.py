"""Events and pauses that lie beside a recording, where MNE does not look."""

import struct
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from bids_normmap import notes
from bids_normmap.dataset.signals.base import Header, Piece
from bids_normmap.dataset.signals.free_text import decode_event
from bids_normmap.dataset.tables.text import read_text
from bids_normmap.importing.vendors.base import find_sibling, records_of

_COMMENT = 0xFFFF  # the id of such a packet
_ANT_DAY_ZERO = datetime(1899, 12, 30, tzinfo=UTC)


def blackrock_comments(recording: Path) -> Iterator[tuple[float, float, str]]:
    """Yield onset, duration and text of each comment in the .nev. neo would load its spikes too."""
    if not (path := find_sibling(recording, ".nev")):
        return
    with path.open("rb") as file:
        top = file.read(24)
    if len(top) < 24 or top[:8] not in (b"NEURALEV", b"BREVENTS"):
        raise ValueError(f"{path.name} beside it is no Blackrock file of events")
    major, first, size, ticks = struct.unpack("<8xB3xIII", top)
    fields = [
        ("time", "<u8" if major >= 3 else "<u4"),
        ("id", "<u2"),
        ("charset", "u1"),
        ("", "V5"),
    ]
    packet = np.dtype([*fields, ("text", f"V{size - np.dtype(fields).itemsize}")])
    for packets in records_of(path, packet, first):
        for one in packets[packets["id"] == _COMMENT]:
            if one["charset"] == 1:
                text = bytes(one["text"]).decode("utf-16-le", "replace").partition("\0")[0]
            else:
                text = decode_event(bytes(one["text"]).partition(b"\0")[0], path.name)
            yield int(one["time"]) / ticks, 0.0, text


def ant_pieces(recording: Path, header: Header) -> list[Piece]:
    """Read the pauses in the .seg: a day, a fraction of a second and a length for each."""
    if not (path := find_sibling(recording, ".seg")) or not header.start:
        notes.info(f"{recording.name} has no .seg beside it, or no date, so no pause is assumed.")
        return header.pieces
    rows = [[float(cell) for cell in line.split()] for line in read_text(path).split("\n")[1:]]
    later = [row for row in rows if row]
    rate = header.rates[0]
    pieces = [Piece(0.0, 0.0, header.duration - sum(count for *_, count in later) / rate)]
    for day, fraction, count in later:
        resumed = _ANT_DAY_ZERO + timedelta(seconds=round(day * 86400) + fraction)
        last = pieces[-1]
        onset = max((resumed - header.start).total_seconds(), last.onset + last.duration)
        pieces.append(Piece(onset, last.stored + last.duration, count / rate))
    if min(piece.duration for piece in pieces) <= 0:
        raise ValueError(f"{path.name} beside it does not fit its length")
    return pieces
