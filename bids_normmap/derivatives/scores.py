"""Tables of scores: an exam's, and a user's own table with its scores beside it."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bids_normmap.abnormality.scores import Scores
from bids_normmap.abnormality.timecourse import WHEN, TimeCourse
from bids_normmap.dataset.tables.text import key
from bids_normmap.derivatives.columns import describe
from bids_normmap.derivatives.files import (
    remove_table,
    sidecar,
    write_json,
    write_table,
    write_text,
)
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.derivatives.stacks import ExamKey, tsv_by_exam
from bids_normmap.derivatives.statmaps import remove_exam_images, write_exam_images
from bids_normmap.terms.columns import EXAM, SEGMENT

POWER_OF = {
    "region_scores": "region_power",
    "channel_scores": "channel_power",
    "median_scores": "region_power",
}


class ExamScores(NamedTuple):
    """The scores of a batch of exams."""

    folders: dict[ExamKey, ExamFolder]
    tables: dict[str, pd.DataFrame]  # by kind of file
    ages: dict[ExamKey, float]  # where the scores depend on them
    sources: dict[ExamKey, ExamFolder]  # the participant level's folders, for images; or none
    atlas: str | None  # to paint them with on the template


def write_exam_scores(about: dict[str, Any], scores: ExamScores) -> None:
    """Where an exam has no rows of a kind, an earlier run's file is removed."""
    for kind, power in POWER_OF.items():
        texts, columns = {}, {}
        if len(rows := scores.tables.get(kind, pd.DataFrame())):
            rows = rows.drop(columns=["age", *about["Features"]])
            texts, columns = tsv_by_exam(rows), describe(list(rows.columns.drop(EXAM)), about)
        for exam, folder in scores.folders.items():
            path = folder.file(kind)
            if exam not in texts:
                remove_table(path)
                continue
            age = {"Age": scores.ages[exam]} if exam in scores.ages else {}
            sources = {"Sources": [folder.file(power).name]}
            write_json(sidecar(path), columns | about | age | sources)
            write_text(path, texts[exam])
    _write_images(scores)


def _write_images(scores: ExamScores) -> None:
    """Of the median map, as in the report; without one, of the first segment."""
    leading = {}
    for kind in ("region_scores", "median_scores") if scores.sources else ():
        if (rows := scores.tables.get(kind, pd.DataFrame())).empty:
            continue
        if "segment" in rows:
            rows = rows[rows["segment"] == rows.groupby(EXAM)["segment"].transform("min")]
        regions, values = rows["region"].to_numpy(), rows["abnormality"].to_numpy(float)
        for exam, own in rows.groupby(EXAM).indices.items():
            leading[exam] = kind, dict(zip(regions[own], values[own], strict=True))
    for exam, folder in scores.folders.items():
        remove_exam_images(folder)
        kind, by_region = leading.get(exam, ("", {}))
        if any(map(math.isfinite, by_region.values())):
            table = folder.file(kind).name
            write_exam_images(folder, scores.sources[exam], by_region, scores.atlas, table)


def remove_exam_scores(folder: ExamFolder) -> None:
    for kind in POWER_OF:
        remove_table(folder.file(kind))
    remove_exam_images(folder)
    write_timecourse(folder, None, {})


def write_timecourse(folder: ExamFolder, course: TimeCourse | None, about: dict[str, Any]) -> None:
    """Without a time course, an earlier run's is removed."""
    if course is None:
        remove_table(folder.file("timecourse"))
        remove_table(folder.file("region_timecourse"))
        return
    about = about | {"Sources": [course.source]}
    meaning = {"Description": "The region's abnormality: its largest |z| over features"}
    regions = dict.fromkeys(course.regions.columns.drop(WHEN), meaning)
    write_table(folder.file("timecourse"), course.drs, about)
    write_table(folder.file("region_timecourse"), course.regions, regions | about)


def write_beside(
    path: Path, written: pd.DataFrame, scores: pd.DataFrame, about: dict[str, Any]
) -> None:
    """The user's own rows and columns, less any older scores, and then ``scores``."""
    outdated = [name for name in written if key(name) in map(key, scores)]
    write_table(path, written.drop(columns=outdated).join(scores), about)


def channels_file(regions_file: Path) -> Path:
    return regions_file.with_name(f"{regions_file.stem}_channels.tsv")


def regional_scores(scores: Scores, facts: pd.DataFrame) -> pd.DataFrame:
    """The regions of a table of channels, each with its exam's facts and its drs_chance."""
    keys = [name for name in SEGMENT if name in scores.regions]
    exam = [name for name in EXAM if name in keys]
    understood = ["set", "outlier", "used", "normative", "session_rank"]
    understood += ["age", "age_onset", "sex", "site"]  # which stay as the user wrote them
    regions = scores.regions.drop(columns=understood, errors="ignore")
    chance = scores.segments[[*keys, "drs_chance"]].astype(regions[keys].dtypes)
    regions = regions.merge(chance, "left", keys)
    others = [name for name in facts if key(str(name)) not in map(key, regions)]
    return regions.merge(facts[[*exam, *others]].astype(regions[exam].dtypes), "left", exam)


def channel_scores(scores: Scores, written: pd.DataFrame) -> pd.DataFrame:
    """What each channel of a user's table gains: its scores, and any region and features."""
    assert scores.channels is not None
    features = scores.reference.features
    found = [name for name in ("region", *features) if key(name) not in map(key, written)]
    return scores.channels[found].join(scores.channels.loc[:, f"z_{features[0]}" :])
