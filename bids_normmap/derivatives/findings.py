"""Findings as tables: ``findings.tsv``, and their columns in ``subjects.tsv`` and others."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from bids_normmap.abnormality.finding import (
    ABNORMALITY,
    GIVEN,
    MEDIAN,
    SPIKE_RATE,
    Finding,
    Verdict,
    decide_verdict,
    leading,
    mark_leading,
    segment_basis,
)
from bids_normmap.abnormality.summary import concordant_regions, exam_key
from bids_normmap.derivatives.files import read_table, reading
from bids_normmap.norms.multiplicity import SIGNIFICANT
from bids_normmap.terms.columns import EXAM
from bids_normmap.terms.states import ANY

FIELDS = {field.name: field.type for field in fields(Finding)}
_COUNTS = [name for name, kind in FIELDS.items() if kind in (int, int | None)]
NUMBERS = [*_COUNTS, "leads", *(name for name, kind in FIELDS.items() if kind is float)]

# For each kind of finding, its fields and their columns. ``clearest`` is the first of ``regions``.
SEGMENT_COLUMNS = {
    **{
        name: name for name in ("drs", "drs_low", "drs_high", "n_regions", "n_resected", "n_spared")
    },
    "highest": "most_abnormal",
    "highest_value": "abnormality",
    "highest_spared": "most_abnormal_spared",
    "highest_spared_value": "abnormality_spared",
    "p": "p_corrected",
    "clearest": "stands_out",
    **{name: name for name in ("drs_reason", "offset", "offset_band", "drs_chance")},
}
MEDIAN_COLUMNS = {
    "p": "p_median_map",
    "clearest": "stands_out_median_map",
    "highest": "most_abnormal_median_map",
    "highest_value": "abnormality_median_map",
    "drs": "drs_median_map",
    "offset": "offset_median_map",
    "n_windows": "n_windows",
}
SPIKE_COLUMNS = {"drs": "drs_spikes", "highest": "most_spiking", "highest_value": "spike_rate"}
LEADING_COLUMNS = {name: name for name in ("basis", "verdict", "regions", "resected_unscored")}
_PLANNED = ("drs", "drs_low", "drs_high", "n_regions", "n_resected", "n_spared", "highest_spared")
PLAN_COLUMNS = {
    ABNORMALITY: {
        name: SEGMENT_COLUMNS[name] for name in (*_PLANNED, "highest_spared_value", "drs_reason")
    },
    SPIKE_RATE: {"drs": "drs_spikes", "highest_spared": "most_spiking_spared"},
}
NUMERIC_COLUMNS = {
    column
    for columns in (SEGMENT_COLUMNS, MEDIAN_COLUMNS, LEADING_COLUMNS)
    for name, column in columns.items()
    if name in NUMBERS
}


def findings_table(findings: Iterable[Finding]) -> pd.DataFrame:
    """Convert findings to the table of ``findings.tsv``."""
    rows = [
        vars(one) | {"verdict": one.verdict.value, "regions": _joined(one.regions)}
        for one in findings
    ]
    table = pd.DataFrame(rows, columns=list(FIELDS))
    return table.astype(dict.fromkeys(EXAM, object) | dict.fromkeys(_COUNTS, float))


def findings_in(table: pd.DataFrame) -> list[Finding]:
    """Convert a table back to findings: the inverse of :func:`findings_table`."""
    return [Finding(**_typed(row)) for row in table.to_dict("records")]


def read_findings(path: Path, participant_id: str = "", session: str = "") -> list[Finding]:
    """Read a cohort's findings, or an exam's, whose file lacks participant_id and session."""
    table = read_table(path)
    if "participant_id" not in table:
        table = table.assign(participant_id=participant_id, session=session)
    with reading(path):
        return findings_in(table)


def segment_table(findings: Iterable[Finding]) -> pd.DataFrame:
    """Give each segment's finding a row, as in ``drs.tsv``."""
    return _with_segment([one for one in findings if one.segment is not None])


def exam_table(findings: Sequence[Finding], is_segmented: bool = True) -> pd.DataFrame:
    """Give each exam a row, as in ``subjects.tsv``.

    Its plain names, such as ``drs``, are the first segment's. In a table that has no segments,
    they are the leading finding's. Those of the spikes are over all the time.
    """
    leads, spikes = leading(findings), {one.exam: one for one in leading(findings, SPIKE_RATE)}
    totals = spikes | {f.exam: f for f in findings if (f.marker, f.state) == (SPIKE_RATE, ANY)}
    segments = segment_table(findings) if is_segmented else _with_segment(leads)
    spread = {"drs_min": "min", "drs_max": "max", "drs_sd": "std", "n_segments": "count"}
    values = segments["drs"].astype(float).groupby([segments[key] for key in EXAM])
    first = segments.assign(**{name: values.transform(how) for name, how in spread.items()})
    table = _columns(leads, {}).merge(first.drop_duplicates(EXAM), "left", EXAM)
    if medians := [one for one in leads if one.basis == MEDIAN]:
        table = table.merge(_columns(medians, MEDIAN_COLUMNS), "left", EXAM)
    if spikes:
        both = (
            concordant_regions(one, spikes[one.exam]) if one.exam in spikes else [] for one in leads
        )
        table["agree_in"] = [_joined(regions) for regions in both]
        table = table.merge(_columns(totals.values(), SPIKE_COLUMNS), "left", EXAM)
    has_no_reason = table["drs"].isna() & table["drs_reason"].isna()
    reasons = pd.Series([one.drs_reason for one in leads], dtype=object)
    table["drs_reason"] = table["drs_reason"].astype(object).mask(has_no_reason, reasons)
    return table.merge(_columns(leads, LEADING_COLUMNS), "left", EXAM)


def plan_row(finding: Finding) -> dict[str, Any]:
    """Return a finding's columns in the table that compares candidate resections."""
    return {column: getattr(finding, name) for name, column in PLAN_COLUMNS[finding.marker].items()}


def findings_in_summary(table: pd.DataFrame, state: str | None = None) -> list[Finding]:
    """Recover the findings of abnormality from rows like those of ``subjects.tsv`` or ``drs.tsv``.

    Only ``drs`` is needed. A leading finding's own columns, where they are there, complete it.
    """
    findings: list[Finding] = []
    has_medians = MEDIAN_COLUMNS["drs"] in table
    for row in table.to_dict("records"):
        known = {name: value for name, value in row.items() if pd.notna(value)}
        blank = Finding(*exam_key(row), state, ABNORMALITY, GIVEN)
        own = []
        if "segment" in known or (has_medians and "segment" not in row):
            basis = segment_basis(known.get("segment", 1))
            own.append(_filled(replace(blank, basis=basis), known, SEGMENT_COLUMNS))
        if has_medians and ("basis" in known or known.keys() & MEDIAN_COLUMNS.values()):
            median = _filled(replace(blank, basis=MEDIAN), known, MEDIAN_COLUMNS)
            if median.has_drs:
                own.append(replace(median, drs_chance=known.get("drs_chance", median.drs_chance)))
            else:
                own.append(replace(median, drs_reason=known.get("drs_reason")))
        if not own:
            own = [_filled(replace(blank, basis=known.get("basis", GIVEN)), known, SEGMENT_COLUMNS)]
        if known.get("basis") == own[-1].basis:
            stated = _typed({name: known.get(name) for name in LEADING_COLUMNS})
            own[-1] = replace(own[-1], **{k: v for k, v in stated.items() if k in LEADING_COLUMNS})
        findings += own
    return mark_leading(findings, list(dict.fromkeys(one.exam for one in findings)), state)


def _filled(blank: Finding, row: Mapping[str, Any], columns: Mapping[str, str]) -> Finding:
    """Fill a blank finding from a table's row, and decide its verdict from those values."""
    given = {name: row[column] for name, column in columns.items() if column in row}
    finding = replace(blank, **{k: v for k, v in _typed(given).items() if k in given})
    verdict = decide_verdict(
        is_scored=bool(given.keys() & {"drs", "p", "highest"}),
        is_tested="p" in given,
        is_notable=finding.p < SIGNIFICANT,
        offset=finding.offset,
    )
    is_named = verdict == Verdict.STANDS_OUT and "clearest" in given
    return replace(finding, verdict=verdict, regions=(given["clearest"],) if is_named else ())


def _typed(row: Mapping[Any, Any]) -> dict[str, Any]:
    """Convert a row's known cells to the types of a finding's fields."""
    readers: dict[str, Any] = dict.fromkeys(_COUNTS, int)
    readers |= {"leads": bool, "verdict": Verdict, "regions": _split}
    known = {
        name: readers.get(name, float if FIELDS[name] is float else str)(value)
        for name, value in row.items()
        if name in FIELDS and pd.notna(value)
    }
    return {"session": "", "state": None} | known


def _with_segment(findings: Sequence[Finding]) -> pd.DataFrame:
    table = _columns(findings, SEGMENT_COLUMNS)
    table.insert(2, "segment", pd.Series([one.segment for one in findings], dtype=float))
    return table


def _columns(findings: Iterable[Finding], columns: Mapping[str, str]) -> pd.DataFrame:
    findings = list(findings)
    clearest = [one.regions[0] if one.regions else None for one in findings]
    table = findings_table(findings).assign(clearest=pd.Series(clearest, dtype=object))
    return table[[*EXAM, *columns]].rename(columns=columns)


def _joined(regions: Iterable[str]) -> str | None:
    """Join names by commas; one that holds a comma is quoted, as in CSV."""
    quoted = ('"' + r.replace('"', '""') + '"' if re.search('[,"]', r) else r for r in regions)
    return ", ".join(quoted) or None


def _split(text: str) -> tuple[str, ...]:
    return tuple(next(csv.reader([str(text)], skipinitialspace=True)))
