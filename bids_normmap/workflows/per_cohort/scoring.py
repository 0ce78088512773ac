"""Pipeline E for a cohort: region and channel scores, and what they come to per segment."""

from pathlib import Path
from typing import Any

import pandas as pd

from bids_normmap import notes
from bids_normmap.abnormality.offset import offset_warning, whole_recording_offset
from bids_normmap.abnormality.resection import resected_regions
from bids_normmap.abnormality.scores import score
from bids_normmap.abnormality.summary import PLAIN, RESULTS, baselines, summarise_regions
from bids_normmap.cohort.gather import EXAM, SEGMENT, Cohort
from bids_normmap.dataset.index import ExamId
from bids_normmap.derivatives.files import remove_table, write_table
from bids_normmap.norms.reference import Reference
from bids_normmap.norms.samples import OFFSET_LIMIT
from bids_normmap.terminal import track

SCORES = ("region_scores", "channel_scores")
MOST_BASELINES = 12  # features; a spectrum's bins are too many to list


def score_cohort(cohort: Cohort, against: Reference) -> dict[str, pd.DataFrame]:
    """The scored tables of the set ``all``, by their kind in the output's layout."""
    if not cohort.tables:
        return dict.fromkeys(SCORES, pd.DataFrame(columns=SEGMENT))
    if cohort.settings.datatype == "eeg":  # sensors have no region, and no marks
        regions = cohort.rows("region_power", "all").assign(resected=pd.Series(dtype="boolean"))
        return {"region_scores": score(regions, against, cohort.settings)}
    marks = cohort.tables["channels"][[*EXAM, "name", "resected", "spiking"]]
    marks = marks.astype(dict.fromkeys(("resected", "spiking"), "boolean"))
    channels = cohort.rows("channel_power", "all").merge(marks, how="left", on=[*EXAM, "name"])
    place = [*SEGMENT, "region"]
    regions = cohort.rows("region_power", "all")
    regions = regions.join(
        resected_regions(channels, cohort.settings, SEGMENT).rename("resected"), on=place
    )
    regions = regions.join(channels.groupby(place)["spiking"].max(), on=place)
    return {
        "region_scores": score(regions, against, cohort.settings),
        "channel_scores": score(channels, against, cohort.settings),
    }


def summarise_segments(regions: pd.DataFrame, features: list[str]) -> pd.DataFrame:
    """A row per segment: D_RS, the most abnormal region, and the whole-recording offset."""
    rows, plain = [], features if len(features) <= MOST_BASELINES else []
    for key, segment in regions.groupby(SEGMENT):
        offset, band = whole_recording_offset(segment, features)
        row = dict(zip(SEGMENT, key, strict=True)) | {"offset": offset, "offset_band": band}
        rows.append(row | summarise_regions(segment) | baselines(segment, plain))
        if offset > OFFSET_LIMIT:
            exam = ExamId(key[0][4:], key[1])
            notes.warn(f"{exam}, segment {row['segment']}: {offset_warning(offset, band)}")
    columns = [
        *SEGMENT,
        *RESULTS,
        "offset",
        "offset_band",
        "dice",
        *(PLAIN + one for one in plain),
    ]
    return pd.DataFrame(rows, columns=columns)


def write_scores(
    output: Path, cohort: Cohort, scores: dict[str, pd.DataFrame], about: dict[str, Any]
) -> None:
    by_exam = {kind: dict(iter(table.groupby(EXAM))) for kind, table in scores.items()}
    for exam in track(cohort.records, len(cohort.records), "Writing scores"):
        folder = cohort.target(output, exam)
        for kind, tables in by_exam.items():
            rows = tables.get((exam.participant_id, exam.session))
            source = folder.file(kind.replace("scores", "power")).name
            if rows is None:
                remove_table(folder.file(kind))
            else:
                write_table(
                    folder.file(kind),
                    rows.drop(columns=[*EXAM, *about["Features"]]),
                    about | {"Sources": [source]} | _age(cohort, exam),
                )


def _age(cohort: Cohort, exam: ExamId) -> dict[str, float]:
    age = cohort.people.at[exam.participant_id, "age"]
    return {"Age": float(age)} if cohort.settings.model == "lifespan" and pd.notna(age) else {}
