"""The closing summary: who was processed, who was not and why, and where to look next."""

import argparse
import shlex
from pathlib import Path

import pandas as pd
from rich.table import Table

from bids_normmap.cli.options import group_flags
from bids_normmap.norms.multiplicity import SIGNIFICANT, p_text
from bids_normmap.norms.samples import OFFSET_LIMIT
from bids_normmap.notes import grouped, listed, log
from bids_normmap.settings.declared import flag
from bids_normmap.terminal import console
from bids_normmap.workflows.summary import Summary

MOST_ROWS = 12


def show_summary(summary: Summary, arguments: argparse.Namespace, log_path: Path) -> None:
    subjects = summary.subjects
    sessions = ("_ses-" + subjects["session"].replace("", None)).fillna("")
    is_several = subjects["participant_id"].duplicated(keep=False)
    subjects = subjects.assign(who=subjects["participant_id"] + sessions.where(is_several, ""))
    done = subjects[subjects["status"] == "ok"]
    counts = subjects["status"].value_counts()
    log.info(
        "\n%s level: %d processed, %d excluded, %d failed%s.",
        arguments.analysis_level.capitalize(),
        *(counts.get(status, 0) for status in ("ok", "excluded", "failed")),
        f" (exams of {subjects['participant_id'].nunique()} subjects)" if is_several.any() else "",
    )
    if len(done):
        log.info("  processed: %s", listed(done["who"]))
    for status, rows in subjects.dropna(subset="reason").groupby("status"):
        for line in grouped(zip(rows["who"], rows["reason"], strict=True), most=20):
            log.info("  %s %s", "note on" if status == "ok" else status, line)
    if "drs" in done and done["most_abnormal"].notna().any():
        _show_scores(done.dropna(subset="most_abnormal"))
    if summary.no_result or done.empty:
        log.error("%s", summary.no_result or "No subject was usable, for the reasons above.")
    for what, path in summary.outputs.items():
        log.info("%s: %s", what, path)
    log.info("Log: %s", log_path)
    if arguments.analysis_level == "participant" and len(done):
        folders = str(arguments.bids_dir), str(arguments.output_dir)
        log.info(
            "Next: %s", shlex.join(["bids-normmap", *folders, "group", *_for_the_group(arguments)])
        )


def _for_the_group(arguments: argparse.Namespace) -> list[str]:
    words = ["--config", str(arguments.config)] if arguments.config else []
    for name, value in group_flags(arguments).items():
        values = value if isinstance(value, list) else [] if value is True else [value]
        words += [flag(name), *values]
    return words


def _show_scores(scored: pd.DataFrame) -> None:
    """Those who stand out come first."""
    p = scored["p_corrected"].astype(float)
    if p.notna().any():
        log.info(
            "A region stands out (p < %g, allowing for the number of regions) in %d of %d.",
            SIGNIFICANT,
            (p < SIGNIFICANT).sum(),
            p.count(),
        )
    finding = scored["stands_out"].astype(object).fillna("no region")
    finding = finding.mask((scored["offset"] > OFFSET_LIMIT) & (p < SIGNIFICANT), "whole recording")
    ranked = "no p; highest: " + scored["most_abnormal"].astype(str)
    scored = scored.assign(
        p=p.map(p_text, na_action="ignore"), finding=finding.where(p.notna(), ranked)
    )
    shown = {"who": "Subject", "p": "p", "finding": "Stands out", "abnormality": "max |z|"}
    shown |= {"drs": "D_RS", "drs_chance": "By chance", "outcome": "Outcome"}
    rows = scored.loc[p.sort_values(kind="stable").index].reindex(columns=list(shown))
    rows = rows.dropna(axis=1, how="all").head(MOST_ROWS)
    table = Table(*(shown[name] for name in rows), box=None)
    for row in rows.itertuples(index=False):
        table.add_row(
            *("n/a" if pd.isna(c) else f"{c:.2f}" if isinstance(c, float) else c for c in row)
        )
    console.print(table)
    if len(scored) > MOST_ROWS:
        console.print(f" and {len(scored) - MOST_ROWS} more")
