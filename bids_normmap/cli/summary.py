"""The closing summary: who was processed, who was not and why, and where to look next."""

import argparse
import shlex
from pathlib import Path

import pandas as pd

from bids_normmap.abnormality.median_map import MEDIAN_MAP_COLUMNS
from bids_normmap.cli.options import group_flags
from bids_normmap.norms.multiplicity import SIGNIFICANT, p_text
from bids_normmap.norms.samples import OFFSET_LIMIT
from bids_normmap.notes import grouped, listed, log
from bids_normmap.settings.declared import flag
from bids_normmap.terminal import console
from bids_normmap.terms.wording import readable
from bids_normmap.workflows.summary import Summary

MOST_ROWS = 12
HEADINGS = {
    "who": "Subject",
    "p": "p",
    "finding": "Stands out",
    "drs": "D_RS",
    "most_spiking": "Most spikes",
    "spike_rate": "/min",
    "outcome": "Outcome",
}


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
    if "drs" in done:
        _show_results(done)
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


def _show_results(subjects: pd.DataFrame) -> None:
    """The median map where there is one, beside the spikes. Those who stand out come first."""
    if "p_median_map" in subjects:
        subjects = subjects.assign(**{k: subjects[v] for k, v in MEDIAN_MAP_COLUMNS.items()})
    subjects = subjects[subjects.filter(["most_abnormal", "most_spiking"]).notna().any(axis=1)]
    if subjects.empty:
        return
    p = subjects["p_corrected"].astype(float)
    if p.notna().any():
        log.info(
            "A region stands out%s (p < %g, allowing for the number of regions) in %d of %d.",
            " in the median map" if "p_median_map" in subjects else "",
            SIGNIFICANT,
            (p < SIGNIFICANT).sum(),
            p.count(),
        )
    subjects = subjects.assign(p=p.map(p_text, na_action="ignore"), finding=_findings(subjects, p))
    rows = subjects.loc[p.sort_values(kind="stable").index].reindex(columns=list(HEADINGS))
    rows = rows.dropna(axis=1, how="all").head(MOST_ROWS)
    console.print(rows.map(_cell).rename(columns=HEADINGS).to_string(index=False))
    if len(subjects) > MOST_ROWS:
        console.print(f" and {len(subjects) - MOST_ROWS} more")


def _findings(subjects: pd.DataFrame, p: pd.Series) -> pd.Series:
    found = subjects["stands_out"].astype(object).fillna("no region")
    found = found.mask((subjects["offset"] > OFFSET_LIMIT) & (p < SIGNIFICANT), "whole recording")
    ranked = subjects["most_abnormal"].map(lambda name: f"{readable(name)} (rank only)", "ignore")
    return found.where(p.notna(), ranked)


def _cell(value: object) -> str:
    if pd.isna(value):
        return "n/a"
    return f"{value:.2f}" if isinstance(value, float) else readable(str(value))
