"""Warn of coordinates that do not fit, and offer the dataset's region labels in their place."""

from typing import NamedTuple

import pandas as pd

from bids_normmap import notes
from bids_normmap.anatomy.atlas import desikan_killiany
from bids_normmap.anatomy.fit import grey_matter_misfit, label_misfit, regions_meant
from bids_normmap.anatomy.spaces import TO_MNI152, to_mni152
from bids_normmap.dataset.exam import Exam
from bids_normmap.dataset.tables import cells, vocabulary
from bids_normmap.dataset.tables.text import read_columns
from bids_normmap.imaging.head import Head
from bids_normmap.settings import Settings
from bids_normmap.terms.columns import XYZ
from bids_normmap.terms.regions import canonical


class Labels(NamedTuple):
    """A column that holds Desikan-Killiany names, whatever it is called."""

    column: str
    file_name: str
    by_name: pd.Series
    sided: int  # rows that name a region and a side
    is_desikan_killiany: (
        bool  # most cells are such names; other atlases share only the deep structures
    )


def check_coordinates(
    exam: Exam, channels: pd.DataFrame, head: Head | None, settings: Settings
) -> None:
    """Warn if the coordinates are unusable or do not fit the brain, and suggest region labels.

    ``channels`` has x, y, z in the head's space, or else in MNI152.
    """
    columns = _label_columns(exam, settings)
    if channels["x"].isna().all():
        if all(table.unusable for table in exam.contacts) and (offer := _offer(columns)):
            notes.warn(f"There are no usable coordinates.{offer}")
        return
    atlas = head.regions if head else desikan_killiany()
    # A patient's own brain has a stricter check of grey matter, in `in_scanner_ras`.
    evidence = [None if head else grey_matter_misfit(channels[XYZ].to_numpy(float), atlas)]
    points = _points(exam, channels, head)
    for labels in columns:
        if found := label_misfit(points, labels.by_name, atlas):
            evidence.append(f"{found} that the column '{labels.column}' gives them")
    if any(evidence):
        files = notes.listed(dict.fromkeys(table.path.name for table in exam.contacts))
        notes.warn(
            f"The coordinates in {files} do not fit the {'brain' if head else 'template'}: "
            f"{'; '.join(dict.fromkeys(filter(None, evidence)))}. Their regions, and so the "
            f"scores, may be wrong. Check the registration and --space.{_offer(columns)}"
        )


def _points(exam: Exam, channels: pd.DataFrame, head: Head | None) -> pd.DataFrame:
    """Collect the positions of channels and contacts by name, since either may have labels."""
    parts = [channels[XYZ].astype(float)]
    for table in exam.contacts:
        space, points = str(table.space.template), table.positions.to_numpy(float)
        if not table.unusable and (head or space in TO_MNI152):
            points = points if head else to_mni152(points, space)
            parts.append(pd.DataFrame(points, table.table["name"], XYZ))
    every = pd.concat(parts).dropna()
    return every[~every.index.duplicated()]


def _label_columns(exam: Exam, settings: Settings) -> list[Labels]:
    """Find the columns of the exam's electrode and channel tables that name any region."""
    tables = {one.path.name: one.table for own in exam.sources for one in own}
    if exam.channels["label"].notna().any():
        paths = exam.recordings[0].files.channels[-1:]
        tables |= {path.name: read_columns(path, ["name"]) for path in paths}
    found = []
    for file_name, table in tables.items():
        rows = table.drop_duplicates("name", keep=False).set_index("name")
        sides = vocabulary.column(rows, "hemisphere", settings.mapping)
        for column in rows.columns.difference(XYZ):
            if named := [one for one in rows[column].unique() if regions_meant(one)]:
                labels = rows[column][rows[column].isin(named)]
                sided = sum(bool(canonical(v, cells.side(sides[k]))) for k, v in labels.items())
                is_desikan_killiany = 2 * len(labels) >= rows[column].count()
                found.append(Labels(column, file_name, labels, sided, is_desikan_killiany))
    return found


def _offer(columns: list[Labels]) -> str:
    """Word a suggestion of the best column for ``--region-labels``; empty if none suits."""
    ours = [labels for labels in columns if labels.is_desikan_killiany]
    if not ours:
        return ""
    best = max(ours, key=lambda labels: (labels.sided, len(labels.by_name)))
    return (
        f" {best.file_name} names the regions of {len(best.by_name)} contacts: "
        f"--region-labels {best.column} uses those instead"
        f"{'' if best.sided else ', once a column hemisphere gives their sides'}."
    )
