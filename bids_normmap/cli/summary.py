"""The closing summary: who was processed, who was not and why, and where to look next."""

import argparse
import shlex
from pathlib import Path

from bids_normmap.cli.findings import show_findings
from bids_normmap.cli.options import group_flags
from bids_normmap.notes import grouped, listed, log
from bids_normmap.settings.declared import as_flags
from bids_normmap.workflows.summary import Summary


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
    show_findings(summary.findings, summary.outcomes)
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
    """Return the command-line options to repeat in the suggested group-level command."""
    words = ["--config", str(arguments.config)] if arguments.config else []
    words += ["--same-options"] * ("same_options" in arguments)
    return words + as_flags(group_flags(arguments))
