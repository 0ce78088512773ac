"""A user's atlas: a volume in MNI152 with a table of its labels."""

import re
from pathlib import Path

import numpy as np

from bids_normmap import notes
from bids_normmap.anatomy.atlas import Atlas
from bids_normmap.anatomy.volume import read_volume
from bids_normmap.dataset.tables import cells
from bids_normmap.dataset.tables.text import key, read_table, read_text
from bids_normmap.errors import BadInput
from bids_normmap.terms.regions import NOT_GREY, canonical, split_side

ONE_SIDED = 0.8  # share of a region's voxels in one hemisphere, above which it has that side
_PREFIXES = {"L": "Left-", "R": "Right-"}


def read_label_volume(path: Path, table: Path) -> Atlas:
    """Read a label volume as an atlas, splitting any region that spans both hemispheres in two."""
    volume, given = read_volume(path), _read_names(table)
    if (volume.data != volume.data.round()).any():
        raise BadInput(f"{path.name} holds fractions. Give a volume of whole label numbers.")
    points, numbers = volume.points(), volume.data[volume.data != 0].astype(int)
    if unnamed := sorted(set(np.unique(numbers).tolist()) - set(given)):
        raise BadInput(f"{table.name} lacks the labels {notes.listed(unnamed)}. Add their rows.")
    names, second = {}, 10 ** len(str(numbers.max()))
    for number in np.unique(numbers).tolist():
        if NOT_GREY.search(given[number]):
            continue
        own, (side, stem) = numbers == number, split_side(given[number])
        right = float((points[own, 0] > 0).mean())
        found = "R" if right > ONE_SIDED else "L" if right < 1 - ONE_SIDED else None
        if side and found and side != found:
            raise BadInput(
                f"{path.name}: '{given[number]}' lies on the other side. Check that the volume is "
                f"in MNI152, and that {table.name} belongs to it."
            )
        if not (side := side or found):
            numbers[own & (points[:, 0] > 0)] += second
        for one, at in {side: number}.items() if side else (("L", number), ("R", number + second)):
            names[at] = canonical(stem, one) or _PREFIXES[one] + stem
    kept = np.isin(numbers, list(names))
    return Atlas(points[kept], numbers[kept], names)


def _read_names(path: Path) -> dict[int, str]:
    """Read region names by number, from a table with a header or a FreeSurfer lookup table."""
    lines = [line.split() for line in read_text(path).splitlines() if re.match(r"\s*[^#\s]", line)]
    if lines and all(len(words) > 1 and words[0].isdigit() for words in lines):
        # After a name of one word may come a colour, or a second number.
        return {int(w[0]): w[1] if all(map(str.isdigit, w[2:])) else " ".join(w[1:]) for w in lines}
    table = read_table(path).rename(columns=key)
    number = next((c for c in ("index", "id", "number", "region_id") if c in table), None)
    name = next((c for c in ("name", "label", "region") if c in table), None)
    if not (number and name and table[number].fillna("").str.isdigit().all()):
        raise BadInput(f"{path.name} needs the columns index (whole numbers) and name. Add them.")
    names = table[name].fillna(table[number])
    sides = table.reindex(columns=["hemisphere"])["hemisphere"].map(cells.side)
    return {
        int(index): f"{side}_{text}" if side in ("L", "R") and not split_side(text)[0] else text
        for index, text, side in zip(table[number], names, sides, strict=True)
    }
