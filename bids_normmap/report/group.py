"""``group.html``, from the files under ``group/``."""

from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bids_normmap.abnormality.finding import SPIKE_RATE, by_state, leading, of_representative_exams
from bids_normmap.cohort.subjects import NO_REGIONS
from bids_normmap.derivatives.files import read_json, read_table, write_text
from bids_normmap.derivatives.findings import read_findings
from bids_normmap.derivatives.layout import group_folder
from bids_normmap.derivatives.maps import read_map
from bids_normmap.derivatives.report_stamps import group_stamp
from bids_normmap.derivatives.simulated import SIMULATED, is_simulated
from bids_normmap.derivatives.stale import STALE, is_stale
from bids_normmap.derivatives.study import read_study
from bids_normmap.norms.map import NormativeMap
from bids_normmap.report import cohort_charts as charts
from bids_normmap.report.brain import SIDE_NAMES, can_draw, hemisphere_figure
from bids_normmap.report.group_lifespan import lifespan_section, regional_age_pictures
from bids_normmap.report.group_outcome import outcome_section, read_courses, stability_section
from bids_normmap.report.localisation import localisation_figure, localisation_verdicts
from bids_normmap.report.methods import Analysed, methods
from bids_normmap.report.pages import render
from bids_normmap.report.style import Gallery, Picture, Scale, even_scale
from bids_normmap.terms.regions import hemisphere

MOST_FEATURES = 6  # that are drawn
_UNITS = {
    "log-relative": "log-relative power",
    "relative": "relative power",
    "absolute": "log₁₀ µV²",
    "psd": "log₁₀ µV²/Hz",
    "pac": "modulation index",
}


def write_group_report(path: Path, reported: set[str], figure_format: str = "png") -> None:
    """Write group.html. ``reported`` holds the subjects who have a report to link to."""
    folders = [group_folder(path.parent, kind) for kind in ("ieeg", "eeg")]
    cohorts = [
        _cohort(path.parent, one.name, Gallery(one / "figures", figure_format))
        for one in folders
        if (one / "subjects.tsv").exists()
    ]
    simulated = is_simulated(path.parent) or any(cohort["simulated"] for cohort in cohorts)
    content: dict[str, Any] = {"cohorts": cohorts, "reported": reported, "simulated": simulated}
    stamp = group_stamp(path.parent, figure_format)
    write_text(path, render("group.html", title="Group report", stamp=stamp, **content))


def write_study_report(path: Path, datatype: str, figure_format: str) -> None:
    """Write the group report for ``normmap outcome``, whose result files lie beside ``path``."""
    cohort = _cohort(path.parent, datatype, Gallery(path.parent / "figures", figure_format))
    content = {"cohorts": [cohort], "reported": (), "simulated": cohort["simulated"]}
    write_text(path, render("group.html", title="Study report", **content))


def _cohort(output: Path, datatype: str, gallery: Gallery) -> dict[str, Any]:
    """Gather the group report's template variables for one datatype, drawing its figures."""
    folder = gallery.folder.parent
    subjects, about = read_table(folder / "subjects.tsv"), read_json(folder / "subjects.json")
    if "status" not in subjects:  # everyone in a table was processed
        subjects = subjects.assign(status="ok", reason=None)
    is_followed = subjects.reindex(columns=["median_drs"])["median_drs"].notna()
    absent = (
        subjects[~is_followed]
        .dropna(subset="reason")
        .groupby(["status", "reason"], sort=False)["participant_id"]
        .agg(list)
    )
    found = {
        "id": datatype,
        "simulated": SIMULATED in about,
        "subjects": subjects.to_dict("records"),
        "columns": {*subjects.columns[subjects.notna().any()]}
        - ({"status"} if "Table" in about else set()),
        "counts": subjects["status"].value_counts().to_dict(),
        "reasons": absent.reset_index().to_dict("records"),
        "warnings": about.get("Warnings", []),
        "stale": STALE if is_stale(folder) else None,
        "leads": {},
        "spikes": {},
    }
    if not (folder / "findings.tsv").exists():  # nobody was usable, or a release before 0.3.0
        return found | {"is_outdated": (folder / "normmap.tsv").exists()}
    standing = of_representative_exams(read_findings(folder / "findings.tsv"))
    leads = {one.participant_id: one for one in leading(standing)}
    settings, courses = about["Settings"], read_courses(output, subjects)
    is_monitored, has_segments = (name in found["columns"] for name in ("windows", "segment"))
    placed = bool((subjects["reason"][subjects["status"] == "ok"] != NO_REGIONS).any())
    used_map = about.get("NormativeMap") if placed else None
    found |= _map_sections(folder, gallery) if (folder / "normmap.tsv").exists() else {}
    study = read_study(folder)
    return found | {
        "leads": leads,
        "spikes": {one.participant_id: one for one in leading(standing, SPIKE_RATE)},
        "states": {
            state: {subject: own for (subject, _), own in exams.items()}
            for state, exams in by_state(standing).items()
        },
        "window": f"{settings['monitor_window']:g}",
        "localisation": _localisation(folder, gallery),
        "map": used_map,
        "outcome": outcome_section(folder, subjects, leads, gallery),
        "stability": stability_section(
            folder, subjects, courses, settings["monitor_window"], gallery
        ),
        "table": about.get("Table"),
        "methods": study
        and methods(
            study.settings | study.options,
            study.of_each_exam(),
            Analysed(
                used_map=used_map,
                monitored=is_monitored,
                segmented=has_segments or not placed,
                surveyed=bool(subjects.get("n_windows", pd.Series()).any()) or not placed,
                placed=placed,
                unknown_state=about.get("ShareOfUnknownState", 0),
                outcomes=_has_auc(folder / "outcome.json"),
                lifespan=bool(found.get("lifespan")),
                table=about.get("Table"),
            ),
        ),
    }


def _map_sections(folder: Path, gallery: Gallery) -> dict[str, Any]:
    """Gather the sections on the cohort's own map, which a study of a table does not have."""
    own, rows = read_map(folder / "normmap.tsv"), read_table(folder / "normative_table.tsv")
    features = _shown_features(own)
    unit = _UNITS[own.recipe["metric"]]
    return {
        "own_values": _values(own),
        "reference_values": _values(read_map(path))
        if (path := folder / "reference.tsv").exists()
        else None,
        "own_map": _map(own, rows, features, unit, gallery),
        "lifespan": lifespan_section(folder, rows[rows["used"] == 1], features, unit, gallery),
        "age_by_region": regional_age_pictures(folder, own.recipe, features, unit, gallery),
        "scalp": _scalp(folder, own.means()[features], unit, gallery),
    }


def _values(normative_map: NormativeMap) -> dict[str, Any] | None:
    """Lay a map out with a row per region. A reference may hold only logarithms."""
    unit, table = _UNITS[normative_map.recipe["metric"]], normative_map.table
    if normative_map.logged and table["mean"].isna().all():
        unit, table = f"log₁₀ of {unit}", normative_map.logged.table
    bands = _shown_features(normative_map)
    table = table[table["band"].isin(bands)].dropna(subset=["mean", "sd"])
    rows = {
        region: {
            "n": own["n"].min(),
            "cells": own.set_index("band").loc[bands, ["mean", "sd"]].to_numpy(),
        }
        for region, own in table.groupby("region")
        if len(own) == len(bands)
    }
    is_aged = normative_map.fit_settings.get("model") == "lifespan"
    return {"unit": unit, "bands": bands, "rows": rows, "is_aged": is_aged} if rows else None


def _shown_features(normative_map: NormativeMap) -> list[str]:
    """Pick at most ``MOST_FEATURES`` of the map's features, evenly spaced from the first."""
    return normative_map.features[:: -(-len(normative_map.features) // MOST_FEATURES)]


def _localisation(folder: Path, gallery: Gallery) -> dict[str, Any] | None:
    if not (path := folder / "localisation.tsv").exists():
        return None
    table = read_table(path)
    text = "For the tissue, the mean of n patients' AUCs; for outcome, the AUC over n patients."
    draw = partial(localisation_figure, table)
    return {
        "picture": gallery.add("localisation", text, draw, table=table),
        "verdicts": localisation_verdicts(table),
    }


def _map(
    own: NormativeMap, rows: pd.DataFrame, features: list[str], unit: str, gallery: Gallery
) -> dict[str, Any] | None:
    """Build the map's section: brain pictures of means and coverage, and counts per region."""
    means, atlas = own.means().dropna(), own.recipe["atlas"]
    if means.empty:
        return None

    def brains(name: str, values: pd.Series, scale: Scale, missing: str) -> list[Picture]:
        is_scalp = own.recipe["datatype"] == "eeg"
        return [
            gallery.add(
                f"{name}-{side}",
                f"{scale.label}, {words.lower()} hemisphere.",
                partial(
                    hemisphere_figure,
                    values,
                    atlas,
                    side,
                    scale,
                    missing * (not is_scalp),
                    with_deep=not is_scalp,
                ),
                table=values[values.index.map(hemisphere) == side].reset_index(),
            )
            for side, words in SIDE_NAMES.items()
            if can_draw(values.index, atlas)
        ]

    scales = {
        band: even_scale(means[band].min(), means[band].max(), f"Mean {band} ({unit})")
        for band in features
    }
    counts = own.table.groupby("region")["n"].first()
    regions = (
        counts.to_frame()
        .join(rows.groupby("region")["outlier"].sum())
        .join(own.table.groupby("region")["non_normal"].any())
    )
    return {
        "n_subjects": own.n_subjects,
        "bands": [
            one
            for band in features
            for one in brains(f"map-{band}", means[band], scales[band], "under 3 subjects")
        ],
        "coverage": brains(
            "coverage", counts, even_scale(0, counts.max(), "Subjects in the map"), "no subject"
        ),
        "regions": regions.reset_index().to_dict("records"),
        "thin": int(own.table.groupby("region")["low_coverage"].any().sum()),
        "outliers": int(rows["outlier"].sum()),
        "rows": int((rows["normative"] == 1).sum()),
    }


def _scalp(folder: Path, means: pd.DataFrame, unit: str, gallery: Gallery) -> dict[str, Any] | None:
    if not (folder / "scalp.json").exists():
        return None
    found, pictures = read_json(folder / "scalp.json"), []
    if found["symmetry"] and found["symmetry"]["all"] is not None:
        pictures.append(
            gallery.add(
                "symmetry",
                "Each region against its homologue.",
                partial(charts.symmetry_figure, means, unit),
                table=means.reset_index(),
            )
        )
    if (folder / "lateralisation.tsv").exists():
        tests = read_table(folder / "lateralisation.tsv")
        text = "Temporal regions; above zero, the epilepsy's side is the more abnormal."
        pictures.append(
            gallery.add(
                "lateralisation", text, partial(charts.lateralisation_figure, tests), table=tests
            )
        )
    return found | {"pictures": pictures}


def _has_auc(path: Path) -> bool:
    return path.exists() and read_json(path).get("leading", {}).get("auc") is not None
