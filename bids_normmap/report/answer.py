"""What the group level found for one exam, as its report shows it."""

from functools import partial
from typing import Any

import pandas as pd

from bids_normmap.abnormality.lateralisation import lateralise
from bids_normmap.abnormality.markers import summarise_spikes
from bids_normmap.abnormality.offset import offset_warning, whole_recording_offset
from bids_normmap.abnormality.summary import summarise_regions
from bids_normmap.abnormality.timecourse import WHEN, summarise_timecourse
from bids_normmap.abnormality.uncertainty import chance_of_segment
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.norms.map import GOOD_COVERAGE
from bids_normmap.norms.samples import OFFSET_LIMIT
from bids_normmap.report.brain import SIDE_NAMES, can_draw, hemisphere_figure
from bids_normmap.report.evidence import table_of
from bids_normmap.report.score_charts import monitoring_figure, stability_figure, z_figure
from bids_normmap.report.style import ABNORMALITY, Gallery, Picture, spike_scale
from bids_normmap.terms.regions import hemisphere
from bids_normmap.terms.wording import readable

MOST_ROWS = 30
LEAST_FOR_STABILITY = 4  # windows; quartiles of fewer say nothing


def leading_scores(folder: ExamFolder) -> pd.DataFrame:
    """The median map, or else the first segment; empty before the group level."""
    if len(medians := table_of(folder, "median_scores")):
        return medians
    scores = table_of(folder, "region_scores")
    return scores[scores["segment"] == scores["segment"].min()] if len(scores) else scores


def answer(
    folder: ExamFolder, about: dict[str, Any], window: float, gallery: Gallery
) -> dict[str, Any] | None:
    """``about`` is the scores' sidecar."""
    medians, scores = table_of(folder, "median_scores"), table_of(folder, "region_scores")
    if medians.empty and scores.empty:
        return None
    rows = leading_scores(folder)
    scored = rows.dropna(subset="abnormality").sort_values("abnormality", ascending=False).copy()
    scored["z"] = [row[f"z_{row['peak_band']}"] for row in scored.to_dict("records")]
    summary = summarise_regions(rows) | (summarise_spikes(rows) if len(medians) else {})
    n_windows = int(medians["n_windows"].max()) if len(medians) else 0
    found = {
        "summary": summary,
        "is_median": len(medians) > 0,
        "n_windows": n_windows,
        "minutes": n_windows * window / 60,
        "has_stability": n_windows >= LEAST_FOR_STABILITY,
        "has_spikes": pd.notna(summary.get("spike_rate")),
        "spike_minutes": medians["spike_minutes"].max() if len(medians) else None,
        "agreed": list(scored["region"][scored["agrees"] == 1]) if len(medians) else [],
        "segments": _segments(scores, table_of(folder, "channel_scores"), about),
        "regions": scored.to_dict("records"),
        "unscored": rows[rows["abnormality"].isna()].to_dict("records"),
        "has_marks": rows["resected"].notna().any(),
        "warnings": _warnings(scored, about, folder.exam.participant_id),
        "is_offset": whole_recording_offset(scored, about["Features"])[0] > OFFSET_LIMIT,
    }
    if scored.empty:
        return found
    lead = summary["stands_out"] or summary["most_abnormal"]
    found["lead"] = scored[scored["region"] == lead].iloc[0].to_dict()
    if about["Settings"]["datatype"] == "eeg":
        found |= lateralise(scored.assign(participant_id="")).iloc[0].to_dict()
    found["brains"] = _brains(rows, found["agreed"], about["Settings"], gallery)
    found["z_picture"] = _z_picture(scored, about["Features"], gallery)
    if found["has_stability"]:
        text = (
            f"How stable each region is over the {n_windows} windows. The percentage is how often "
            "it was the highest."
        )
        draw = partial(stability_figure, scored[:MOST_ROWS])
        found["stability_picture"] = gallery.add("stability", text, draw)
    return found


def _segments(
    scores: pd.DataFrame, channels: pd.DataFrame, about: dict[str, Any]
) -> list[dict[str, Any]]:
    """Each one's summary; the first has what D_RS chance alone gives."""
    found: list[dict[str, Any]] = []
    for number, rows in scores.groupby("segment") if len(scores) else ():
        summary = {"segment": number} | summarise_regions(rows)
        if not found and len(channels) and pd.notna(summary["drs"]):
            own, average = (
                channels[channels["segment"] == number],
                about["Settings"]["region_average"],
            )
            summary["drs_chance"] = chance_of_segment(own, rows, about["Features"], average)
        found.append(summary)
    return found


def _brains(
    rows: pd.DataFrame, agreed: list[str], settings: dict[str, Any], gallery: Gallery
) -> list[Picture]:
    """For each hemisphere, abnormality and then any spike rate."""
    rows, is_scalp = rows.set_index("region"), settings["datatype"] == "eeg"
    if not can_draw(rows.index, settings["atlas"]):
        return []
    unscored = "no score" if is_scalp else "no electrodes or no score"
    markers = [("abnormality", rows["abnormality"].dropna(), ABNORMALITY, unscored)]
    if "spike_rate" in rows and len(rates := rows["spike_rate"].dropna()):
        markers.append(("spikes", rates, spike_scale(rates.max()), "no electrodes"))
    resected, pictures = list(rows.index[rows["resected"] == 1]), []
    for side, side_name in SIDE_NAMES.items():
        for name, values, scale, missing in markers:
            title = f"{side_name} hemisphere: {name}"
            own = values[[hemisphere(region) == side for region in values.index]]
            if own.max() > 0:
                text = f"{title}, highest in the {readable(own.idxmax()).partition(' ')[2]}."
            else:
                text = f"{title}, none {'detected' if len(own) else 'measured'}."
            options: dict[str, Any] = {"with_deep": not is_scalp, "title": title, "agreed": agreed}
            draw = partial(
                hemisphere_figure,
                values,
                settings["atlas"],
                side,
                scale,
                missing,
                resected,
                **options,
            )
            pictures.append(gallery.add(f"{name}-{side}", text, draw))
    return pictures


def _z_picture(scored: pd.DataFrame, features: list[str], gallery: Gallery) -> Picture:
    text = "Each region against the normative distribution; the shades hold 68% and 95% of it."
    if len(scored) > MOST_ROWS:
        text += f" The {MOST_ROWS} most abnormal are shown."
    if (scored["resected"] == 1).any():
        text += " Resected ones are framed."
    return gallery.add("regions", text, lambda: z_figure(scored[:MOST_ROWS], features))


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
