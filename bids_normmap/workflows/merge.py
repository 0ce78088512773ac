"""``normmap merge``: one map from several hospitals' map files."""

from collections.abc import Sequence
from pathlib import Path

from bids_normmap import notes
from bids_normmap.derivatives.layout import check_table_output
from bids_normmap.derivatives.maps import bundled_map, read_map, write_map
from bids_normmap.errors import UsageError
from bids_normmap.norms.map import LEAST_DISCLOSED, NormativeMap
from bids_normmap.norms.merging import merge, withheld_share


def merge_files(out: Path, paths: Sequence[Path]) -> None:
    """Write the merged map. Among ``paths``, ``bundled`` stands for the bundled one."""
    check_table_output(out, *paths)
    names = [_name(path) for path in paths]
    for name in {name for name in names if names.count(name) > 1}:
        raise UsageError(
            f"{name} is given twice. Give each hospital once, under a name of its own."
        )
    maps = {
        name: bundled_map() if path == Path("bundled") else read_map(path)
        for name, path in zip(names, paths, strict=True)
    }
    merged = merge(maps)
    _check_replaceable(out, merged)
    write_map(out, merged, names)
    regions = merged.table["region"].nunique()
    notes.info(f"Wrote {out.name}: {regions} regions from {merged.n_subjects} subjects.")
    for one in merged.contributors:
        notes.info(f"  {one.subjects} subjects: {one.name}")
    if share := withheld_share(list(maps.values())):
        notes.info(
            f"{share:.1%} of the samples are not in it: their maps give no mean for a region with "
            f"under {LEAST_DISCLOSED} subjects."
        )
    if any(one.trend for one in maps.values()):
        notes.info("Age and sex effects are not merged.")
    if not merged.logged and any(one.logged for one in maps.values()):
        notes.warn("Only some of these maps hold logarithms, so the merged one has none.")
    if not merged.pools:
        notes.warn(
            "None of these maps has centiles, so the merged one gives no p. Add a larger map."
        )


def _check_replaceable(out: Path, merged: NormativeMap) -> None:
    """Refuse to overwrite all but a merge of these hospitals, in case OUT.tsv was forgotten."""
    if not out.exists():
        return
    earlier = {one.name for one in read_map(out).contributors}
    if not earlier or earlier - {one.name for one in merged.contributors}:
        raise UsageError(
            f"{out} holds data that the merged map would not. The first name is the output's: "
            "give a new one."
        )


def _name(path: Path) -> str:
    """Name a map by its file or, if it is the group level's normmap.tsv, by its output folder."""
    folders = path.resolve().parts[-4:-1]
    return folders[0] if path.stem == "normmap" and folders[1:2] == ("group",) else path.stem
