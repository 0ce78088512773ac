"""What the group level found for one exam, as its report shows it."""

from functools import partial
from typing import Any

import pandas as pd

from bids_normmap.abnormality.lateralisation import lateralise
from bids_normmap.abnormality.offset import offset_warning, whole_recording_offset
from bids_normmap.abnormality.summary import summarise_regions
from bids_normmap.abnormality.timecourse import WHEN, summarise_timecourse
from bids_normmap.abnormality.uncertainty import chance_of_segment
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.norms.map import GOOD_COVERAGE
from bids_normmap.norms.samples import OFFSET_LIMIT
from bids_normmap.report.brain import SIDE_NAMES, can_draw, hemisphere_figure
from bids_normmap.report.evidence import table_of
from bids_normmap.report.score_charts import monitoring_figure, z_figure
from bids_normmap.report.style import ABNORMALITY, Gallery, short

MOST_ROWS = 30


def answer(
    scores: pd.DataFrame,
    channels: pd.DataFrame,
    about: dict[str, Any],
    subject: str,
    gallery: Gallery,
) -> dict[str, Any]:
    """From the regions' and the channels' scores, and their sidecar. The first segment leads."""
    settings, features = about["Settings"], about["Features"]
    segments = [{"segment": n} | summarise_regions(rows) for n, rows in scores.groupby("segment")]
    first = scores[scores["segment"] == segments[0]["segment"]]
    scored = first.dropna(subset="abnormality").sort_values("abnormality", ascending=False).copy()
    scored["z"] = [row[f"z_{row['peak_band']}"] for row in scored.to_dict("records")]
    found = {
        "segments": segments,
        "regions": scored.to_dict("records"),
        "unscored": list(first["region"][first["abnormality"].isna()]),
        "has_marks": scored["resected"].notna().any(),
        "warnings": _warnings(scored, about, subject),
        "is_offset": whole_recording_offset(scored, features)[0] > OFFSET_LIMIT,
        "brains": [],
    }
    if scored.empty:
        return found
    lead = segments[0]["stands_out"] or segments[0]["most_abnormal"]
    found["lead"] = scored[scored["region"] == lead].iloc[0].to_dict()
    if len(channels) and pd.notna(segments[0]["drs"]):
        rows = channels[channels["segment"] == segments[0]["segment"]]
        found["drs_chance"] = chance_of_segment(rows, first, features, settings["region_average"])
    is_scalp = settings["datatype"] == "eeg"
    if is_scalp:
        found |= lateralise(scored.assign(participant_id="")).iloc[0].to_dict()
    values, resected = (
        scored.set_index("region")["abnormality"],
        list(first["region"][first["resected"] == 1]),
    )
    missing = "no score" if is_scalp else "no electrodes or no score"
    sides = SIDE_NAMES if can_draw(values.index, settings["atlas"]) else {}
    for side, name in sides.items():
        own = [
            short(region, 99)[2:] for region in values.index if short(region).startswith(f"{side} ")
        ]
        text = f"{name} hemisphere: " + (f"highest in {own[0]}." if own else "no region is scored.")
        draw = partial(
            hemisphere_figure,
            values,
            settings["atlas"],
            side,
            ABNORMALITY,
            missing,
            resected,
            not is_scalp,
        )
        found["brains"].append(gallery.add(f"abnormality-{side}", text, draw))
    text = "Each region against the normative distribution; the shades hold 68% and 95% of it."
    if len(scored) > MOST_ROWS:
        text += f" The {MOST_ROWS} most abnormal are shown."
    if resected:
        text += " Resected ones are framed."
    return found | {
        "z_picture": gallery.add("regions", text, lambda: z_figure(scored[:MOST_ROWS], features))
    }


def _warnings(scored: pd.DataFrame, about: dict[str, Any], subject: str) -> list[str]:
    used, age, found = about["NormativeMap"], about.get("Age"), []
    if used.get("adaptation") == "own median":
        found.append(
            "No map knows normal values for this state, so the regions are only ranked against the "
            "subject's own median. Some region is always the highest, also in a normal brain."
        )
    if subject in used["scored_members"]:
        found.append("The map holds this subject's own data, so the scores and D_RS are biased.")
    offset, band = whole_recording_offset(scored, about["Features"])
    if offset > OFFSET_LIMIT:
        text = offset_warning(offset, band)
        found.append(text[0].upper() + text[1:])
    thin = int((scored["map_n"] < GOOD_COVERAGE).sum())
    if thin and used.get("adaptation") != "own median":
        found.append(
            f"{thin} of {len(scored)} regions are compared with under {GOOD_COVERAGE} subjects, "
            "so a large |z| is common there by chance. The centile and p allow for that."
        )
    if used["scored_by_parent_region"]:
        found.append(
            "Each region is scored against its larger parent region, so scores can run high."
        )
    if (ages := used["ages"]) and not (age is not None and ages[0] <= age <= ages[1]):
        found.append(f"The age is unknown, or outside the map's {ages[0]:g} to {ages[1]:g} years.")
    return found


def monitoring(source: ExamFolder, target: ExamFolder, gallery: Gallery) -> dict[str, Any] | None:
    course, regions = table_of(target, "timecourse"), table_of(target, "region_timecourse")
    if course.empty or regions.drop(columns=WHEN).isna().all().all():
        return None
    scores = table_of(target, "region_scores")
    resected = list(scores["region"][scores["resected"] == 1]) if len(scores) else []
    text = (
        "Abnormality over time; grey is unrecorded time. Triangles mark seizures, and frames "
        "resected regions."
    )
    draw = partial(
        monitoring_figure,
        regions.drop(columns=WHEN),
        course,
        table_of(source, "timeline"),
        resected,
    )
    found = summarise_timecourse(course["drs"].to_numpy(float), course["period"].to_numpy())
    return found | {"picture": gallery.add("monitoring", text, draw)}
