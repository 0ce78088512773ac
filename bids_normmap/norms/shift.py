"""A map carried over to another kind of recording, by an offset and a scale per feature."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bids_normmap.errors import NoUsableInput
from bids_normmap.norms.map import NormativeMap
from bids_normmap.norms.samples import LARGEST_Z, OFFSET_LIMIT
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


def median_offsets(rows: pd.DataFrame, stored: NormativeMap) -> pd.DataFrame:
    """(subjects, features): the median over each one's rows of their distance from the map."""
    return (rows[stored.features] - stored.norm(rows).mean).groupby(labels(rows)).median().dropna()


def centring(rows: pd.DataFrame, stored: NormativeMap) -> Shift:
    """The shift that puts the median subject at the map's mean, whatever a few others do."""
    offsets = median_offsets(rows, stored)
    return Shift(offsets.median(), pd.Series(1.0, stored.features), len(offsets))


def typical_rows(rows: pd.DataFrame, stored: NormativeMap) -> pd.DataFrame:
    """The rows that the map covers, less the subjects with a whole-recording offset from it."""
    z = pd.DataFrame(stored.norm(rows).z(rows[stored.features].to_numpy(float)))
    offset = z.groupby(labels(rows).to_numpy()).transform("median").abs().max(axis=1)
    return rows[(z.notna().all(axis=1) & (offset <= OFFSET_LIMIT)).to_numpy()]


def fit_shift(rows: pd.DataFrame, stored: NormativeMap) -> Shift:
    """From normative rows, one per subject and region. Each subject counts once."""
    centre = centring(rows, stored)
    centred = shifted(stored, centre)
    rows = typical_rows(rows, centred)
    subjects = labels(rows).to_numpy()
    if (count := len(set(subjects))) < LEAST_SUBJECTS:
        raise NoUsableInput(
            f"An adaptation needs {LEAST_SUBJECTS} subjects with unmarked regions, not {count}."
        )

    def mean(values: np.ndarray) -> pd.Series:
        return pd.DataFrame(values, columns=stored.features).groupby(subjects).mean().mean()

    norm = centred.norm(rows)
    z = np.clip(norm.z(rows[stored.features].to_numpy(float)), -LARGEST_Z, LARGEST_Z)
    rest = mean(z * norm.sd)
    scale = np.sqrt(mean((z - rest.to_numpy() / norm.sd) ** 2))
    return Shift(centre.offset + rest, scale, count)
