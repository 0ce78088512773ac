"""Which rows of a regional table are normative, and the samples that they give."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.norms.outliers import find_outliers
from bids_normmap.settings import Settings
from bids_normmap.terms.columns import MARKS, labels
from bids_normmap.terms.regions import homologue
from bids_normmap.terms.sessions import session_order

OFFSET_LIMIT = 3  # of a recording's median z, beyond which it is not taken as normal
LARGEST_Z = 6.0  # z is clipped to this when a map is adapted
PLACE = ["region", "participant_id"]


def people_of(rows: pd.DataFrame) -> pd.DataFrame:
    """Tabulate age, sex and site by subject label, without ``sub-``."""
    return rows.reindex(columns=["age", "sex", "site"]).groupby(labels(rows)).first()


def is_male(rows: pd.DataFrame) -> pd.Series:
    """Code sex as 1 for male, 0 for female, and NaN where unknown."""
    return rows["sex"].astype(object).map({"M": 1.0, "F": 0.0}).astype(float)


def places(rows: pd.DataFrame, mirror: bool) -> pd.DataFrame:
    """Return each row's region and subject. With ``mirror``, homologues share the left name."""
    regions = rows["region"].astype(object)
    if mirror:
        regions = regions.map({one: min(one, homologue(one)) for one in regions.dropna().unique()})
    return pd.DataFrame({"region": regions, "participant_id": labels(rows)})


def is_normative(table: pd.DataFrame, features: Sequence[str], settings: Settings) -> pd.Series:
    """Mark the rows that may enter a map: complete, unmarked, and not held out."""
    allowed = table["region"].notna() & ~labels(table).isin(settings.hold_out)
    for mark in table.columns.intersection(MARKS):
        allowed &= ~table[mark].astype("boolean").fillna(False)
    if "set" in table:
        allowed &= table["set"] == "normative"
    if "normative" in table:
        said = table["normative"].astype("boolean")
        allowed &= said.fillna(said.groupby(labels(table)).transform("min")).fillna(True)
    complete = np.isfinite(table[list(features)].to_numpy(float)).all(axis=1)
    if lacking := (allowed & ~complete).sum():
        notes.warn(f"{lacking} row(s) lack a feature, and stay out of the cohort's map.")
    return (allowed & complete).astype(bool)


def mark_samples(rows: pd.DataFrame, features: Sequence[str], settings: Settings) -> pd.DataFrame:
    """Give each normative row its region, subject, ``sample`` number and three flags.

    A sample is one subject's segment in one region, both sides together when mirrored. It is
    the subject's ``first`` there, an ``outlier``, or the one ``used``: the first that survives.
    """
    order = rows[rows.columns.intersection(["segment"])]
    if "session" in rows:
        ranks = rows.get("session_rank", rows["session"].map(_ranks(rows["session"])))
        order = pd.concat([ranks.rename("rank"), rows["session"], order], axis=1)
    keys = pd.concat([places(rows, settings.mirror), order], axis=1)
    number = keys.groupby(list(keys), dropna=False).ngroup().rename("sample")
    samples = keys[PLACE].groupby(number).first()
    values = rows[list(features)].groupby(number).mean().to_numpy(float)
    outlier = _outliers(samples, values, settings.outlier_threshold)
    used = ~samples[~outlier].duplicated().reindex(samples.index, fill_value=True)
    flagged = samples.assign(first=~samples.duplicated(), outlier=outlier, used=used)
    return number.to_frame().join(flagged, on="sample")


def _ranks(sessions: pd.Series) -> dict[str, int]:
    ordered = sorted(sessions.dropna().unique(), key=session_order)
    return {label: rank for rank, label in enumerate(ordered)}


def _outliers(samples: pd.DataFrame, values: np.ndarray, threshold: float) -> np.ndarray:
    subjects = samples["participant_id"].factorize()[0]
    outlier = np.zeros(len(samples), bool)
    for own in samples.groupby("region").indices.values():
        outlier[own] = find_outliers(values[own], subjects[own], threshold)
    return outlier


def digest(rows: pd.DataFrame, features: Sequence[str]) -> str:
    """Compute one checksum of all the values, in any order, to the digits that a TSV keeps."""
    return _checksum(_as_lines(rows, features))


def subject_digests(rows: pd.DataFrame, features: Sequence[str]) -> dict[str, str]:
    """Compute a checksum per subject, which recognises their values without revealing them."""
    lines = defaultdict(list)
    for subject, line in zip(rows["participant_id"], _as_lines(rows, features), strict=True):
        lines[subject].append(line)
    return {subject: _checksum(own)[:12] for subject, own in lines.items()}


def _as_lines(rows: pd.DataFrame, features: Sequence[str]) -> list[str]:
    layout = "%s" + " %.10g" * len(features)
    cells = rows[["region", *sorted(features)]].itertuples(index=False, name=None)
    return [layout % row for row in cells]


def _checksum(lines: list[str]) -> str:
    return hashlib.sha256("\n".join(sorted(lines)).encode()).hexdigest()
