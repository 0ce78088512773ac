"""What one segment's scored regions come to."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bids_normmap.abnormality.arrays import Columns, groups, numbers
from bids_normmap.abnormality.resection import dice, drs, drs_of_rows
from bids_normmap.abnormality.uncertainty import chance_of_segment, drs_interval
from bids_normmap.norms.multiplicity import SIGNIFICANT, p_statement
from bids_normmap.norms.samples import OFFSET_LIMIT
from bids_normmap.settings import Settings
from bids_normmap.terms.columns import SEGMENT

PLAIN = "plain_drs_"  # before a feature's name: its D_RS without the map


def by_segment(regions: pd.DataFrame) -> Iterator[tuple[dict[str, Any], Columns]]:
    """Each segment's subject, session and number, as far as the table has them, and its rows."""
    return groups(regions, [name for name in SEGMENT if name in regions])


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


def summarise_regions(regions: Columns, with_interval: bool = True) -> dict[str, Any]:
    """D_RS and the most abnormal regions, from the columns region, abnormality and resected."""
    scores, marks = numbers(regions["abnormality"]), numbers(regions["resected"])
    scored, names = ~np.isnan(scores), np.asarray(regions["region"])
    resected, spared = scored & (marks == 1), scored & (marks == 0)
    n_resected, n_spared = int(resected.sum()), int(spared.sum())
    value = drs(scores, marks)
    low, high = np.nan, np.nan
    if with_interval:
        low, high = drs_interval(value, names[resected | spared], resected[resected | spared])
    p = numbers(regions["p_corrected"]) if "p_corrected" in regions else np.empty(0)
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
        "p_corrected": np.fmin.reduce(p, initial=np.nan),
        "stands_out": names[np.nanargmin(p)] if (p < SIGNIFICANT).any() else None,
        "drs_reason": _why_no_drs(scored, marks),
    }


def _why_no_drs(scored: np.ndarray, marks: np.ndarray) -> str | None:
    if not scored.any():
        return "no region has a score"
    if np.isnan(marks).all():
        return "no resection is marked"
    if not (marks == 1).any():
        return "no region has more than --resected-share of its channels marked as resected"
    if not (marks[scored] == 1).any():
        return "no resected region has a score"
    if not (marks[scored] == 0).any():
        return "no region with a score is known to be spared"
    return None


def _highest(names: np.ndarray, scores: np.ndarray) -> tuple[str | None, float]:
    return (names[scores.argmax()], scores.max()) if len(scores) else (None, np.nan)


def baselines(regions: pd.DataFrame, features: Sequence[str]) -> pd.DataFrame:
    """Per segment, what needs no map: the spikes' overlap with the resection, and D_RS of power."""
    needed = regions.reindex(columns=[*SEGMENT, "spiking", "resected", *features])
    rows = []
    for _, own in by_segment(needed):
        resected = numbers(own["resected"])
        power = np.array([own[name] for name in features], float).reshape(-1, len(resected))
        rows.append([dice(own["spiking"], resected), *drs_of_rows(power, resected[None])])
    return pd.DataFrame(rows, columns=["dice", *(PLAIN + name for name in features)])


def chance_levels(
    segments: pd.DataFrame,
    regions: pd.DataFrame,
    channels: pd.DataFrame | None,
    features: Sequence[str],
    settings: Settings,
) -> np.ndarray:
    """For each row of ``segments`` that has a D_RS, what chance alone gives for its channels."""
    levels = np.full(len(segments), np.nan)
    if channels is None or segments["drs"].isna().all():
        return levels
    needed = channels.filter([*SEGMENT, "region", *(f"z_{name}" for name in features)])
    channels_of = {segment_name(key): rows for key, rows in by_segment(needed)}
    has_drs = segments["drs"].notna().to_numpy()
    for index, (key, own) in enumerate(by_segment(regions)):
        if has_drs[index]:
            rows = channels_of[segment_name(key)]
            levels[index] = chance_of_segment(rows, own, features, settings.region_average)
    return levels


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
    for same_for_every_plan in ("most_abnormal", "abnormality", "p_corrected", "stands_out"):
        del found[same_for_every_plan]
    return found | {
        "share_spared": regions["abnormality"][~removed].sum() / regions["abnormality"].sum(),
        "regions": ", ".join(regions["region"][removed]) or None,
    }


def in_words(segment: Mapping[str, Any], with_drs: bool) -> str:
    """A row of :func:`summarise_segments`, with its offset and drs_chance, as one line."""
    if not segment["n_regions"]:
        finding = "no region has a score"
    elif pd.isna(p := segment["p_corrected"]):
        finding = f"no p; {segment['most_abnormal']} ranks highest"
    elif p < SIGNIFICANT and segment["offset"] > OFFSET_LIMIT:
        finding = f"the whole recording is offset, {segment['stands_out']} most ({p_statement(p)})"
    elif p < SIGNIFICANT:
        finding = f"{segment['stands_out']} stands out ({p_statement(p)})"
    else:
        finding = f"no region stands out ({p_statement(p)})"
    if with_drs and pd.isna(segment["drs"]):
        finding += f"; D_RS n/a, since {segment['drs_reason']}"
    elif with_drs:
        finding += f"; D_RS {segment['drs']:.3f}"
        if pd.notna(segment["drs_chance"]):
            finding += f" ({segment['drs_chance']:.2f} by chance)"
    return f"{segment_name(segment)}: {finding}"
