"""``normmap compare``."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from bids_normmap import notes
from bids_normmap.comparison.maps import compare_maps, read_compared_map
from bids_normmap.comparison.runs import compare_runs
from bids_normmap.derivatives.layout import group_folder
from bids_normmap.derivatives.staging import finish_swap
from bids_normmap.derivatives.stale import warn_if_stale
from bids_normmap.errors import NoUsableInput, UsageError


def compare(paths: Sequence[Path]) -> dict[str, pd.DataFrame]:
    """Output folders give their maps, and their D_RS where they have any."""
    compared, runs = [], {}
    for name, path in zip(_names(paths), paths, strict=True):
        if not path.is_dir():
            compared.append(read_compared_map(name, path))
            continue
        finish_swap(path)
        own = (group_folder(path, kind) / "normmap.tsv" for kind in ("ieeg", "eeg"))
        found = [file for file in own if file.exists()]
        if not found:
            raise NoUsableInput(f"{path} holds no map. Run the group level first.")
        for file in found:
            warn_if_stale(file.parent)
            label = f"{name} {file.parent.name}" if len(found) > 1 else name
            compared.append(read_compared_map(label, file))
        if found[0].parent.name == "ieeg":
            runs[name] = found[0].parent
    if len(compared) < 2:
        raise UsageError("Give two or more output folders or maps to compare.")
    tables, maps = compare_runs(runs) if len(runs) > 1 else {}, []
    for other in compared[1:]:
        try:
            maps.append(compare_maps(compared[0], other))
        except NoUsableInput as problem:
            notes.warn(str(problem))
    if not (tables or maps):
        raise NoUsableInput("There is nothing to compare.")
    return tables | ({"maps": pd.concat(maps, ignore_index=True)} if maps else {})


def _names(paths: Sequence[Path]) -> list[str]:
    """The shortest ends of the paths that tell them apart."""
    parts = [path.resolve().parts for path in paths]
    for count in range(1, max(map(len, parts))):
        if len(set(names := ["/".join(one[-count:]) for one in parts])) == len(paths):
            return names
    raise UsageError("The same path is given twice. Give each once.")
