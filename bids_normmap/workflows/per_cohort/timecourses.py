"""The group level's part of monitoring: every window scored, and D_RS over time."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.abnormality.resection import drs, drs_of_rows, resected_regions
from bids_normmap.abnormality.timecourse import compare_periods, summarise_timecourse
from bids_normmap.cohort.gather import EXAM, Cohort
from bids_normmap.dataset.index import ExamId
from bids_normmap.derivatives.files import read_table, remove_table, write_table
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.derivatives.monitoring import Arrays, read_monitoring
from bids_normmap.errors import BadInput
from bids_normmap.norms.reference import Reference
from bids_normmap.settings import Settings

KINDS = ("timecourse", "region_timecourse")


def follow_cohort(
    output: Path, cohort: Cohort, against: Reference, about: dict[str, Any]
) -> pd.DataFrame:
    """Write each monitored exam's time course; returns a row of statistics for each."""
    rows, scored = [], set(cohort.rows("region_power", "all")[EXAM].itertuples(False, None))
    for exam, record in cohort.records.items():
        folder = cohort.target(output, exam)
        for kind in KINDS:
            remove_table(folder.file(kind))
        is_filtered = (
            cohort.settings.score_filter and (exam.participant_id, exam.session) not in scored
        )
        if record.status != "ok" or not record.continuous or is_filtered:
            continue
        try:
            course = _follow(cohort.sources[exam], folder, against, cohort.settings, about)
        except BadInput as error:
            notes.warn(f"{exam} has no time course: {error}")
            continue
        statistics = summarise_timecourse(course["drs"].to_numpy(), course["period"].to_numpy())
        rows.append({"participant_id": exam.participant_id, "session": exam.session} | statistics)
    return pd.DataFrame(rows) if rows else pd.DataFrame(columns=EXAM, dtype=object)


def monitoring_statistics(subjects: pd.DataFrame) -> dict[str, Any]:
    """Whether the period matters: to D_RS, and to how well it separates the outcomes."""
    poor = subjects["outcome"].map({"poor": True, "good": False})
    aucs = {name: 1 - drs(subjects[name], poor) for name in subjects.filter(like="median_drs")}
    share = subjects["localizing_percent"].dropna()
    return {
        "n": len(share),
        "n_consistent": int(((share <= 20) | (share >= 80)).sum()),
        "auc": aucs,
        "periictal_against_interictal": {
            "all": compare_periods(subjects),
            **{str(name): compare_periods(rows) for name, rows in subjects.groupby("outcome")},
        },
    }


def _follow(
    source: ExamFolder,
    folder: ExamFolder,
    against: Reference,
    settings: Settings,
    about: dict[str, Any],
) -> pd.DataFrame:
    path = source.file("monitoring")
    if not path.exists():
        raise BadInput("its monitoring is unfinished. Run the participant level with --continuous.")
    windows, names = read_monitoring(path)
    if names["reference"] != settings.reference:
        raise BadInput(f"it has the {names['reference']} reference, unlike the map.")
    abnormality = _abnormality(folder.exam, windows, names, against, settings)
    channels = read_table(source.file("channels")).set_index("name").loc[names["channels"]]
    resected = _resected(channels, windows["retained"], names["regions"], settings)
    when = {
        "source": np.take(names["sources"], windows["source"]),
        "onset": windows["onset"],
        "elapsed": windows["elapsed"],
        "period": np.take(names["periods"], windows["period"]),
    }
    course = pd.DataFrame(when | {"drs": drs_of_rows(abnormality, resected)})
    regions = pd.DataFrame(when | dict(zip(names["regions"], abnormality.T.round(3), strict=True)))
    about = about | {"Sources": [path.name]}
    write_table(folder.file("timecourse"), course, about)
    meaning = {"Description": "The region's abnormality: its largest |z| over features"}
    write_table(folder.file(KINDS[1]), regions, dict.fromkeys(names["regions"], meaning) | about)
    return course


def _abnormality(
    exam: ExamId,
    windows: Arrays,
    names: dict[str, Any],
    against: Reference,
    settings: Settings,
) -> np.ndarray:
    norm = against.norm(
        pd.DataFrame({"participant_id": exam.participant_id, "region": names["regions"]})
    )
    order = [names["features"].index(feature) for feature in against.features]
    abnormality = np.abs(norm.z(windows["power"][..., order])).max(axis=2)
    return np.where(norm.n >= settings.min_subjects, abnormality, np.nan)


def _resected(
    channels: pd.DataFrame, retained: np.ndarray, regions: list[str], settings: Settings
) -> np.ndarray:
    """(windows, regions), by the channels that each window retained; few windows differ."""
    patterns, which = np.unique(retained, axis=0, return_inverse=True)
    marks = [resected_regions(channels[kept], settings).reindex(regions) for kept in patterns]
    table = np.reshape(
        [mark.to_numpy(float, na_value=np.nan) for mark in marks], (-1, len(regions))
    )
    return table[which]
