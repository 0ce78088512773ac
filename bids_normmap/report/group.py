"""``group.html``, from the files under ``group/``."""

from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bids_normmap.derivatives.files import read_json, read_table
from bids_normmap.derivatives.layout import group_folder
from bids_normmap.derivatives.maps import read_map
from bids_normmap.norms.map import GOOD_COVERAGE, NormativeMap
from bids_normmap.report import cohort_charts as charts
from bids_normmap.report.brain import SIDE_NAMES, can_draw, hemisphere_figure
from bids_normmap.report.methods import methods
from bids_normmap.report.pages import write_page
from bids_normmap.report.style import Gallery, Picture, Scale, even_scale

MOST_FEATURES = 6  # that are drawn
_UNITS = {
    "log-relative": "log-relative power",
    "relative": "relative power",
    "absolute": "log₁₀ µV²",
    "psd": "log₁₀ µV²/Hz",
    "pac": "modulation index",
}


def write_group_report(path: Path, reported: set[str]) -> None:
    """``reported`` holds the subjects who have a report to link to."""
    folders = {kind: group_folder(path.parent, kind) for kind in ("ieeg", "eeg")}
    cohorts = [
        _cohort(kind, one) for kind, one in folders.items() if (one / "subjects.tsv").exists()
    ]
    write_page(path, "group.html", title="Group report", cohorts=cohorts, reported=reported)


def _cohort(datatype: str, folder: Path) -> dict[str, Any]:
    subjects, about = read_table(folder / "subjects.tsv"), read_json(folder / "subjects.json")
    absent = (
        subjects.dropna(subset="reason")
        .groupby(["status", "reason"], sort=False)["participant_id"]
        .agg(list)
    )
    found = {
        "id": datatype,
        "subjects": subjects.to_dict("records"),
        "columns": set(subjects.columns[subjects.notna().any()]),
        "counts": subjects["status"].value_counts().to_dict(),
        "reasons": absent.reset_index().to_dict("records"),
        "warnings": about.get("Warnings", []),
    }
    if not (folder / "normmap.tsv").exists():
        return found
    own, rows, gallery = (
        read_map(folder / "normmap.tsv"),
        read_table(folder / "normative_table.tsv"),
        Gallery(folder / "figures"),
    )
    features = own.features[:: -(-len(own.features) // MOST_FEATURES)]
    unit = _UNITS[own.recipe["metric"]]
    return found | {
        "map": about["NormativeMap"],
        "own_map": _map(own, rows, features, unit, gallery),
        "lifespan": _lifespan(folder, rows[rows["used"] == 1], features, unit, gallery),
        "outcome": _outcome(folder, subjects, gallery),
        "stability": _stability(folder, subjects, gallery),
        "scalp": _scalp(folder, own.means()[features], unit, gallery),
        "methods": methods(about["Settings"], about["NormativeMap"], "windows" in found["columns"]),
    }


def _map(
    own: NormativeMap, rows: pd.DataFrame, features: list[str], unit: str, gallery: Gallery
) -> dict[str, Any] | None:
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
        "thin": int((counts < GOOD_COVERAGE).sum()),
        "outliers": int(rows["outlier"].sum()),
        "rows": int((rows["normative"] == 1).sum()),
    }


def _lifespan(
    folder: Path, rows: pd.DataFrame, features: list[str], unit: str, gallery: Gallery
) -> dict[str, Any] | None:
    if not (folder / "lifespan_models.tsv").exists():
        return None
    models, effects = (
        read_table(folder / f"lifespan_{name}.tsv") for name in ("models", "effects")
    )
    final = effects[effects["method"] == "REML"].set_index(["band", "term"])
    table = models[(models["preferred"] == 1) & models["band"].isin(features)]
    for term, source in (
        ("age", final),
        ("male", effects[effects["model"] == "sex"].set_index(["band", "term"])),
    ):
        if term in source.index.unique("term"):
            table = table.join(
                source.xs(term, level="term")[
                    ["estimate", "profile_low", "profile_high"]
                ].add_prefix(f"{term}_"),
                on="band",
            )
    pictures = [
        gallery.add(
            f"age-{band}",
            f"Each subject's mean {band} against age.",
            partial(
                charts.age_figure,
                rows,
                band,
                f"{band}\n({unit})",
                list(final.loc[band, "estimate"]),
            ),
        )
        for band in features
        if "age_estimate" in table
    ]
    if (folder / "lifespan_sites.tsv").exists():
        sites = read_table(folder / "lifespan_sites.tsv")
        pictures.append(
            gallery.add(
                "sites",
                "Each site's offset.",
                lambda: charts.sites_figure(sites[sites["band"].isin(features)], unit),
            )
        )
    return {"models": table.to_dict("records"), "pictures": pictures}


def _outcome(folder: Path, subjects: pd.DataFrame, gallery: Gallery) -> dict[str, Any] | None:
    if not (folder / "outcome.json").exists():
        return None
    found = read_json(folder / "outcome.json")
    pictures = [
        gallery.add(
            "outcome",
            "D_RS by outcome; the bars are medians.",
            lambda: charts.outcome_figure(subjects),
        )
    ]
    if found["auc"] is not None:
        pictures.append(
            gallery.add(
                "roc",
                f"The ROC curve; its area is {found['auc']:.2f}.",
                lambda: charts.roc_figure(subjects),
            )
        )
    return found | {"pictures": pictures}


def _stability(folder: Path, subjects: pd.DataFrame, gallery: Gallery) -> dict[str, Any] | None:
    if (
        not (folder / "monitoring.json").exists()
        or not (found := read_json(folder / "monitoring.json"))["n"]
    ):
        return None
    text = "How often each subject's resected regions were the more abnormal."
    pictures = [gallery.add("localizing", text, lambda: charts.localizing_figure(subjects))]
    if found["periictal_against_interictal"]["all"]["n"]:
        pictures.append(
            gallery.add(
                "periods",
                "D_RS near seizures and far from them.",
                lambda: charts.periods_figure(subjects),
            )
        )
    return found | {"pictures": pictures}


def _scalp(folder: Path, means: pd.DataFrame, unit: str, gallery: Gallery) -> dict[str, Any] | None:
    if not (folder / "scalp.json").exists():
        return None
    found, pictures = read_json(folder / "scalp.json"), []
    if found["symmetry"] and found["symmetry"]["all"] is not None:
        pictures.append(
            gallery.add(
                "symmetry",
                "Each region against its homologue.",
                lambda: charts.symmetry_figure(means, unit),
            )
        )
    if (folder / "lateralisation.tsv").exists():
        tests = read_table(folder / "lateralisation.tsv")
        text = "Temporal regions; above zero, the epilepsy's side is the more abnormal."
        pictures.append(
            gallery.add("lateralisation", text, lambda: charts.lateralisation_figure(tests))
        )
    return found | {"pictures": pictures}
