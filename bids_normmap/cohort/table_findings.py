"""The findings of a cohort that comes as one table: of scored regions, or of each one's D_RS."""

from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from bids_normmap import notes
from bids_normmap.abnormality.finding import (
    ABNORMALITY,
    MEDIAN_DRS,
    ExamKey,
    Finding,
    decide_verdict,
    mark_leading,
)
from bids_normmap.abnormality.median_map import median_findings, median_over_segments
from bids_normmap.abnormality.summary import by_exam, exam_key, segment_findings, spike_findings
from bids_normmap.cohort.plain_table import ScoreTable
from bids_normmap.dataset.tables import cells
from bids_normmap.dataset.tables.regional import is_largest_z
from bids_normmap.derivatives.findings import (
    FIELDS,
    NUMBERS,
    NUMERIC_COLUMNS,
    findings_in,
    findings_in_summary,
)
from bids_normmap.errors import BadInput
from bids_normmap.terms.columns import EXAM
from bids_normmap.terms.sessions import session_order


class TableFindings(NamedTuple):
    findings: list[Finding]  # each subject's exams in order of time
    rows: pd.DataFrame  # the regions behind the leading ones; empty where the table has none


def table_findings(table: ScoreTable, name: str) -> TableFindings:
    """Compute a table's findings, or read back those it holds. ``name`` is its file name."""
    rows = table.rows
    if "abnormality" in rows and ("resected" in rows or "soz" in rows):
        return regional_findings(table)
    if set(FIELDS) - {"session"} <= set(rows):
        try:
            found = findings_in(_with_numbers(rows, NUMBERS, name))
        except ValueError as error:
            raise BadInput(f"{name}: {error}. Leave the findings' columns as they were.") from error
        exams = list(dict.fromkeys(one.exam for one in found))
        return TableFindings(
            mark_leading(found, exams, found[0].state if found else None), rows[:0]
        )
    if "drs" not in rows and "median_drs" not in rows:
        raise BadInput(
            f"{name} needs resected with z_<band> or abnormality; or else drs. Add them, or make "
            "them with normmap score."
        )
    if "marker" in rows:  # some columns of findings.tsv
        rows = rows[rows["marker"] == ABNORMALITY].rename(columns={"p": "p_corrected"})
        if "state" in rows:
            rows = rows[rows["state"].fillna("").eq(rows["state"].fillna("").iloc[0])]
    if "stands_out" in rows and "regions" not in rows:
        notes.warn(
            f"{name} names only the clearest region that stands out. If release 0.2.0 wrote it, "
            "its median map is outdated too: run the group level again."
        )
    rows = _with_numbers(rows, [*NUMERIC_COLUMNS, "median_drs"], name)
    if "drs" not in rows:
        rows = rows.assign(drs=rows["median_drs"], basis=MEDIAN_DRS)
    check_drs_range(rows["drs"], name)
    if (
        "segment" not in rows
        and rows.drop_duplicates().duplicated(rows.columns.intersection(EXAM)).any()
    ):
        raise BadInput(f"{name} has several rows for a subject. Add session, segment or window.")
    found = [
        one if one.has_drs else replace(one, drs_reason=one.drs_reason or f"{name} gives none")
        for one in findings_in_summary(rows, table.state)
    ]
    found += _median_drs(found) if _has_several_segments(rows) else []
    return TableFindings(mark_leading(found, _exams_in_time(rows), table.state), rows[:0])


def check_drs_range(drs: pd.Series, name: str) -> None:
    """Refuse a D_RS outside 0 to 1."""
    if len(odd := drs[(drs < 0) | (drs > 1)]):
        raise BadInput(f"{name} has a D_RS of {odd.iloc[0]:g}. Give it from 0 to 1.")


def regional_findings(
    table: ScoreTable, channels: pd.DataFrame | None = None, average: str = "mean"
) -> TableFindings:
    """Summarise scored regions. If any exam has several segments, the medians lead in all."""
    rows, scored, state = table.rows, table.scored, table.state
    if is_median_map(rows):
        found = median_findings(rows, scored, state, [])
    else:
        found = segment_findings(rows, scored, state, channels, average)
    if _has_several_segments(rows) and rows["region"].isna().all():
        found, rows = found + _median_drs(found), rows[:0]
    elif _has_several_segments(rows):
        scored = scored if is_largest_z(rows, [f"z_{name}" for name in scored]) else []
        rows = median_over_segments(rows, scored)
        notes.info(
            "The median map here is over the table's segments. The group level's is over all the "
            "surveyed windows, and can differ."
        )
        found += median_findings(rows, scored, state, found)
    if "spike_rate" in rows and len(rows):
        found += [one for exam, own in by_exam(rows) for one in spike_findings(exam, state, own)]
    return TableFindings(mark_leading(found, _exams_in_time(table.rows), state), rows)


def window_findings(summaries: pd.DataFrame, medians: pd.DataFrame) -> list[Finding]:
    """Give each exam its median D_RS over time, as Wang et al. (2023) do."""
    found, regions = [], dict(by_exam(medians)) if len(medians) else {}
    for row in summaries.to_dict("records"):
        has_drs = bool(row["windows"])
        verdict = decide_verdict(is_scored=has_drs, is_tested=False, is_notable=False, offset=0)
        reason = None if has_drs else "no window has both resected and spared regions with scores"
        blank = Finding(*exam_key(row), None, ABNORMALITY, MEDIAN_DRS, verdict=verdict)
        if (own := regions.get(blank.exam)) is not None:
            marks = pd.Series(own["resected"]).dropna()
            resected, spared = int(marks.sum()), int(len(marks) - marks.sum())
            blank = replace(
                blank, n_regions=len(own["region"]), n_resected=resected, n_spared=spared
            )
        found.append(
            replace(blank, drs=row["median_drs"], drs_reason=reason, n_windows=row["windows"])
        )
    return mark_leading(found, _exams_in_time(summaries), None)


def is_median_map(rows: pd.DataFrame) -> bool:
    """Tell whether the rows are those of ``_desc-median_abnormality.tsv``."""
    return "n_windows" in rows and "segment" not in rows


def _has_several_segments(rows: pd.DataFrame) -> bool:
    if "segment" not in rows:
        return False
    exams = rows.groupby([name for name in EXAM if name in rows], dropna=False)
    return bool((exams["segment"].nunique() > 1).any())


def _median_drs(findings: list[Finding]) -> list[Finding]:
    """Give each exam its segments' median D_RS, as Wang et al. (2023) do for windows."""
    by_exams: dict[ExamKey, list[Finding]] = {}
    for finding in (one for one in findings if one.segment is not None):
        by_exams.setdefault(finding.exam, []).append(finding)
    medians = []
    for exam, own in by_exams.items():
        drs = pd.Series([one.drs for one in own]).dropna().median()
        is_scored = any(one.has_drs for one in own)
        verdict = decide_verdict(is_scored=is_scored, is_tested=False, is_notable=False, offset=0)
        reason = None if is_scored else own[0].drs_reason
        blank = Finding(*exam, own[0].state, ABNORMALITY, MEDIAN_DRS)
        medians.append(replace(blank, verdict=verdict, drs=drs, drs_reason=reason))
    return medians


def _exams_in_time(rows: pd.DataFrame) -> list[ExamKey]:
    """Order each subject's sessions by session_rank, or else by their labels."""
    exams = rows.filter([*EXAM, "session_rank"]).drop_duplicates(rows.columns.intersection(EXAM))
    ranks = {exam_key(row): row.get("session_rank") for row in exams.to_dict("records")}
    is_ranked = all(map(pd.notna, ranks.values()))
    place = {subject: number for number, subject in enumerate(exams["participant_id"].unique())}
    return sorted(
        ranks,
        key=lambda exam: (place[exam[0]], ranks[exam] if is_ranked else session_order(exam[1])),
    )


def _with_numbers(rows: pd.DataFrame, columns: list[str], name: str) -> pd.DataFrame:
    words = rows.filter(columns).select_dtypes(exclude="number")
    return rows.assign(**{column: cells.numbers(words[column], name) for column in words})
