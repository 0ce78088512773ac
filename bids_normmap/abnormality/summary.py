"""What one segment's scored regions come to."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bids_normmap.abnormality.resection import dice, drs, drs_interval

RESULTS = (
    *("drs", "drs_low", "drs_high", "n_regions", "n_resected", "n_spared"),
    *("most_abnormal", "abnormality", "most_abnormal_spared", "abnormality_spared"),
)
PLAIN = "plain_drs_"  # before a feature's name: its D_RS without the map


def summarise_regions(regions: pd.DataFrame) -> dict[str, Any]:
    """:data:`RESULTS`, from the columns region, abnormality and resected."""
    scores = regions["abnormality"].to_numpy(float, na_value=np.nan)
    marks = regions["resected"].to_numpy(float, na_value=np.nan)
    scored, names = ~np.isnan(scores), regions["region"].to_numpy()
    resected, spared = scored & (marks == 1), scored & (marks == 0)
    value = drs(scores, marks)

    def highest(among: np.ndarray) -> tuple[Any, float]:
        return (
            (names[among][scores[among].argmax()], scores[among].max())
            if among.any()
            else (None, np.nan)
        )

    counts = [int(one.sum()) for one in (scored, resected, spared)]
    found = value, *drs_interval(value, *counts[1:]), *counts, *highest(scored), *highest(spared)
    return dict(zip(RESULTS, found, strict=True))


def baselines(regions: pd.DataFrame, features: Sequence[str]) -> dict[str, float]:
    """What can be had without a map: spikes' overlap with the resection, and D_RS of band power."""
    found = {PLAIN + name: drs(regions[name], regions["resected"]) for name in features}
    return found | (
        {"dice": dice(regions["spiking"], regions["resected"])} if "spiking" in regions else {}
    )


def first_and_spread(segments: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The first segment's row, with the range of D_RS over all segments."""
    values = segments["drs"].astype(float).groupby([segments[key] for key in by], dropna=False)
    spread = {"drs_min": "min", "drs_max": "max", "drs_sd": "std", "n_segments": "count"}
    return segments.assign(
        **{k: values.transform(how) for k, how in spread.items()}
    ).drop_duplicates(by)
