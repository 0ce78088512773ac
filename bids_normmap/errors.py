"""What can go wrong, with the exit codes of the BIDS execution draft.

A message names the file, the cause and the remedy.
"""


class NormmapError(Exception):
    """A problem that the user can mend; shown without a traceback."""

    exit_code = 1


class NotBids(NormmapError):
    exit_code = 16


class NoMatch(NormmapError):
    exit_code = 18


class UsageError(NormmapError):
    exit_code = 64


class BadInput(NormmapError):
    exit_code = 65


class NoUsableInput(NormmapError):
    exit_code = 66


class CannotWrite(NormmapError):
    exit_code = 73


class Excluded(NoUsableInput):
    """The method cannot use these data. In a cohort that is reported, and is no error."""
