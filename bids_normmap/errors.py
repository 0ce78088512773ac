"""What can go wrong, with the exit codes of the BIDS execution draft.

A message names the file, the cause and the remedy.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class NormmapError(Exception):
    """A problem with the data or the request. Its message gives the cause and the remedy."""

    exit_code, meaning = 1, "A problem"


class NotBids(NormmapError):
    exit_code, meaning = 16, "Not a BIDS dataset"


class NoMatch(NormmapError):
    exit_code, meaning = 18, "The filters match nothing"


class UsageError(NormmapError):
    exit_code, meaning = 64, "Wrong usage"


class BadInput(NormmapError):
    exit_code, meaning = 65, "Some input was unreadable; the rest was finished"


class NoUsableInput(NormmapError):
    exit_code, meaning = 66, "No usable input"


class CannotWrite(NormmapError):
    exit_code, meaning = 73, "Cannot write"


class Excluded(NoUsableInput):
    """The method cannot use these data. In a cohort that is reported, and is no error."""


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Report the operating system's refusal to write ``path`` as a clear error."""
    try:
        yield
    except OSError as error:
        raise CannotWrite(
            f"Cannot write {path}: {error.strerror or error}. "
            "Free some space, or choose a folder that you may write to."
        ) from error
