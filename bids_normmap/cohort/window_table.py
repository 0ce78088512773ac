"""A cohort that comes as a table of windows of time, as from days of monitoring."""

import csv
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.abnormality.resection import drs_of_rows
from bids_normmap.abnormality.timecourse import summarise_timecourse
from bids_normmap.cohort.table_findings import check_drs_range
from bids_normmap.dataset.tables import cells
from bids_normmap.dataset.tables.participants import COLUMNS
from bids_normmap.dataset.tables.regional import normalise_columns, numbers
from bids_normmap.dataset.tables.text import read_table
from bids_normmap.dataset.tables.workbook import is_workbook
from bids_normmap.errors import BadInput
from bids_normmap.settings import Settings
from bids_normmap.terms.columns import EXAM
from bids_normmap.terms.regions import canonical_part

LARGE = 5_000_000  # bytes; such a table was written by a program, and pandas reads it much faster
SECONDS_IN = {"elapsed": 1, "onset": 1, "time": 1, "minute": 60, "hour": 3600, "day": 86400}
_COUNTERS = ("window", "segment")  # without a time, windows are --monitor-window apart
_FURTHER_MARKS = ("soz", "spiking")
_PERIODS = {"periictal": "peri-ictal", "peri ictal": "peri-ictal", "peri_ictal": "peri-ictal"}


class Windows(NamedTuple):
    courses: pd.DataFrame  # a row per exam and window: source, onset, elapsed, period and drs
    summaries: pd.DataFrame  # a row per exam
    medians: pd.DataFrame  # by exam and region: the median abnormality, and resected
    facts: pd.DataFrame  # the rows of the subjects' other columns
    length: float  # of a window, s


def read_cohort_table(path: Path) -> pd.DataFrame:
    """Read a table as text, or a large one as numeric and categorical columns."""
    if not path.is_file() or path.stat().st_size < LARGE or is_workbook(path):
        return read_table(path)
    try:
        with path.open(encoding="utf-8-sig") as file:
            separator = csv.Sniffer().sniff(file.readline(), "\t;,").delimiter
        options = {
            "sep": separator,
            "na_values": ["", "n/a", "NaN", "nan"],
            "keep_default_na": False,
        }
        first = pd.read_csv(path, nrows=1000, **options)
        named = zip(first, normalise_columns(first), strict=True)
        words = [
            title for title, ours in named if ours in EXAM or first[title].dtype.kind not in "if"
        ]
        return pd.read_csv(
            path, dtype=dict.fromkeys(words, "category"), low_memory=False, **options
        )
    except (ValueError, csv.Error):  # it may need mending, or else gets a clear error
        return read_table(path)


def is_of_windows(written: pd.DataFrame) -> bool:
    """Tell whether a subject's scores change with a column of time, or with numbered windows."""
    table = normalise_columns(written)
    times = [name for name in (*SECONDS_IN, "window") if name in table]
    times += ["segment"] * ({"segment", "period"} <= {*table})
    has_scores = {"drs", "abnormality"} & {*table} or _region_columns(written)
    if not (times and has_scores and "participant_id" in table):
        return False
    exams = table.groupby([name for name in EXAM if name in table], dropna=False, observed=True)
    return bool((exams[times].nunique() > 1).any(axis=None))


def parse_windows(written: pd.DataFrame, name: str, settings: Settings) -> Windows:
    """Parse a table of windows into D_RS over time. A window has one row, or one per region."""
    table, wide = normalise_columns(written), _region_columns(written)
    if "drs" not in table and "resected" not in table:
        raise BadInput(
            f"{name} needs a column drs; or else resected, beside the regions' abnormality."
        )
    if table["participant_id"].isna().any():
        raise BadInput(f"{name} has rows without a participant_id. Add it.")
    table["session"] = table.get("session", np.nan)
    courses, medians = [], []
    for (subject, session), own in table.groupby(EXAM, dropna=False, observed=True, sort=False):
        exam = {"participant_id": str(subject), "session": "" if pd.isna(session) else str(session)}
        course, regions = _follow(own, wide, f"{name}, {subject}", settings)
        courses.append(pd.DataFrame(exam, course.index, dtype=object).join(course))
        medians.append(regions.assign(**exam))
    summaries = [
        dict(one[EXAM].iloc[0])
        | summarise_timecourse(one["drs"].to_numpy(), one["period"].to_numpy())
        for one in courses
    ]
    steps = pd.concat([one["onset"].diff() for one in courses])
    varying = [*SECONDS_IN, *_COUNTERS, *wide, "source", "period", "region", "resected", "drs"]
    facts = table.drop(columns=[*varying, "abnormality"], errors="ignore")
    facts = facts.drop(columns=[*_FURTHER_MARKS], errors="ignore")
    counts = facts.groupby("participant_id", observed=True).nunique()
    is_personal = counts.columns.isin([*COLUMNS, "outcome"])  # a conflict there is reported later
    if wide and len(unused := counts.columns[(counts > 2).any() & ~is_personal]):
        notes.warn(f"{name}: not used, as they name no known region: {notes.listed(unused)}.")
    facts = facts[
        ["participant_id", *counts.columns[is_personal | (counts <= 1).all()]]
    ].drop_duplicates()
    return Windows(
        pd.concat(courses, ignore_index=True),
        pd.DataFrame(summaries).astype(dict.fromkeys(EXAM, object)),
        pd.concat(medians, ignore_index=True),
        facts.astype(object).map(_as_text, na_action="ignore"),
        round(float(steps[steps > 0].median()), 1)
        if (steps > 0).any()
        else settings.monitor_window,
    )


def _follow(
    rows: pd.DataFrame, wide: dict[str, str], where: str, settings: Settings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Compute one exam's D_RS per window, and each region's median interictal abnormality."""
    keys = [name for name in ("source", *_COUNTERS, *SECONDS_IN) if name in rows]
    window = rows.groupby(keys, dropna=False, observed=True, sort=False).ngroup().to_numpy()
    first = rows[~pd.Series(window).duplicated().to_numpy()].reset_index(drop=True)
    course, marks = _times(first, settings), {}
    if {"region", "abnormality", "resected"} <= {*rows}:
        scores, resected = _by_region(rows, window, where)
        marks = {
            mark: _by_region(rows, window, where, mark)[1]
            for mark in _FURTHER_MARKS
            if mark in rows
        }
    elif len(first) < len(rows):
        raise BadInput(
            f"{where}: a window has several rows. Give it one, or give region, abnormality and "
            "resected."
        )
    elif "drs" in rows:
        check_drs_range(numbers(first["drs"]), where)
        return course.assign(drs=numbers(first["drs"])).sort_values(
            "onset", kind="stable"
        ), pd.DataFrame()
    else:
        scores, resected = _read_region_columns(first, wide, where)
    course["drs"] = drs_of_rows(scores.to_numpy(), resected.to_numpy())
    is_interictal = course["period"].isin(["interictal", ""])
    medians = {
        "abnormality": scores[is_interictal].median(),
    } | {
        mark: own.max().astype("boolean") for mark, own in (marks | {"resected": resected}).items()
    }
    regions = pd.DataFrame(medians).dropna(subset="abnormality").reset_index(names="region")
    return course.sort_values("onset", kind="stable"), regions


def _times(windows: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Derive each window's source, onset, elapsed seconds and period from the columns given."""
    timed = [name for name in SECONDS_IN if name in windows and windows[name].notna().all()]
    column = (timed or [name for name in (*_COUNTERS, *SECONDS_IN) if name in windows])[0]
    seconds = numbers(windows[column]) * SECONDS_IN.get(column, settings.monitor_window)
    parts = [name for name in ("day", "hour", "minute") if name in timed]
    is_repeated = windows.assign(at=seconds).filter(["source", "at"]).duplicated().any()
    if is_repeated and len(parts) > 1:  # such as the day and its hour
        seconds = pd.concat(
            [numbers(windows[name]) * SECONDS_IN[name] for name in parts], axis=1
        ).sum(axis=1)
    elif is_repeated and (counters := [name for name in _COUNTERS if name in windows]):
        seconds = numbers(windows[counters[0]]) * settings.monitor_window
    said = windows.reindex(columns=["source", "period"]).astype(object)
    periods = {cell: cells.word(cell) for cell in said["period"].unique()}
    if odd := {*periods.values()} - {"", "ictal", "interictal", "peri-ictal", *_PERIODS}:
        notes.warn(f"The period '{min(odd)}' is none of interictal, peri-ictal and ictal.")
    return pd.DataFrame(
        {
            "source": said["source"].fillna("table"),
            "onset": seconds,
            "elapsed": np.nan if column == "onset" and "source" in windows else seconds,
            "period": said["period"].map(periods).replace(_PERIODS).fillna(""),
        }
    )


def _by_region(
    rows: pd.DataFrame, window: np.ndarray, where: str, mark: str = "resected"
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Pivot rows of window and region into two (windows, regions) tables: scores and a mark."""
    place, regions = pd.factorize(rows["region"].astype(object))
    if (place < 0).any() or pd.Series(window * len(regions) + place).duplicated().any():
        raise BadInput(f"{where}: each row needs a region, and a window each region only once.")
    said = rows[mark].astype(object)
    distinct = said.dropna().drop_duplicates()
    flags = dict(
        zip(distinct, cells.parse_column(distinct, cells.flag, where, "Write 1 or 0."), strict=True)
    )
    tables = []
    for values in (numbers(rows["abnormality"]), said.map(flags).astype(float)):
        wide = np.full((window.max() + 1, len(regions)), np.nan)
        wide[window, place] = values
        tables.append(
            pd.DataFrame(wide, columns=[canonical_part(str(one)) or one for one in regions])
        )
    return tables[0], tables[1]


def _read_region_columns(
    rows: pd.DataFrame, wide: dict[str, str], where: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Read a column per region, with the resected regions listed in one cell."""
    scores = rows[list(wide)].apply(numbers).rename(columns=wide)
    listed = ",".join(rows["resected"].dropna().astype(str).unique()).replace(";", ",").split(",")
    named = {name.strip(): canonical_part(name) for name in listed if name.strip()}
    if unknown := [name for name, region in named.items() if region not in scores]:
        raise BadInput(
            f"{where}: resected names {notes.listed(unknown)}. List the regions' columns there."
        )
    marks = {region: float(region in named.values()) for region in scores}
    return scores, pd.DataFrame(marks, scores.index)


def _region_columns(written: pd.DataFrame) -> dict[str, str]:
    """Map the standardised name of each column that is named after a region to that region."""
    titles = zip(written, normalise_columns(written[:0]), strict=True)
    return {ours: region for title, ours in titles if (region := canonical_part(str(title)))}


def _as_text(cell: object) -> str:
    return f"{cell:g}" if isinstance(cell, float) else str(cell)
