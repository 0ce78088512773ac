"""The group report's sections on surgical outcome, and on D_RS over time."""

from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bids_normmap.abnormality.finding import Finding
from bids_normmap.abnormality.wording import drs_name, headline
from bids_normmap.derivatives.files import read_json
from bids_normmap.derivatives.timecourses import read_timecourse
from bids_normmap.report import cohort_charts as charts
from bids_normmap.report.style import Gallery, Picture
from bids_normmap.report.timecourse_charts import Course, courses_figure, distributions_figure

MEDIAN = "median D_RS"


def outcome_section(
    folder: Path, subjects: pd.DataFrame, leads: dict[str, Finding], gallery: Gallery
) -> dict[str, Any] | None:
    if not (folder / "outcome.json").exists():
        return None
    found = read_json(folder / "outcome.json")
    lead, measure = found["leading"], drs_name(found["leading"]["basis"])
    values = subjects["participant_id"].map({name: one.drs for name, one in leads.items()})
    pictures = _by_outcome(subjects.assign(drs=values), lead["auc"], measure, "", gallery)
    if (found["spiking_dice"] or {}).get("auc") is not None:
        text = "The overlap of the spiking regions with the resected ones, by outcome."
        draw = partial(charts.outcome_figure, subjects, "Dice of spiking and resected", "dice")
        pictures.append(gallery.add("dice", text, draw, table=_shown(subjects, "dice")))
    absent = _not_in_the_auc(subjects, leads)
    return found | {"headline": headline(lead, measure), "pictures": pictures, "absent": absent}


def _not_in_the_auc(subjects: pd.DataFrame, leads: dict[str, Finding]) -> dict[str, list[str]]:
    """List the processed subjects who lack a D_RS or an outcome, by the reason."""
    absent = defaultdict(list)
    for row in subjects[subjects["status"] == "ok"].to_dict("records"):
        lead, reasons = leads.get(row["participant_id"]), []
        if not (lead and lead.has_drs):
            reasons.append(f"no D_RS, as {lead.drs_reason if lead else 'nothing was scored'}")
        if pd.isna(row["outcome"]):
            reasons.append("no known outcome")
        if reasons:
            absent["; ".join(reasons)].append(row["participant_id"])
    return absent


def stability_section(
    folder: Path, subjects: pd.DataFrame, courses: list[Course], window: float, gallery: Gallery
) -> dict[str, Any] | None:
    """Build the section on D_RS over time, or return None if no subject was followed."""
    path = folder / "monitoring.json"
    if not path.exists() or not (found := read_json(path))["n"]:
        return None
    pictures = []
    if courses:
        windows = pd.concat({one.subject: one.windows for one in courses}, names=["participant_id"])
        windows = windows.filter(["source", "onset", "elapsed", "drs"]).droplevel(1).reset_index()
        text = "Each subject's D_RS over all windows, with its median and the time scored."
        draw = partial(distributions_figure, courses, window)
        pictures.append(gallery.add("distributions", text, draw, table=windows))
        text = "Each subject's D_RS over time; white is time without one. Undated runs are joined."
        pictures.append(
            gallery.add(
                "timecourses", text, partial(courses_figure, courses, window), table=windows
            )
        )
    text = "How often each subject's resected regions were the more abnormal."
    shown = subjects[["participant_id", "localizing_percent"]].dropna()
    pictures.append(
        gallery.add("localizing", text, partial(charts.localizing_figure, shown), table=shown)
    )
    if found["periictal_against_interictal"]["all"]["n"]:
        text = "D_RS near seizures and far from them."
        shown = subjects[
            ["participant_id", "median_drs_interictal", "median_drs_periictal"]
        ].dropna()
        pictures.append(
            gallery.add("periods", text, partial(charts.periods_figure, shown), table=shown)
        )

    overall = found["outcome"]["median_drs"]
    if overall["n_good"] + overall["n_poor"]:
        medians = subjects.assign(drs=subjects["median_drs"])
        found["headline"] = headline(overall, f"the {MEDIAN} over time")
        found["by_outcome"] = _by_outcome(medians, overall["auc"], MEDIAN, "median-", gallery)
    return found | {"pictures": pictures}


def read_courses(output: Path, subjects: pd.DataFrame) -> list[Course]:
    """Read the time courses of the subjects who have a median D_RS, lowest median first."""
    if "median_drs" not in subjects:
        return []
    followed = subjects.dropna(subset="median_drs").sort_values("median_drs", kind="stable")
    courses = [
        Course(row["participant_id"], row["outcome"], windows.dropna(subset="drs"))
        for row in followed.fillna({"session": "", "outcome": ""}).to_dict("records")
        if len(windows := read_timecourse(output, row["participant_id"], row["session"]))
    ]
    return [course for course in courses if len(course.windows)]


def _by_outcome(
    subjects: pd.DataFrame, auc: float | None, measure: str, prefix: str, gallery: Gallery
) -> list[Picture]:
    """Draw the subjects' D_RS by outcome and, if there is an AUC, the ROC curve."""
    text = f"Each subject's {measure.removeprefix('the ')}, by outcome; bars are the medians."
    shown = _shown(subjects, "drs")
    draw = partial(charts.outcome_figure, shown, measure[0].upper() + measure[1:])
    pictures = [gallery.add(f"{prefix}outcome", text, draw, table=shown)]
    if auc is not None:
        text, points = (
            f"The ROC curve of {measure}; its area is {auc:.2f}.",
            charts.roc_points(shown),
        )
        pictures.append(
            gallery.add(f"{prefix}roc", text, partial(charts.roc_figure, points), table=points)
        )
    return pictures


def _shown(subjects: pd.DataFrame, column: str) -> pd.DataFrame:
    return subjects[["participant_id", "outcome", column]].dropna()
