"""The key that stays outside the dataset, and the shift of dates that follows from it.

A subject's shift is a keyed hash of a random number that is stored with the subject. So a later
session gets the same shift, and the dataset alone tells nothing of it.
"""

import hmac
import os
import re
import secrets
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone
from pathlib import Path

from bids_normmap import notes
from bids_normmap.dataset.tables.text import read_bytes
from bids_normmap.errors import BadInput, CannotWrite, UsageError

# 105 to 125 years back. BIDS asks for 1925 or earlier, so that nobody takes the date for true.
LEAST_DAYS, SPAN_DAYS = 38_352, 7_305


@dataclass(frozen=True)
class Key:
    path: Path
    secret: bytes = field(repr=False)

    def digest(self, purpose: str, content: bytes = b"") -> str:
        """Without the key, guessing the content gives no way to confirm it."""
        return hmac.new(self.secret, f"{purpose}:".encode() + content, "sha256").hexdigest()

    def shift(self, salt: str) -> timedelta:
        """Whole days, which keep the time of day."""
        return -timedelta(LEAST_DAYS + int(self.digest("shift", salt.encode()), 16) % SPAN_DAYS)


def shifted(start: datetime | None, shift: timedelta) -> datetime | None:
    if start and (offset := start.utcoffset()) is not None:  # a named zone had other rules then
        start = start.replace(tzinfo=timezone(offset))
    return start and start + shift


def open_key(given: Path | None, root: Path) -> Key:
    """The key, which is made on first use."""
    path = given or _usual_place()
    if path.resolve().is_relative_to(root.resolve()):
        raise UsageError(
            f"The key {path} lies in the dataset, and would give away the true dates. Name a file "
            "outside it with --key."
        )
    if not os.path.lexists(path):
        _make(path)
    secret = read_bytes(path).strip()
    if not re.fullmatch(rb"[0-9a-f]{64}", secret):
        raise BadInput(f"{path} is no key that normmap made. Give --key that key, or a new name.")
    return Key(path, secret)


def _usual_place() -> Path:
    folder = os.environ.get("XDG_CONFIG_HOME")
    try:
        return Path(folder or Path.home() / ".config") / "bids-normmap" / "import.key"
    except RuntimeError as error:
        raise UsageError("There is no home folder for the key. Name a file with --key.") from error


def _make(path: Path) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with suppress(FileExistsError):  # another import was quicker
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
                file.write(secrets.token_hex(32) + "\n")
            notes.info(
                f"Made the key {path}, which sets how dates are shifted. Keep it, for later "
                "sessions, and never share it with the dataset."
            )
    except OSError as error:
        raise CannotWrite(
            f"Cannot write the key {path}: {error.strerror}. Name another file with --key."
        ) from error
