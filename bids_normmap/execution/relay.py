"""Relaying workers' warnings, such as of a wait for a lock, to the user's process and log."""

import logging
import multiprocessing
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection

from bids_normmap import notes

LONGEST = 4000  # bytes that a pipe takes whole, so that writers need no lock and may be killed


class _Sender(logging.Handler):
    def __init__(self, send: Callable[[str], None]) -> None:
        super().__init__(logging.WARNING)
        self.send = send

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):  # nobody listens any more
            self.send(record.getMessage())


@contextmanager
def warnings_sent(send: Callable[[str], None]) -> Iterator[None]:
    """Pass each logged message to ``send`` as well, while the context is open."""
    notes.log.addHandler(sender := _Sender(send))
    try:
        yield
    finally:
        notes.log.removeHandler(sender)


def send_warnings_down(pipe: Connection) -> None:
    """Send this local worker's warnings through ``pipe`` for the rest of its life."""
    notes.log.addHandler(
        _Sender(lambda text: pipe.send_bytes(text.encode(errors="replace")[:LONGEST]))
    )


@contextmanager
def warning_pipe() -> Iterator[Connection]:
    """Yield a pipe for local workers to write warnings to, and log those that arrive."""
    ours, theirs = multiprocessing.Pipe(duplex=False)

    def listen() -> None:
        with ours, suppress(EOFError):
            while True:
                notes.log.warning("%s", ours.recv_bytes().decode(errors="replace"))

    (listener := threading.Thread(target=listen, daemon=True)).start()
    try:
        with theirs:
            yield theirs
    finally:
        listener.join(1)  # after Ctrl-C, a worker may still hold the pipe
