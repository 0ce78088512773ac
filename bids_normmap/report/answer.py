"""What the group level found for one exam, as its report shows it."""

from functools import partial
from typing import Any

import pandas as pd

from bids_normmap.abnormality.finding import (
    ABNORMALITY,
    SPIKE_RATE,
    Finding,
    Verdict,
    by_state,
    leading,
)
from bids_normmap.abnormality.timecourse import WHEN
from bids_normmap.abnormality.wording import caveats, state_name
from bids_normmap.derivatives.files import read_json, read_table, sidecar
from bids_normmap.derivatives.findings import read_findings
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.derivatives.scores import regions_of_finding, scores_kind
from bids_normmap.report.brain import SIDE_NAMES, can_draw, hemisphere_figure
from bids_normmap.report.evidence import table_of
from bids_normmap.report.score_charts import monitoring_figure, stability_figure, z_figure
from bids_normmap.report.style import ABNORMALITY as ABNORMALITY_SCALE
from bids_normmap.report.style import Gallery, Picture, spike_scale
from bids_normmap.terms.regions import hemisphere
from bids_normmap.terms.states import rates_in
from bids_normmap.terms.wording import region_in_words

MOST_ROWS = 30
LEAST_FOR_STABILITY = 4  # windows; quartiles of fewer say nothing


def findings_of(folder: ExamFolder) -> list[Finding]:
    """Read an exam's findings; it has none before the group level."""
    if not folder.file("findings").exists():
        return []
    return read_findings(folder.file("findings"), folder.exam.participant_id, folder.exam.session)


def leading_scores(folder: ExamFolder, findings: list[Finding]) -> pd.DataFrame:
    """Read the regions behind the leading finding of abnormality, if there are any."""
    for lead in leading(findings):
        if len(rows := table_of(folder, scores_kind(lead))):
            spikes = leading_spikes(findings)
            return regions_of_finding(lead, rows).assign(
                **rates_in(rows, spikes.state if spikes else None)
            )
    return pd.DataFrame()


def leading_spikes(findings: list[Finding]) -> Finding | None:
    """Select the leading finding of spike rate, unless no spike was searched for."""
    searched = (one for one in leading(findings, SPIKE_RATE) if one.verdict != Verdict.UNSCORED)
    return next(searched, None)


def leading_place(findings: list[Finding]) -> tuple[str, str] | None:
    """Give the marker and the region to show first: what stands out, or else the most abnormal."""
    leads = [*leading(findings), *leading(findings, SPIKE_RATE)]
    places = [(one.marker, one.regions[0]) for one in leads if one.regions]
    places += [(one.marker, one.highest) for one in leads if one.highest]
    return places[0] if places else None


def summary_section(
    folder: ExamFolder, findings: list[Finding], about: dict[str, Any], gallery: Gallery
) -> dict[str, Any] | None:
    """Gather the results for the top of the page. ``about`` is the scores' sidecar."""
    if (rows := leading_scores(folder, findings)).empty:
        return None
    [lead] = leading(findings)
    scored = rows.dropna(subset="abnormality").sort_values("abnormality", ascending=False).copy()
    scored["z"] = [row[f"z_{row['peak_band']}"] for row in scored.to_dict("records")]
    found = {
        "lead": lead,
        "spikes": leading_spikes(findings),
        "checks": [one for one in findings if one.segment is not None and not one.leads],
        "side": about.get("Lateralisation"),
        "has_stability": (lead.n_windows or 0) >= LEAST_FOR_STABILITY,
        "agreed": list(scored["region"][scored["agrees"] == 1]) if "agrees" in scored else [],
        "regions": scored.to_dict("records"),
        "by_name": {row["region"]: row for row in rows.to_dict("records")}
        | scored.set_index("region", drop=False).to_dict("index"),
        "unscored": rows[rows["abnormality"].isna()].to_dict("records"),
        "n_unknown": int(rows["resected"].isna().sum()) if rows["resected"].notna().any() else 0,
        "warnings": caveats(lead, scored["map_n"], about["NormativeMap"], about.get("Age")),
    }
    if scored.empty:
        return found
    found["brains"] = _brains(
        rows,
        found["agreed"],
        about["Settings"],
        gallery,
        leading_place(findings) or (ABNORMALITY, ""),
    )
    found["z_picture"] = _z_picture(scored, about["Features"], gallery)
    if found["has_stability"]:
        text = (
            f"Each window's largest |z|, over the {lead.n_windows} windows. The percentage is how "
            "often the region was the highest."
        )
        draw = partial(stability_figure, scored[:MOST_ROWS])
        found["stability_picture"] = gallery.add("stability", text, draw)
    return found


def states_section(
    folder: ExamFolder, findings: list[Finding], gallery: Gallery
) -> dict[str, Any] | None:
    """Lay the other states' findings beside the leading ones; None where there is one state."""
    if not (others := by_state(findings)):
        return None
    columns = [{one.marker: one for one in findings if one.leads}]
    columns += [own for exams in others.values() for own in exams.values()]
    maps, pictures = {}, []
    for own in columns[1:]:
        if finding := own.get(ABNORMALITY):
            path = folder.file(scores_kind(finding))
            about, rows = read_json(sidecar(path)), read_table(path)
            maps[state_name(finding.state)] = about["NormativeMap"]
            rows = rows.assign(**rates_in(rows, finding.state))
            pictures += _brains(
                rows,
                [],
                about["Settings"],
                gallery,
                (ABNORMALITY, finding.highest or ""),
                finding.state,
            )
    return {"columns": columns, "maps": maps, "pictures": pictures}


def _brains(
    rows: pd.DataFrame,
    agreed: list[str],
    settings: dict[str, Any],
    gallery: Gallery,
    first: tuple[str, str],
    state: str | None = None,
) -> list[Picture]:
    """Draw each hemisphere's abnormality and spike rate.

    ``first`` is the marker and the region that come first. ``state`` is one that does not lead.
    """
    rows, is_scalp = rows.set_index("region"), settings["datatype"] == "eeg"
    if not can_draw(rows.index, settings["atlas"]):
        return []
    unscored = "no score" if is_scalp else "no electrodes or no score"
    markers = [("abnormality", rows["abnormality"].dropna(), ABNORMALITY_SCALE, unscored)]
    if "spike_rate" in rows and len(rates := rows["spike_rate"].dropna()):
        markers.append(("spikes", rates, spike_scale(rates.max()), "no electrodes"))
    markers = markers[:: -1 if first[0] == SPIKE_RATE else 1]
    resected, pictures = list(rows.index[rows["resected"] == 1]), []
    for side, side_name in sorted(
        SIDE_NAMES.items(), key=lambda one: one[0] != hemisphere(first[1])
    ):
        for name, values, scale, missing in markers:
            title = f"{side_name} hemisphere: {name}" + (f", {state_name(state)}" if state else "")
            own = values[[hemisphere(region) == side for region in values.index]]
            if own.max() > 0:
                text = f"{title}, highest in the {region_in_words(own.idxmax()).partition(' ')[2]}."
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
            pictures.append(gallery.add("-".join(filter(None, (name, state, side))), text, draw))
    return pictures


def _z_picture(scored: pd.DataFrame, features: list[str], gallery: Gallery) -> Picture:
    text = "Each region against the normative distribution; the shades hold 68% and 95% of it."
    if len(scored) > MOST_ROWS:
        text += f" The {MOST_ROWS} most abnormal are shown."
    if (scored["resected"] == 1).any():
        text += " Resected ones are framed."
    return gallery.add("regions", text, lambda: z_figure(scored[:MOST_ROWS], features))


def monitoring(source: ExamFolder, target: ExamFolder, gallery: Gallery) -> dict[str, Any] | None:
    """Gather the section on abnormality over time; None if no window was scored."""
    course, regions = table_of(target, "timecourse"), table_of(target, "region_timecourse")
    if course.empty or regions.drop(columns=WHEN).isna().all().all():
        return None
    scores = table_of(target, "region_scores")
    resected = list(scores["region"][scores["resected"] == 1]) if len(scores) else []
    text = (
        "Abnormality over time; grey is unrecorded time. Triangles mark seizures, and frames "
        "resected regions. The bars above show any nights and sleep; all windows are scored "
        "against the same map."
    )
    draw = partial(
        monitoring_figure,
        regions.drop(columns=WHEN),
        course,
        table_of(source, "timeline"),
        resected,
    )
    found = read_json(sidecar(target.file("timecourse"))).get("Summary", {})  # since 0.3.0
    return found | {"picture": gallery.add("monitoring", text, draw)}
