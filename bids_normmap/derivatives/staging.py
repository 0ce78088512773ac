"""The group level's files, which lie in many folders and are replaced all together.

They are first written to a hidden copy of the output's layout. A list of the files that must go
marks that copy as whole. From then on the swap can be repeated until it is done, by any command.
"""

import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bids_normmap import notes
from bids_normmap.derivatives.files import read_json, write_json
from bids_normmap.derivatives.locks import locked
from bids_normmap.errors import CannotWrite, writing

STAGE, PLAN = ".draft-group", "swap.json"
_SUMMARY = "subjects.tsv"  # removed first, moved in last: never beside another run's scores


@contextmanager
def staging(output: Path) -> Iterator[Path]:
    """Yield an empty folder to write in, in place of ``output``. Call it with the group's lock."""
    finish_swap(output)
    stage = output / STAGE
    try:
        with writing(stage):
            shutil.rmtree(stage, ignore_errors=True)  # of a run that was killed
            stage.mkdir()
        yield stage
    finally:
        if not (stage / PLAN).exists():
            shutil.rmtree(stage, ignore_errors=True)


def swap_in(output: Path, outdated: Iterable[Path]) -> None:
    """Move all staged files into the output, and delete the ``outdated`` ones."""
    stage = output / STAGE
    names = sorted(path.relative_to(output).as_posix() for path in outdated)
    gone = [name for name in names if not (stage / name).exists()]
    with locked(output, "swap"):
        write_json(stage / PLAN, {"Remove": gone})
        with suppress(CannotWrite):  # a passing fault should not leave it half done
            return _swap(output)
        return _swap(output)


def finish_swap(output: Path) -> None:
    """Finish moving the staged files into place, if a group level was killed while doing so."""
    if (output / STAGE / PLAN).exists():
        with locked(output, "swap"):
            if (output / STAGE / PLAN).exists():
                _swap(output)
                notes.info("The results of an interrupted group level are now in place.")


def _swap(output: Path) -> None:
    """Delete outdated results and move the staged ones into the output, subjects.tsv last."""
    stage = output / STAGE
    files = (path for path in stage.rglob("*") if path.is_file() and path != stage / PLAN)
    staged = sorted(
        (path.relative_to(stage) for path in files), key=lambda one: one.name == _SUMMARY
    )
    summaries = [name for name in staged if name.name == _SUMMARY]
    try:
        for name in [*summaries, *read_json(stage / PLAN)["Remove"]]:
            (output / name).unlink(missing_ok=True)
        for folder in {name.parent for name in staged}:
            (output / folder).mkdir(parents=True, exist_ok=True)
        for name in staged:
            (stage / name).replace(output / name)
        (stage / PLAN).unlink()
    except OSError as error:
        raise CannotWrite(
            f"Cannot move the group's new results into {output}: {error.strerror}. They are whole, "
            "and the next command puts them in place once that is mended."
        ) from error
    shutil.rmtree(stage, ignore_errors=True)
