"""``normmap compare``."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from bids_normmap.derivatives.layout import group_folder
from bids_normmap.errors import NoUsableInput, UsageError
from bids_normmap.workflows.robustness import compare_runs


def compare(paths: Sequence[Path]) -> dict[str, pd.DataFrame]:
    if len(paths) < 2:
        raise UsageError("Give two or more output folders to compare.")
    if not (
        tables := compare_runs(
            {name: group_folder(p, "ieeg") for name, p in zip(_names(paths), paths, strict=True)}
        )
    ):
        raise NoUsableInput("Nobody has a D_RS in these folders.")
    return tables


def _names(paths: Sequence[Path]) -> list[str]:
    """The shortest ends of the paths that tell them apart."""
    parts = [path.resolve().parts for path in paths]
    for count in range(1, max(map(len, parts))):
        if len(set(names := ["/".join(one[-count:]) for one in parts])) == len(paths):
            return names
    raise UsageError("The same path is given twice. Give each once.")
