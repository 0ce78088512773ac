"""A map carried over to another kind of recording, by an offset and a scale per feature."""

from dataclasses import dataclass, replace

import pandas as pd

from bids_normmap.errors import NoUsableInput
from bids_normmap.norms.level import NEWCOMER, Peers, Prior, is_typical
from bids_normmap.norms.map import NormativeMap
from bids_normmap.terms.columns import labels

LEAST_SUBJECTS = 10  # behind a shift that is saved


@dataclass(frozen=True, eq=False)
class Shift:
    offset: pd.Series  # by feature, in its unit; added to each region's mean
    scale: pd.Series  # multiplies each region's SD
    n_subjects: int
    credit: str | None = None


def shifted(stored: NormativeMap, shift: Shift) -> NormativeMap:
    table = stored.table.copy()
    for name in table.columns.intersection(["mean", "adjusted_mean"]):
        table[name] += table["band"].map(shift.offset)
    for name in table.columns.intersection(["sd", "adjusted_sd"]):
        table[name] *= table["band"].map(shift.scale)
    return replace(stored, table=table)


def centring_shift(rows: pd.DataFrame, stored: NormativeMap) -> Shift:
    """Find the shift that puts the median subject at the map's mean, robustly to outliers."""
    distances = stored.on_scale(rows[stored.features]) - stored.norm(rows).mean
    offsets = pd.DataFrame(distances, rows.index, stored.features).groupby(labels(rows)).median()
    return Shift(offsets.dropna().median(), pd.Series(1.0, stored.features), len(offsets.dropna()))


def typical_rows(rows: pd.DataFrame, stored: NormativeMap) -> pd.DataFrame:
    """Keep the rows that the map covers, except of subjects whose whole recording is offset."""
    return rows[is_typical(stored.norm(rows), stored.on_scale(rows[stored.features]), labels(rows))]


def fit_shift(rows: pd.DataFrame, stored: NormativeMap) -> Shift:
    """Estimate each band's offset and scale from normative rows, one per subject and region.

    There is no prior: the estimates are not shrunk toward the map.
    """
    centre = centring_shift(rows, stored)
    centred = shifted(stored, centre)
    rows = typical_rows(rows, centred)
    if (count := labels(rows).nunique()) < LEAST_SUBJECTS:
        raise NoUsableInput(
            f"An adaptation needs {LEAST_SUBJECTS} subjects with unmarked regions, not {count}."
        )
    peers = Peers(centred.norm(rows), stored.on_scale(rows[stored.features]), labels(rows))
    _, offset, scale = peers.level(pd.Series([NEWCOMER]), Prior(offset=0, scale=0))
    return Shift(centre.offset + offset[0], pd.Series(scale[0], stored.features), count)
