"""The group report's sections on surgical outcome, and on D_RS over time."""

from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bids_normmap.abnormality.finding import Finding
from bids_normmap.abnormality.wording import drs_name, headline
from bids_normmap.dataset.index import ExamId
from bids_normmap.derivatives.files import read_json, read_table
from bids_normmap.derivatives.layout import ExamFolder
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
    return found | {"headline": headline(lead, measure), "pictures": pictures}


def stability_section(
    folder: Path, subjects: pd.DataFrame, courses: list[Course], window: float, gallery: Gallery
) -> dict[str, Any] | None:
    path = folder / "monitoring.json"
    if not path.exists() or not (found := read_json(path))["n"]:
        return None
    pictures = []
    if courses:
        text = "Each subject's D_RS over all windows, with its median and the time scored."
        draw = partial(distributions_figure, courses, window)
        pictures.append(gallery.add("distributions", text, draw))
        text = "Each subject's D_RS over time; white is time without one. Undated runs are joined."
        pictures.append(gallery.add("timecourses", text, partial(courses_figure, courses, window)))
    text = "How often each subject's resected regions were the more abnormal."
    pictures.append(gallery.add("localizing", text, lambda: charts.localizing_figure(subjects)))
    if found["periictal_against_interictal"]["all"]["n"]:
        text = "D_RS near seizures and far from them."
        pictures.append(gallery.add("periods", text, lambda: charts.periods_figure(subjects)))

    overall = found["outcome"]["median_drs"]
    if overall["n_good"] + overall["n_poor"]:
        medians = subjects.assign(drs=subjects["median_drs"])
        found["headline"] = headline(overall, f"the {MEDIAN} over time")
        found["by_outcome"] = _by_outcome(medians, overall["auc"], MEDIAN, "median-", gallery)
    return found | {"pictures": pictures}


def read_courses(output: Path, subjects: pd.DataFrame) -> list[Course]:
    """Of the subjects who have a median D_RS, from the lowest."""
    if "median_drs" not in subjects:
        return []
    courses, followed = [], subjects.dropna(subset="median_drs").sort_values("median_drs")
    for row in followed.fillna({"session": "", "outcome": ""}).to_dict("records"):
        exam = ExamId(row["participant_id"].removeprefix("sub-"), row["session"])
        for root in (output, output / "pooled"):
            if (path := ExamFolder.of(root, exam, "ieeg").file("timecourse")).exists():
                windows = read_table(path).dropna(subset="drs")
                courses.append(Course(row["participant_id"], row["outcome"], windows))
                break
    return [course for course in courses if len(course.windows)]


def _by_outcome(
    subjects: pd.DataFrame, auc: float | None, measure: str, prefix: str, gallery: Gallery
) -> list[Picture]:
    text = f"Each subject's {measure}, by outcome; the bars are the groups' medians."
    draw = partial(charts.outcome_figure, subjects, measure[0].upper() + measure[1:])
    pictures = [gallery.add(f"{prefix}outcome", text, draw)]
    if auc is not None:
        text = f"The ROC curve of {measure}; its area is {auc:.2f}."
        pictures.append(gallery.add(f"{prefix}roc", text, partial(charts.roc_figure, subjects)))
    return pictures
