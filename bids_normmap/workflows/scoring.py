"""Pipeline E for a cohort: region and channel scores, and what they come to per segment."""

from typing import Any

import pandas as pd

from bids_normmap import notes
from bids_normmap.abnormality.offset import OFFSET_LIMIT, offset_warning, whole_recording_offset
from bids_normmap.abnormality.resection import drs, resected_regions
from bids_normmap.abnormality.scores import score
from bids_normmap.norms.map import Fit, NormativeMap
from bids_normmap.spectra.metrics import feature_names
from bids_normmap.workflows.gather import EXAM, SEGMENT, Cohort

RESULTS = (
    *("drs", "offset", "offset_band", "n_regions", "n_resected", "n_spared"),
    *("most_abnormal", "abnormality"),
)


def score_cohort(cohort: Cohort, against: NormativeMap | Fit) -> dict[str, pd.DataFrame]:
    """The scored tables of the set ``all``, by their kind in the output's layout."""
    if not cohort.tables:
        return dict.fromkeys(("region_scores", "channel_scores"), pd.DataFrame(columns=SEGMENT))
    marks = cohort.tables["channels"][[*EXAM, "name", "resected"]].astype({"resected": "boolean"})
    channels = cohort.rows("channel_power", "all").merge(marks, how="left", on=[*EXAM, "name"])
    resected = pd.concat(
        {key: resected_regions(rows, cohort.settings) for key, rows in channels.groupby(SEGMENT)},
        names=[*SEGMENT, "region"],
    )
    regions = cohort.rows("region_power", "all")
    regions = regions.join(resected.rename("resected"), on=[*SEGMENT, "region"])
    features = feature_names(cohort.settings)
    return {
        "region_scores": score(regions, against, cohort.settings).drop(columns=features),
        "channel_scores": score(channels, against, cohort.settings).drop(columns=features),
    }


def summarise_segments(regions: pd.DataFrame, features: list[str]) -> pd.DataFrame:
    """A row per segment: D_RS, the most abnormal region, and the whole-recording offset."""
    rows = []
    for key, segment in regions.groupby(SEGMENT):
        rows.append(row := dict(zip(SEGMENT, key, strict=True)) | _summary(segment, features))
        if row["offset"] > OFFSET_LIMIT:
            session = f" ses-{row['session']}" if row["session"] else ""
            warning = offset_warning(row["offset"], row["offset_band"])
            notes.warn(f"{row['participant_id']}{session}, segment {row['segment']}: {warning}")
    return pd.DataFrame(rows, columns=[*SEGMENT, *RESULTS])


def _summary(regions: pd.DataFrame, features: list[str]) -> dict[str, Any]:
    scored = regions.dropna(subset="abnormality")
    offset, band = whole_recording_offset(regions, features)
    return {
        "drs": drs(regions["abnormality"], regions["resected"]),
        "offset": offset,
        "offset_band": band,
        "n_regions": len(scored),
        "n_resected": scored["resected"].sum(),
        "n_spared": (~scored["resected"]).sum(),
        "most_abnormal": scored["region"][scored["abnormality"].idxmax()] if len(scored) else None,
        "abnormality": scored["abnormality"].max(),
    }
