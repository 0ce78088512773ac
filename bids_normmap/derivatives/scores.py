"""Tables of scores: an exam's, and a user's own table with its scores beside it."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bids_normmap.abnormality.finding import MEDIAN, ExamKey, Finding, Verdict
from bids_normmap.abnormality.scores import Scores
from bids_normmap.abnormality.timecourse import WHEN, TimeCourse
from bids_normmap.dataset.tables.text import key
from bids_normmap.derivatives.columns import OF_FINDINGS, describe
from bids_normmap.derivatives.files import (
    sidecar,
    write_json,
    write_table,
    write_text,
)
from bids_normmap.derivatives.findings import segment_table
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.derivatives.stacks import tsv_by_exam
from bids_normmap.derivatives.statistics import as_json
from bids_normmap.derivatives.statmaps import write_exam_images
from bids_normmap.terms.columns import EXAM, SEGMENT

POWER_OF = {
    "region_scores": "region_power",
    "channel_scores": "channel_power",
    "median_scores": "region_power",
    "wake_scores": "region_power",
    "sleep_scores": "region_power",
    "findings": "region_power",
}
_OF_SIGNALS = r"\.?(power-|timeline|spectra|traces-|spike-|sensors)"  # figures that show no score


def scores_kind(finding: Finding) -> str:
    """Name the kind of file that holds the regions behind a finding of abnormality."""
    if finding.basis != MEDIAN:
        return "region_scores"
    return "median_scores" if finding.leads else f"{finding.state}_scores"


class ExamScores(NamedTuple):
    """The scores of a batch of exams."""

    folders: dict[ExamKey, ExamFolder]
    tables: dict[str, pd.DataFrame]  # by kind of file
    leads: list[Finding]  # of abnormality
    facts: dict[ExamKey, dict[str, Any]]  # further entries of each exam's sidecars
    sources: dict[ExamKey, ExamFolder]  # the participant level's folders, for images; or none
    atlas: str | None  # to paint them with on the template


def write_exam_scores(abouts: dict[str, dict[str, Any]], scores: ExamScores) -> None:
    """Write each exam's score tables and images; ``abouts`` has the sidecar entries by kind."""
    for kind, power in POWER_OF.items():
        texts, columns, about = {}, {}, abouts[kind]
        if len(rows := scores.tables.get(kind, pd.DataFrame())):
            rows = rows.drop(columns=["age", *about["Features"]], errors="ignore")
            texts, columns = tsv_by_exam(rows), describe(list(rows.columns.drop(EXAM)), about)
            columns |= OF_FINDINGS if kind == "findings" else {}
        for exam, folder in scores.folders.items():
            path = folder.file(kind)
            if exam not in texts:
                continue
            sources = {"Sources": [folder.file(power).name]}
            write_json(sidecar(path), columns | about | scores.facts.get(exam, {}) | sources)
            write_text(path, texts[exam])
    _write_images(scores)


def _write_images(scores: ExamScores) -> None:
    """Write images of each exam's leading finding."""
    rows_of = {kind: table.groupby(EXAM).indices for kind, table in scores.tables.items()}
    for lead in scores.leads if scores.sources else ():
        if lead.verdict == Verdict.UNSCORED:
            continue
        kind, folder = scores_kind(lead), scores.folders[lead.exam]
        rows = regions_of_finding(lead, scores.tables[kind].take(rows_of[kind][lead.exam]))
        by_region = dict(zip(rows["region"], rows["abnormality"].astype(float), strict=True))
        source, table = scores.sources[lead.exam], folder.file(kind).name
        write_exam_images(folder, source, by_region, scores.atlas, table)


def regions_of_finding(finding: Finding, rows: pd.DataFrame) -> pd.DataFrame:
    """Select a finding's regions, from its exam's table of :func:`scores_kind`."""
    return rows if finding.segment is None else rows[rows["segment"] == finding.segment]


def score_files(folder: ExamFolder) -> list[Path]:
    """List the files in an exam's folder that a group level has written."""
    tables = [folder.file(kind) for kind in (*POWER_OF, "timecourse", "region_timecourse")]
    names = {path.name for table in tables for path in (table, sidecar(table))}
    figures = folder.path.glob("figures/*")
    return [path for path in figures if not re.match(_OF_SIGNALS, path.name)] + [
        path
        for path in folder.path.glob("sub-*")
        if path.name in names or re.search("_desc-abnormality[._]", path.name)
    ]


def write_timecourse(folder: ExamFolder, course: TimeCourse, about: dict[str, Any]) -> None:
    about = about | {"Sources": [course.source]}
    summary = {"Summary": as_json(course.summary)}
    meaning = {"Description": "The region's abnormality: its largest |z| over features"}
    regions = dict.fromkeys(course.regions.columns.drop(WHEN), meaning)
    write_table(folder.file("timecourse"), course.drs, about | summary)
    write_table(folder.file("region_timecourse"), course.regions, regions | about)


def write_beside(
    path: Path, written: pd.DataFrame, scores: pd.DataFrame, about: dict[str, Any]
) -> None:
    """Write the user's table with ``scores`` appended, dropping older columns of those names."""
    outdated = [name for name in written if key(name) in map(key, scores)]
    write_table(path, written.drop(columns=outdated).join(scores), about)


def channels_file(regions_file: Path) -> Path:
    return regions_file.with_name(f"{regions_file.stem}_channels.tsv")


def regional_scores(scores: Scores, findings: list[Finding], facts: pd.DataFrame) -> pd.DataFrame:
    """Tabulate a channel table's regional scores, each with its exam's facts and drs_chance."""
    exam = [name for name in EXAM if name in scores.regions]
    understood = ["set", "outlier", "used", "normative", "session_rank"]
    understood += ["age", "age_onset", "sex", "site"]  # which stay as the user wrote them
    regions = scores.regions.drop(columns=understood, errors="ignore")
    chance = segment_table(findings).set_index(SEGMENT)["drs_chance"]
    place = regions.reindex(columns=SEGMENT).astype({"session": object, "segment": float})
    place = pd.MultiIndex.from_frame(place.fillna({"session": "", "segment": 1}))
    regions = regions.assign(drs_chance=chance.reindex(place).to_numpy())
    others = [name for name in facts if key(str(name)) not in map(key, regions)]
    return regions.merge(facts[[*exam, *others]].astype(regions[exam].dtypes), "left", exam)


def channel_scores(scores: Scores, written: pd.DataFrame) -> pd.DataFrame:
    """Select the columns to add to a user's channel table: scores, and any region and features."""
    assert scores.channels is not None
    features = scores.reference.features
    found = [name for name in ("region", *features) if key(name) not in map(key, written)]
    return scores.channels[found].join(scores.channels.loc[:, f"z_{features[0]}" :])
