"""Receipts: hidden files of keyed hashes, which tell a later import what is there already."""

import hashlib
import os
import secrets
from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bids_normmap import notes
from bids_normmap.dataset.signals import SignalFile, open_signal
from bids_normmap.derivatives.files import read_json, reading, write_json
from bids_normmap.errors import CannotWrite, UsageError
from bids_normmap.importing.conversion import stretches
from bids_normmap.importing.request import Request
from bids_normmap.importing.runs import Run
from bids_normmap.importing.secret import Key
from bids_normmap.importing.sources import Source
from bids_normmap.settings import Settings
from bids_normmap.terms import names

FILE = ".normmap-import.json"


class Receipt(NamedTuple):
    salt: str  # the subject's
    key: str  # tells keys apart
    content: str
    recordings: list[str]
    shift: int | None = None  # the subject's date shift, encrypted with the key


def make_receipt(request: Request, key: Key, sources: list[Source], rest: Iterable[str]) -> Receipt:
    """Hash an import's inputs. ``rest`` is all that affects the output besides the recordings."""
    if earlier := next(iter(_receipts(request.root, request.participant_id).values()), None):
        salt, shift = earlier.salt, earlier.shift
    else:
        days = [source.began.date() for source in sources if source.began]
        salt = secrets.token_hex(16)
        shift = key.seal_shift(salt, min(days, default=date.today()))
    recordings = [key.digest("recording", _recording_hash(source)) for source in sources]
    content = key.digest("content", repr([*recordings, *rest]).encode())
    return Receipt(salt, key.digest("key", salt.encode()), content, recordings, shift)


def write_receipt(folder: Path, receipt: Receipt) -> None:
    write_json(folder / FILE, receipt._asdict())


def is_done(request: Request, receipt: Receipt, runs: list[Run], settings: Settings) -> bool:
    """Tell whether the dataset holds this very import: its receipt, and every sample."""
    if _receipts(request.root, request.participant_id).get(request.folder) != receipt:
        return False
    folder = request.root / request.folder / settings.datatype
    for number, run in enumerate(runs, 1):
        copy = next(folder.glob(f"*_run-{number:02}_*eeg{run.extension}"), None)
        if not copy or not _has_same_samples(run, open_signal(copy, settings)):
            return False
    return True


def _has_same_samples(run: Run, copy: SignalFile) -> bool:
    """Compare every sample of the copy with the source's, to a relative tolerance of 1e-5."""
    source = run.source.file
    if len(copy.header.names) != len(run.channels) or len(copy.header.pieces) < len(
        source.header.pieces
    ):
        return False
    for rate, own in run.channels.reset_index(names="place").groupby("sampling_frequency"):
        for first, count in stretches(source.header, rate, len(run.channels)):
            span = first / rate, count / rate
            old, new = (
                copy.read(own.index.tolist(), *span),
                source.read(own["place"].tolist(), *span),
            )
            if not np.allclose(old, new, rtol=1e-5, atol=0, equal_nan=True):
                return False
    return True


def refuse_conflicts(request: Request, receipt: Receipt, key: Key) -> None:
    """Raise if the import would overwrite or conflict with what is in the dataset."""
    subject = request.root / request.participant_id
    _require_distinct_label(request)
    if os.path.lexists(request.root / request.folder):
        raise CannotWrite(
            f"{request.folder} is in the dataset already, from other files, options or another "
            "key, and is never overwritten. Give another --subject, or a new --session to a "
            "subject who has sessions, or remove that folder first."
        )
    if request.session and any(subject.glob("*eeg")):
        raise CannotWrite(
            f"{subject.name} is in the dataset without sessions, and BIDS allows no mixture. "
            "Remove its folder, and import each of its sessions with --session."
        )
    earlier = _receipts(request.root, subject.name)
    if any(other.key != receipt.key for other in earlier.values()):
        raise UsageError(
            f"The dates of {subject.name} were shifted by another key than {key.path}, so the time "
            "between its sessions would be wrong. Give that key with --key."
        )
    if not earlier and any(subject.glob("ses-*/*eeg")):
        notes.warn(
            f"The other sessions of {subject.name} were not imported by normmap, so their dates "
            "are on another calendar than this one's."
        )
    for folder, other in _receipts(request.root, "sub-*").items():
        if set(other.recordings) & set(receipt.recordings):
            notes.warn(f"{folder} holds one of these recordings too. It would count twice.")


def _require_distinct_label(request: Request) -> None:
    """Raise if the subject's label could be confused with an existing one.

    sub-1 and sub-01 would share a row of participants.tsv, and sub-a and sub-A a folder.
    """
    there = [path.name for path in request.root.glob("sub-*")]
    alike = names.match([request.participant_id], there, may_be_cut=False)
    if (
        other := alike.get(request.participant_id, request.participant_id)
    ) != request.participant_id:
        raise UsageError(
            f"{request.participant_id} could be taken for {other}, who is in the dataset. Spell "
            "--subject alike for the same patient, and clearly otherwise for another."
        )


def _receipts(root: Path, subjects: str) -> dict[Path, Receipt]:
    found = {}
    for path in sorted([*root.glob(f"{subjects}/{FILE}"), *root.glob(f"{subjects}/ses-*/{FILE}")]):
        fields = read_json(path)
        with reading(path):
            known = {name: fields[name] for name in Receipt._fields if name in fields}
            found[path.parent.relative_to(root)] = Receipt(**known)
    return found


def _recording_hash(source: Source) -> bytes:
    """Hash the header, the events and a few seconds: enough to know a recording again."""
    header = source.file.header
    plain = [label._replace(origin="") for label in header.annotations]
    digest = hashlib.sha256(repr([header.names, header.pieces, header.start, plain]).encode())
    channels = [at for at, rate in enumerate(header.rates) if rate == max(header.rates)]
    for eighth in range(8):
        digest.update(source.file.read(channels, header.duration * eighth / 8, 1.0).tobytes())
    return digest.digest()
