"""The key that stays outside the dataset, and the shift of dates that follows from it.

A subject's shift is derived from the key, and stored with the subject, encrypted. So a later
session gets the same shift, and the dataset alone does not reveal it.
"""

import hmac
import os
import re
import secrets
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta, timezone
from pathlib import Path

from bids_normmap import notes
from bids_normmap.dataset.tables.text import read_bytes
from bids_normmap.errors import BadInput, CannotWrite, UsageError

# A subject's first recording lands in these ten years. BIDS asks for 1925 or earlier, so that
# nobody takes the date for true, and MNE saves none before 1902. Other sessions need room too.
FIRST_DAY, SPAN_DAYS = date(1910, 1, 1), 3_652
EARLIEST_SAVED_YEAR = 1902
_LEAST_DAYS_IN_0_2, _SPAN_DAYS_IN_0_2 = 38_352, 7_305
_MODULUS = 2**64


@dataclass(frozen=True)
class Key:
    path: Path
    secret: bytes = field(repr=False)

    def digest(self, purpose: str, content: bytes = b"") -> str:
        """Compute a keyed hash (HMAC), so that nobody without the key can confirm a guess."""
        return hmac.new(self.secret, f"{purpose}:".encode() + content, "sha256").hexdigest()

    def seal_shift(self, salt: str, first_day: date) -> int:
        """Draw a subject's date shift, and return it encrypted with this key."""
        landing = FIRST_DAY + timedelta(self._number("landing", salt) % SPAN_DAYS)
        return ((first_day - landing).days + self._number("seal", salt)) % _MODULUS

    def shift(self, salt: str, sealed: int | None) -> timedelta:
        """Decrypt a date shift: whole days, to keep the time of day. Release 0.2.0 stored none."""
        if sealed is None:
            return -timedelta(_LEAST_DAYS_IN_0_2 + self._number("shift", salt) % _SPAN_DAYS_IN_0_2)
        half = _MODULUS // 2
        return -timedelta((sealed - self._number("seal", salt) + half) % _MODULUS - half)

    def _number(self, purpose: str, salt: str) -> int:
        return int(self.digest(purpose, salt.encode()), 16)


def shifted(start: datetime | None, shift: timedelta) -> datetime | None:
    """Shift a start time, keeping its UTC offset; warn if it lands too early for MNE to save."""
    if start and (offset := start.utcoffset()) is not None:  # a named zone had other rules then
        start = start.replace(tzinfo=timezone(offset))
    if start and (start + shift).year < EARLIEST_SAVED_YEAR:
        notes.warn(
            f"This subject's shift of dates leads to before {EARLIEST_SAVED_YEAR}, which MNE reads "
            "but cannot save. For a new shift, remove the subject and import its earliest "
            "session first."
        )
    return start and start + shift


def open_key(given: Path | None, root: Path) -> Key:
    """Read the secret key, creating it on first use."""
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
    """Write a new random key that only its owner can read, unless the file exists."""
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
