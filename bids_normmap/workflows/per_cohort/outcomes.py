"""Outcome statistics: at the group level, and as ``normmap outcome`` on a plain table."""

from pathlib import Path
from typing import Any

import pandas as pd

from bids_normmap import notes
from bids_normmap.abnormality.outcome import demographics, outcome_statistics, separation
from bids_normmap.abnormality.summary import baselines, first_and_spread, summarise_regions
from bids_normmap.dataset import cells
from bids_normmap.dataset.participants import people_in
from bids_normmap.derivatives.files import write_table
from bids_normmap.derivatives.statistics import write_statistics
from bids_normmap.errors import BadInput, NoUsableInput, UsageError
from bids_normmap.norms.table import SEGMENT, read_scores
from bids_normmap.settings import Settings


def cohort_outcome(
    subjects: pd.DataFrame, segments: pd.DataFrame, people: pd.DataFrame, settings: Settings
) -> dict[str, Any]:
    """``subjects`` holds each one's first segment; further ones come from the same exam."""
    exam = list(segments.columns.intersection(["participant_id", "session"]))
    segments = segments.merge(subjects[[*exam, "outcome"]], on=exam)
    by_order = segments.groupby(segments.groupby("participant_id").cumcount() + 1)
    plain = [
        name for name in segments if name.startswith("drs_") and name not in ("drs_low", "drs_high")
    ]
    first = segments.drop_duplicates("participant_id")
    counted = subjects["participant_id"][subjects["drs"].notna()]
    return outcome_statistics(subjects["drs"], subjects["outcome"]) | {
        "good": {"ilae": settings.good_ilae, "engel": settings.good_engel},
        "segments": {n: outcome_statistics(rows["drs"], rows["outcome"]) for n, rows in by_order},
        "without_the_map": {name[4:]: separation(first[name], first["outcome"]) for name in plain},
        # Here more overlap should mean a better outcome.
        "spiking_dice": separation(-first["dice"].astype(float), first["outcome"])
        if "dice" in first
        else None,
        "demographics": demographics(people.reindex(counted)),
    }


def outcome_table(path: Path, folder: Path, settings: Settings) -> None:
    if path.resolve() == (folder / "subjects.tsv").resolve() or (folder / "normmap.tsv").exists():
        raise UsageError(f"{folder} holds results that this would replace. Choose another folder.")
    rows, features = read_scores(path, settings)
    people = people_in(
        rows.drop(columns=["hemisphere", "side"], errors="ignore"), path.name, settings
    )
    if people["outcome"].isna().all():
        raise BadInput(f"{path.name} gives no outcome. Add a column ilae or engel.")
    segments = _segments(rows, features, path.name)
    exam = list(segments.columns.intersection(["participant_id", "session"]))
    firsts = first_and_spread(segments, exam)
    subjects = firsts.drop_duplicates("participant_id")
    if len(subjects) < len(firsts):
        notes.warn("Of a subject's sessions, the one that comes first in the table is used.")
    subjects = subjects.join(people[["outcome", "ilae", "engel"]], on="participant_id")
    if subjects["drs"].isna().all():
        raise NoUsableInput(
            f"Nobody in {path.name} has both resected and spared regions with scores."
        )
    found = cohort_outcome(subjects, segments, people, settings)
    write_table(folder / "subjects.tsv", subjects, {"Sources": [path.name]})
    write_statistics(folder / "outcome.json", found)
    notes.info(f"{headline(found)} Wrote subjects.tsv and outcome.json to {folder}.")


def headline(found: dict[str, Any]) -> str:
    groups = f"{found['n_good']} good and {found['n_poor']} poor outcomes"
    if not (found["n_good"] and found["n_poor"]):
        return f"There is no AUC, with {groups}."
    interval = (
        " (95% interval {:.2f} to {:.2f})".format(*found["auc_interval"])
        if found["auc_interval"]
        else ""
    )
    return f"D_RS separates {groups} with AUC {found['auc']:.2f}{interval}."


def _segments(rows: pd.DataFrame, features: list[str], name: str) -> pd.DataFrame:
    keys = [key for key in SEGMENT if key in rows]
    exam = rows.groupby(
        [key for key in keys if key != "segment"], dropna=False, sort=False
    ).ngroup()
    rows = rows.assign(_exam=exam).sort_values(["_exam", *keys], kind="stable")
    if "abnormality" in rows and "resected" in rows:
        found = [
            dict(zip(keys, key, strict=True)) | summarise_regions(own) | baselines(own, features)
            for key, own in rows.groupby(keys, dropna=False, sort=False)
        ]
        return pd.DataFrame(found)
    if given := next((column for column in ("drs", "median_drs") if column in rows), None):
        return rows[keys].assign(drs=cells.numbers(rows[given], name))
    raise BadInput(f"{name} needs resected with z_<band> or abnormality; or else drs. Add them.")
