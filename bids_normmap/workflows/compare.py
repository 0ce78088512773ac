"""``normmap compare``."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from bids_normmap import notes
from bids_normmap.comparison.maps import compare_maps, read_compared_map
from bids_normmap.comparison.runs import compare_runs
from bids_normmap.derivatives.files import write_table
from bids_normmap.derivatives.imaging import write_figure
from bids_normmap.derivatives.layout import group_folder
from bids_normmap.derivatives.staging import finish_swap
from bids_normmap.derivatives.stale import warn_if_stale
from bids_normmap.errors import NoUsableInput, UsageError

NO_RESULT = "Picking the best of these runs is no result: report the planned one, with the others."


def compare(
    paths: Sequence[Path], out: Path | None = None, figure_format: str = "png"
) -> dict[str, pd.DataFrame]:
    """Compare runs by their D_RS and AUC, and maps with each other; write it all to any ``out``."""
    tables = _compare(paths)
    if "runs" in tables and tables["runs"]["leading_auc"].notna().any():
        notes.info(NO_RESULT + (" With --out, they are also drawn." * (not out)))
    if not out:
        return tables
    for name, table in tables.items():
        write_table(out / f"compare_{name}.tsv", table, {})
    if "runs" in tables:
        from bids_normmap.report.style import styled  # matplotlib is slow to import

        with styled(figure_format):
            write_figure(out / f"compare_runs.{figure_format}", draw_runs(tables))
    return tables


def draw_runs(tables: dict[str, pd.DataFrame]) -> Any:
    """Return a figure of each analysis's outcome AUC and interval, with its choices."""
    from bids_normmap.report.cohort_charts import runs_figure

    names = {"leading_auc": "auc", "leading_auc_low": "low", "leading_auc_high": "high"}
    aucs = tables["runs"].set_index("run")[list(names)].rename(columns=names)
    return runs_figure(aucs, tables["choices"].set_index("run"), tables["runs"]["leading_n"].min())


def _compare(paths: Sequence[Path]) -> dict[str, pd.DataFrame]:
    compared, runs = [], {}
    for name, path in zip(_names(paths), paths, strict=True):
        if not path.is_dir():
            compared.append(read_compared_map(name, path))
            continue
        finish_swap(path)
        own = (group_folder(path, kind) / "normmap.tsv" for kind in ("ieeg", "eeg"))
        found = [file for file in own if file.exists()]
        if not found and not (path / "subjects.tsv").exists():
            raise NoUsableInput(
                f"{path} holds no results. Run the group level, or normmap outcome, first."
            )
        for file in found:
            warn_if_stale(file.parent)
            label = f"{name} {file.parent.name}" if len(found) > 1 else name
            compared.append(read_compared_map(label, file))
        if not found or found[0].parent.name == "ieeg":
            runs[name] = found[0].parent if found else path
    if len(paths) < 2 and len(compared) < 2:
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
    """Name the paths by their shortest endings that tell them apart."""
    parts = [path.resolve().parts for path in paths]
    for count in range(1, max(map(len, parts))):
        if len(set(names := ["/".join(one[-count:]) for one in parts])) == len(paths):
            return names
    raise UsageError("The same path is given twice. Give each once.")
