"""Running the commands that a release recorded, in the current folder."""

import io
import logging
import shlex
import shutil
from contextlib import redirect_stdout
from pathlib import Path

from bids_normmap.cli import app, tools
from tests.builders import add_run

PROGRAMS = {"bids-normmap": app.main, "normmap": tools.main}


def exit_code(command):
    program, *arguments = shlex.split(command)
    return PROGRAMS[program](arguments)


def run(command):
    """Run a command that must succeed; returns what it printed."""
    with redirect_stdout(io.StringIO()) as printed:
        code = exit_code(command)
    assert code == 0, f"'{command}' ended with the exit code {code}"
    return printed.getvalue()


def perform(name, recipe):
    """Run a recipe's commands with ``results/name`` as OUT; returns that folder.

    It starts as a copy of the recipe's ``start``. A table that is printed is kept in it too.
    """
    folder = Path("results", name)
    shutil.rmtree(folder, ignore_errors=True)
    if "start" in recipe:
        shutil.copytree(recipe["start"], folder)
    folder.mkdir(parents=True, exist_ok=True)
    for command in recipe["commands"]:
        printed = run(command.replace("OUT", folder.as_posix()))
        if "--tsv" in command:
            (folder / "printed.tsv").write_text(printed, encoding="utf-8")
    return folder.resolve()


class _Interrupting(logging.Handler):
    """Ctrl-C, at the first message."""

    has_interrupted = False

    def emit(self, record):
        if not self.has_interrupted:
            self.has_interrupted = True
            raise KeyboardInterrupt


def provoked_exit_codes():
    """The exit code of each way in which a run can end."""
    add_run("sound")
    add_run("partly-damaged")
    add_run("partly-damaged", "02").write_text("no signal")
    Path("empty").mkdir()
    Path("file").touch()
    endings = {
        "done": ("sound out", ""),
        "not a BIDS dataset": ("empty out", ""),
        "the filters match nothing": ("sound out", "--participant-label 07"),
        "usage": ("sound out", "--no-such-flag"),
        "some input was unreadable": ("partly-damaged partial", ""),
        "no subject was usable": ("sound unusable", "--min-rate 500"),
        "cannot write": ("sound file/out", ""),
    }
    command = "bids-normmap {} participant --skip-bids-validation --skip-reports {}"
    codes = {ending: exit_code(command.format(*parts)) for ending, parts in endings.items()}

    log = logging.getLogger("bids_normmap")
    log.addHandler(interrupting := _Interrupting())
    try:
        codes["interrupted"] = exit_code(command.format("sound stopped", ""))
    except KeyboardInterrupt:  # pytest would take it for the user's, and stop
        codes["interrupted"] = None
    finally:
        log.removeHandler(interrupting)
    return codes
