"""The leading findings as a table in the terminal."""

import textwrap
from collections.abc import Mapping, Sequence
from itertools import zip_longest

import pandas as pd

from bids_normmap.abnormality.finding import (
    ABNORMALITY,
    SPIKE_RATE,
    Finding,
    Verdict,
    by_state,
    leading,
)
from bids_normmap.abnormality.wording import (
    FREQUENT,
    basis_name,
    drs_caveat,
    exam_name,
    state_name,
    verdict_items,
)
from bids_normmap.norms.multiplicity import p_text
from bids_normmap.notes import grouped, log
from bids_normmap.terminal import console

MOST_ROWS = 100
CELL_WIDTH = 36  # characters, from which a list of names takes another line
Row = dict[str, list[str]]  # each column's lines


def show_findings(findings: Sequence[Finding], outcomes: Mapping[str, str]) -> None:
    """Print a row per exam, with those that stand out first. ``outcomes`` is by subject."""
    spikes = {
        one.exam: one for one in leading(findings, SPIKE_RATE) if one.verdict != Verdict.UNSCORED
    }
    leads = [
        one for one in leading(findings) if one.verdict != Verdict.UNSCORED or one.exam in spikes
    ]
    if not leads:
        return
    _tell_of_verdicts(leads)
    leads.sort(key=lambda one: (one.verdict != Verdict.STANDS_OUT, pd.isna(one.p), one.p))
    shown = leads[:MOST_ROWS]
    _print([_row(one, spikes.get(one.exam), outcomes.get(one.participant_id)) for one in shown])
    if len(leads) > MOST_ROWS:
        console.print(f"and {len(leads) - MOST_ROWS} more")
    for state, exams in by_state(findings).items():
        log.info("%s, beside that:", state_name(state).capitalize())
        _print(
            [
                _row(own.get(ABNORMALITY), own.get(SPIKE_RATE), None)
                for own in list(exams.values())[:MOST_ROWS]
            ]
        )
    if spikes:
        log.info(FREQUENT)
    if any(one.has_drs or one.n_resected or one.resected_unscored for one in leads):
        reasons = ((exam_name(one), one.drs_reason) for one in leads if one.drs_reason)
        for line in grouped(reasons):
            log.info("No D_RS for %s.", line)


def _tell_of_verdicts(leads: Sequence[Finding]) -> None:
    """Log what the findings rest on, and in how many of them a region stands out."""
    scored = [one for one in leads if one.verdict != Verdict.UNSCORED]
    if not scored:
        return
    text = f"Findings of {' or '.join(dict.fromkeys(basis_name(one.basis) for one in scored))}"
    text += f", {state_name(scored[0].state)}" if scored[0].state else ""
    if tested := [one for one in scored if pd.notna(one.p)]:
        count = sum(one.verdict == Verdict.STANDS_OUT for one in tested)
        text += (
            f". A region stands out in {count} of {len(tested)}; p allows for the number of regions"
        )
    log.info("%s.", text)


def _row(lead: Finding | None, spikes: Finding | None, outcome: str | None) -> Row:
    row = {"Subject": [exam_name(one) for one in (lead, spikes) if one][:1]}
    if lead:
        row["Stands out"] = _wrapped(verdict_items(lead))
    if lead and pd.notna(lead.p):
        row["p"] = [p_text(lead.p)]
    if lead and lead.has_drs:
        row["D_RS"] = [f"{lead.drs:.2f}", *textwrap.wrap(drs_caveat(lead) or "", 22)]
    if lead and pd.notna(lead.drs_chance):
        row["By chance"] = [f"{lead.drs_chance:.2f}"]
    if spikes:
        row["Frequent spikes"] = _wrapped(verdict_items(spikes))
        row["Most a minute"] = [f"{spikes.highest_value:.1f}"]
    if outcome:
        row["Outcome"] = [outcome]
    return row


def _wrapped(items: list[str]) -> list[str]:
    """Lay out a list on several lines, without breaking a name."""
    lines = items[:1]
    for item in items[1:]:
        if len(lines[-1]) + len(item) < CELL_WIDTH:
            lines[-1] += f", {item}"
        else:
            lines[-1] += ","
            lines.append(item)
    return lines


def _print(rows: list[Row]) -> None:
    order = ("Subject", "p", "Stands out", "D_RS", "By chance", "Frequent spikes", "Most a minute")
    headings = [name for name in (*order, "Outcome") if any(name in row for row in rows)]
    lines = [tuple(headings)]
    for row in rows:
        lines += zip_longest(*(row.get(name, ["n/a"]) for name in headings), fillvalue="")
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    console.print("\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines))
