"""What one segment's scored regions come to."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bids_normmap.abnormality.resection import dice, drs, drs_interval, drs_of_rows
from bids_normmap.norms.table import SEGMENT

PLAIN = "plain_drs_"  # before a feature's name: its D_RS without the map


def by_segment(regions: pd.DataFrame) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Each segment's subject, session and number, as far as the table has them, and its rows."""
    keys = [name for name in SEGMENT if name in regions]
    for values, rows in regions.groupby(keys, dropna=False, sort=False):
        yield dict(zip(keys, values, strict=True)), rows


def segment_rows(regions: pd.DataFrame) -> list[np.ndarray]:
    """The positions of each segment's rows, in the same order."""
    keys = [name for name in SEGMENT if name in regions]
    number = regions.groupby(keys, dropna=False, sort=False).ngroup()
    return list(number.groupby(number.to_numpy()).indices.values())


def segment_name(row: Mapping[str, Any]) -> str:
    name = str(row["participant_id"])
    if pd.notna(session := row.get("session")) and session:
        name += f"_ses-{session}"
    if pd.notna(row.get("segment")):
        name += f", segment {row['segment']:g}"
    return name


def summarise_segments(regions: pd.DataFrame) -> pd.DataFrame:
    """A row per segment, in the order of :func:`by_segment`, as :func:`summarise_regions` gives."""
    if "resected" not in regions:
        regions = regions.assign(resected=np.nan)
    rows = [key | summarise_regions(own) for key, own in by_segment(regions)]
    if not rows:
        return pd.DataFrame(columns=[*SEGMENT, *summarise_regions(regions)])
    return pd.DataFrame(rows)


def summarise_regions(regions: pd.DataFrame) -> dict[str, Any]:
    """D_RS and the most abnormal regions, from the columns region, abnormality and resected."""
    scores = regions["abnormality"].to_numpy(float, na_value=np.nan)
    marks = regions["resected"].to_numpy(float, na_value=np.nan)
    scored, names = ~np.isnan(scores), regions["region"].to_numpy()
    resected, spared = scored & (marks == 1), scored & (marks == 0)
    n_resected, n_spared = int(resected.sum()), int(spared.sum())
    value = drs(scores, marks)
    low, high = drs_interval(value, n_resected, n_spared)
    top, top_score = _highest(names[scored], scores[scored])
    top_spared, top_spared_score = _highest(names[spared], scores[spared])
    return {
        "drs": value,
        "drs_low": low,
        "drs_high": high,
        "n_regions": int(scored.sum()),
        "n_resected": n_resected,
        "n_spared": n_spared,
        "most_abnormal": top,
        "abnormality": top_score,
        "most_abnormal_spared": top_spared,
        "abnormality_spared": top_spared_score,
    }


def _highest(names: np.ndarray, scores: np.ndarray) -> tuple[str | None, float]:
    return (names[scores.argmax()], scores.max()) if len(scores) else (None, np.nan)


def baselines(regions: pd.DataFrame, features: Sequence[str]) -> pd.DataFrame:
    """Per segment, what needs no map: the spikes' overlap with the resection, and D_RS of power."""
    marks = regions.reindex(columns=["spiking", "resected"]).to_numpy(float, na_value=np.nan)
    power, rows = regions[list(features)].to_numpy(float), []
    for own in segment_rows(regions):
        spiking, resected = marks[own].T
        plain = drs_of_rows(power[own].T, resected[None])
        rows.append([dice(spiking, resected), *plain])
    return pd.DataFrame(rows, columns=["dice", *(PLAIN + name for name in features)])


def first_and_spread(segments: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The first segment's row, with the range of D_RS over all segments."""
    values = segments["drs"].astype(float).groupby([segments[key] for key in by], dropna=False)
    spread = {"drs_min": "min", "drs_max": "max", "drs_sd": "std", "n_segments": "count"}
    return segments.assign(
        **{k: values.transform(how) for k, how in spread.items()}
    ).drop_duplicates(by)


def summarise_plan(regions: pd.DataFrame, removed: pd.Series) -> dict[str, Any]:
    """What a resection of the ``removed`` rows would come to, and would leave."""
    found = summarise_regions(regions.assign(resected=removed))
    del found["most_abnormal"], found["abnormality"]  # the same for every plan
    return found | {
        "share_spared": regions["abnormality"][~removed].sum() / regions["abnormality"].sum(),
        "regions": ", ".join(regions["region"][removed]) or None,
    }
