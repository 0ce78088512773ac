"""What both commands share: messages on the console and in a log, and errors as exit codes."""

import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from bids_normmap.errors import NormmapError
from bids_normmap.execution.machine import speed_up_start
from bids_normmap.notes import log

INTERRUPTED = 130


class _ConsoleHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        from bids_normmap.terminal import console

        styles = {logging.WARNING: ("Warning: ", "yellow"), logging.ERROR: ("Error: ", "red")}
        prefix, style = styles.get(record.levelno, ("", None))
        console.print(prefix + record.getMessage(), style=style)


class _LogFile(logging.FileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """Ignore logging errors: a full disk is reported once, by the failed write of a result."""

    def close(self) -> None:
        """Close the file, ignoring an OSError such as that of a full disk."""
        try:
            super().close()
        except OSError:
            self.stream = None


@contextmanager
def _attached(handler: logging.Handler) -> Iterator[None]:
    log.setLevel(logging.DEBUG)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        handler.close()


def exit_code_of(command: Callable[[], int]) -> int:
    """Run a command with logging to the console, and turn its errors into an exit code."""
    speed_up_start()
    with _attached(_ConsoleHandler(logging.INFO)):
        try:
            return command()
        except NormmapError as error:
            log.error("%s", error)
            return error.exit_code
        except KeyboardInterrupt:
            log.error("Interrupted. Finished results are kept; run the command again to go on.")
            return INTERRUPTED


@contextmanager
def logging_to(output: Path, level: str) -> Iterator[Path]:
    """Log every message of the block to a new file under ``output/logs``."""
    from bids_normmap.derivatives.files import writing

    name = f"{time.strftime('%Y%m%dT%H%M%S')}_{level}_{os.urandom(3).hex()}.log"
    path = output / "logs" / name
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        handler = _LogFile(path, encoding="utf-8", errors="backslashreplace")
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    with _attached(handler):
        try:
            yield path
        except NormmapError as error:
            log.debug("Stopped: %s", error)
            raise
