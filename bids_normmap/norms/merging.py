"""One map from several hospitals' maps, without any subject's row."""

import hashlib
from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from bids_normmap.errors import UsageError
from bids_normmap.norms.centiles import mixed
from bids_normmap.norms.hospitals import Contributor, Hospitals, combined
from bids_normmap.norms.map import COLUMNS, GOOD_COVERAGE, LEAST_DISCLOSED, NormativeMap
from bids_normmap.settings import differences

CELL = ["region", "band"]


def merge(maps: Mapping[str, NormativeMap]) -> NormativeMap:
    """Merge named maps as if their subjects' rows were pooled. Age and sex effects are dropped."""
    _check_alike(maps)
    _check_distinct(maps)
    own = list(maps.values())
    cells = [one.table[COLUMNS].dropna(subset="mean") for one in own]
    table, first = _pooled(pd.concat(cells, ignore_index=True)), own[0]
    subjects = np.array([one.n_subjects for one in own])
    offsets = np.array([_offsets(part, table)[first.features] for part in cells])
    contributors = tuple(c for name, one in maps.items() for c in _contributors(name, one))
    logged = {name: one.logged for name, one in maps.items() if one.logged}
    return NormativeMap(
        table=table,
        features=first.features,
        recipe=first.recipe,
        fit_settings=first.fit_settings | {"model": "static"},
        n_subjects=int(subjects.sum()),
        digest=hashlib.sha256(
            " ".join(sorted(c.digest for c in contributors)).encode()
        ).hexdigest(),
        pools=mixed([pool for one in own for pool in one.pools]),
        credit="; ".join(one.name for one in contributors),
        members=tuple(sorted(member for one in own for member in one.members)),
        correlation=_correlation(own),
        logged=merge(logged) if len(logged) == len(maps) else None,
        is_log=first.is_log,
        hospitals=combined([_hospitals(one, first.features) for one in own], offsets, subjects),
        contributors=contributors,
    )


def withheld_share(maps: Sequence[NormativeMap]) -> float:
    """Return the share of samples in regions with too few subjects for a mean to be stored."""
    cells = pd.concat([one.table[["n", "mean"]] for one in maps])
    return float(cells["n"][cells["mean"].isna()].sum() / cells["n"].sum())


def _pooled(cells: pd.DataFrame) -> pd.DataFrame:
    """Pool the maps' n, mean and SD by region and band, as if from all their subjects."""

    def total(values: pd.Series) -> pd.Series:
        return values.groupby([cells[key] for key in CELL]).transform("sum")

    n = total(cells["n"])
    mean = total(cells["n"] * cells["mean"]) / n
    squares = (cells["n"] - 1) * cells["sd"] ** 2 + cells["n"] * (cells["mean"] - mean) ** 2
    table = cells.assign(
        n=n,
        mean=mean,
        sd=np.sqrt(total(squares) / (n - 1)),
        low_coverage=n < GOOD_COVERAGE,
        non_normal=total(cells["n"] * cells["non_normal"]) > n / 2,
    )
    return table.drop_duplicates(CELL).sort_values("region", kind="stable", ignore_index=True)


def _offsets(part: pd.DataFrame, whole: pd.DataFrame) -> pd.Series:
    """Return a contributor's mean offset from the merged map, by feature."""
    distance = part["mean"] - part[CELL].join(whole.set_index(CELL), on=CELL)["mean"]
    sums = part.assign(distance=distance * part["n"]).groupby("band")[["distance", "n"]].sum()
    return sums["distance"] / sums["n"]


def _hospitals(stored: NormativeMap, features: list[str]) -> Hospitals:
    """Return the map's hospital count and SD between them; one and zero if it has none."""
    if stored.hospitals is None:
        return Hospitals(1, [0.0] * len(features))
    sd = dict(zip(stored.features, stored.hospitals.sd, strict=True))
    return Hospitals(stored.hospitals.count, [sd[name] for name in features])


def _contributors(name: str, stored: NormativeMap) -> tuple[Contributor, ...]:
    count = _hospitals(stored, stored.features).count
    alone = Contributor(stored.credit or name, stored.n_subjects, count, stored.digest)
    return stored.contributors or (alone,)


def _correlation(maps: Sequence[NormativeMap]) -> float:
    """Average the maps' correlations between regions, weighted by subjects; 0 if none has one."""
    known = [(one.correlation, one.n_subjects) for one in maps if one.correlation]
    return round(sum(r * n for r, n in known) / sum(n for _, n in known), 3) if known else 0.0


def _check_alike(maps: Mapping[str, NormativeMap]) -> None:
    if len(maps) < 2:
        raise UsageError("Merging takes two maps or more.")
    first_name, first = next(iter(maps.items()))
    for name, one in maps.items():
        if one.adapted_from:
            raise UsageError(
                f"{name} is an adaptation of another map, whose subjects it would count again. "
                "Give the hospital's own map, normmap.tsv."
            )
        if one.table["mean"].isna().all():
            raise UsageError(f"{name} has no region with {LEAST_DISCLOSED} subjects. Leave it out.")
        found = differences(*(m.recipe | m.fit_settings | {"model": None} for m in (one, first)))
        if not found and set(one.features) != set(first.features):
            found = [f"features: {', '.join(one.features)} against {', '.join(first.features)}"]
        if found:
            raise UsageError(
                f"{name} was made otherwise than {first_name}: {'; '.join(found)}. "
                "Make both with the same settings."
            )


def _check_distinct(maps: Mapping[str, NormativeMap]) -> None:
    for (first, one), (second, other) in combinations(maps.items(), 2):
        theirs = _contributors(second, other)
        twice = [
            ours.name
            for ours in _contributors(first, one)
            if any(ours.digest == c.digest or ours.name == c.name for c in theirs)
        ]
        if twice:
            raise UsageError(
                f"{first} and {second} both hold the data of {twice[0]}. Give each hospital once."
            )
        if shared := set(one.members) & set(other.members):
            raise UsageError(
                f"{first} and {second} share {len(shared)} subject(s). Give each hospital once, "
                "by its latest map."
            )
