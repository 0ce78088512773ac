"""A normative map on disk: a TSV of figures, and a JSON sidecar of how they were made."""

import hashlib
import shlex
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bids_normmap.derivatives.files import read_json, read_table, sidecar, write_table
from bids_normmap.derivatives.shifts import read_shift
from bids_normmap.errors import BadInput
from bids_normmap.norms.centiles import Pool
from bids_normmap.norms.hospitals import Contributor, Hospitals
from bids_normmap.norms.map import ADJUSTED, COLUMNS, FIT_SETTINGS, GOOD_COVERAGE, NormativeMap
from bids_normmap.norms.provenance import Provenance
from bids_normmap.norms.reference import Reference, cohort_of, with_ages
from bids_normmap.norms.refinement import Refined
from bids_normmap.norms.shift import shifted
from bids_normmap.norms.trend import Trend
from bids_normmap.settings.declared import FOR_CHANNELS, RECIPE, Settings, flag
from bids_normmap.settings.presets import NO_OUTLIERS
from bids_normmap.settings.values import as_typed

BUNDLED = Path(__file__).parents[1] / "data" / "reference_map.tsv"
LOG = "log_"  # before the columns of the map of logarithms
_MARKS = {
    "low_coverage": {"Description": f"1 when n is under {GOOD_COVERAGE}"},
    "non_normal": {"Description": "1 when skewness or kurtosis is far from a normal one's"},
}


def write_map(path: Path, normative_map: NormativeMap, sources: Sequence[str] = ()) -> None:
    about = {
        "Credit": normative_map.credit,
        "Command": normative_map.command,
        "Sources": list(sources),
        "Settings": normative_map.recipe | normative_map.fit_settings,
        "Features": normative_map.features,
        "Subjects": normative_map.n_subjects,
        "Rows": len(normative_map.table),
        "Digest": normative_map.digest,
        "Members": " ".join(normative_map.members),
        **_calibration(normative_map),
    }
    if normative_map.contributors:
        about["Contributors"] = [asdict(one) for one in normative_map.contributors]
    if normative_map.adapted_from:
        about["AdaptedFrom"] = normative_map.adapted_from
    table = normative_map.table
    if logged := normative_map.logged:
        about["Log"] = _calibration(logged)
        figures = logged.table.set_index(["region", "band"]).add_prefix(LOG)
        table = table.join(figures, on=["region", "band"])
    write_table(path, table, _MARKS | about)


def _calibration(normative_map: NormativeMap) -> dict[str, Any]:
    """Return the map's centiles, region correlation, and any hospitals and lifespan trend."""
    found = {
        "Centiles": [asdict(pool) for pool in normative_map.pools],
        "RegionCorrelation": normative_map.correlation,
    }
    found |= {"Hospitals": asdict(normative_map.hospitals)} if normative_map.hospitals else {}
    return found | {"Lifespan": asdict(normative_map.trend)} if normative_map.trend else found


def read_map(path: Path) -> NormativeMap:
    """Read a map from its TSV and sidecar; a table of offsets gives the adapted bundled map."""
    if not path.is_file():
        raise BadInput(f"There is no map at {path}. Give a map's TSV, auto, cohort or bundled.")
    if not sidecar(path).is_file():
        raise BadInput(
            f"{path.name} lacks its sidecar {sidecar(path).name}, which says how the map was "
            "made. Copy the two files together."
        )
    try:
        table, about = read_table(path), read_json(sidecar(path))
        return _adapted_bundled(path, about) if "offset" in table else _assembled(table, about)
    except (KeyError, ValueError, TypeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise BadInput(
            f"{path.name} with {sidecar(path).name} is not a whole map: {cause}. "
            "Copy both files again, or make them with `normmap fit`."
        ) from error


def bundled_map() -> NormativeMap:
    return read_map(BUNDLED)


def named_map(choice: str) -> NormativeMap | None:
    """Read the map that ``--normative-map`` names; None for ``auto`` and ``cohort``."""
    if choice in ("auto", "cohort"):
        return None
    return bundled_map() if choice == "bundled" else read_map(Path(choice))


def _adapted_bundled(path: Path, about: dict[str, Any]) -> NormativeMap:
    """Apply what ``normmap adapt`` wrote to the bundled map."""
    bundled, shift = bundled_map(), read_shift(path)
    figures = np.array([shift.offset[bundled.features], shift.scale[bundled.features]], float)
    if not (np.isfinite(figures).all() and (figures[1] > 0).all()):
        raise ValueError("an offset or a scale is impossible")
    return replace(
        shifted(bundled, shift),
        recipe={name: about["Settings"][name] for name in RECIPE},
        digest=hashlib.sha256(figures.tobytes()).hexdigest(),
        credit="; adapted to ".join(filter(None, (bundled.credit, shift.credit))),
        command=None,
        adapted_from=bundled.digest,
    )


def reference_file(path: Path, state: str) -> Path:
    """Give the path of another state's reference map, beside the main one at ``path``."""
    return path.with_stem(f"{path.stem}_{state}")


def _assembled(table: pd.DataFrame, about: dict[str, Any]) -> NormativeMap:
    """Build and check a map from its table and sidecar, with its log-scale version if stored."""
    types = {"n": int, "mean": float, "sd": float} | dict.fromkeys(_MARKS, bool)
    trend = _trend(about["Lifespan"], len(about["Features"])) if "Lifespan" in about else None
    types |= dict.fromkeys(ADJUSTED if trend else (), float)
    normative_map = NormativeMap(
        table=table[COLUMNS + ADJUSTED if trend else COLUMNS].astype(types),
        trend=trend,
        features=list(about["Features"]),
        recipe={name: about["Settings"][name] for name in RECIPE},
        fit_settings={name: about["Settings"][name] for name in FIT_SETTINGS},
        n_subjects=int(about["Subjects"]),
        digest=about["Digest"],
        members=tuple(str(about.get("Members", "")).split()),
        pools=tuple(_checked(Pool(**pool)) for pool in about["Centiles"]),
        correlation=_correlation(about),
        credit=about.get("Credit"),
        command=about.get("Command"),
        hospitals=_hospitals(about),
        contributors=tuple(Contributor(**one) for one in about.get("Contributors", ())),
        adapted_from=about.get("AdaptedFrom"),
    )
    _check_figures(normative_map.table, normative_map.features, about["Rows"])
    if "Log" not in about:
        return normative_map
    columns = ["region", "band", *(name for name in table if name.startswith(LOG))]
    figures = table[columns].rename(columns=lambda name: name.removeprefix(LOG))
    shared = {name: value for name, value in about.items() if name != "Log"}
    shared["Settings"] = about["Settings"] | {"outlier_threshold": NO_OUTLIERS}
    logged = replace(_assembled(figures, shared | about["Log"]), is_log=True)
    return replace(normative_map, logged=logged)


def _correlation(about: dict[str, Any]) -> float:
    """Read the correlation between regions; if absent 0, which makes p a little too large."""
    if not 0 <= (correlation := float(about.get("RegionCorrelation", 0))) < 1:
        raise ValueError("its RegionCorrelation is not from 0 to 1")
    return correlation


def _hospitals(about: dict[str, Any]) -> Hospitals | None:
    if "Hospitals" not in about:
        return None
    found = Hospitals(**about["Hospitals"])
    if found.count < 1 or np.isfinite(np.array(found.sd, float)).sum() != len(about["Features"]):
        raise ValueError("its Hospitals do not fit its features")
    return found


def _trend(stored: dict[str, Any], features: int) -> Trend:
    trend = replace(Trend(**stored), pools=tuple(_checked(Pool(**p)) for p in stored["pools"]))
    if np.array([trend.per_year, trend.per_male, trend.site_sd], float).shape != (3, features):
        raise ValueError("its lifespan effects do not fit its features")
    return trend


def _checked(pool: Pool) -> Pool:
    quantiles = np.array([pool.levels, pool.rarities], float)
    if not (quantiles.size and (np.diff(quantiles, prepend=0) >= 0).all()):
        raise ValueError("its centiles do not ascend")
    return pool


def _check_figures(table: pd.DataFrame, features: list[str], rows: int) -> None:
    """Raise ValueError unless each region and feature has one row of possible n, mean and SD."""
    whole = pd.MultiIndex.from_product([table["region"].dropna().unique(), features])
    found = pd.MultiIndex.from_frame(table[["region", "band"]])
    if not (features and len(found) == len(whole) == rows and whole.isin(found).all()):
        raise ValueError("rows are missing or repeated")
    withheld = table["mean"].isna() & table["sd"].isna()
    sound = np.isfinite(table["mean"] + table["sd"]) & (table["sd"] >= 0)
    if not ((withheld | sound) & (table["n"] > 0)).all():
        raise ValueError("an n, mean or SD is impossible")


def describe_map(reference: Reference, origin: Provenance) -> dict[str, Any]:
    """Describe the map for a sidecar; its digest identifies it wherever the file may move."""
    used, adapted = reference.map, with_ages(reference)
    recipe = used.recipe
    is_shifted = origin.kind == "bundled" and (recipe["reference"], recipe["state"]) == (
        "bipolar",
        "wake",
    )
    return {
        "kind": origin.kind,
        "adaptation": origin.adaptation,
        "calibration": origin.calibration,
        "n_subjects": used.n_subjects,
        "n_adapted_to": reference.n_peers if isinstance(reference, Refined) else None,
        "subjects_left_out": cohort_of(reference) is not None,
        "scored_members": list(used.scored_members),
        "scored_by_parent_region": used.by_parent,
        "scale": "log" if used.is_log else "linear",
        "ages": adapted.trend.ages if adapted else None,
        "digest": used.digest,
        "credit": used.credit,
        "bipolar_credit": read_shift().credit if is_shifted else None,
        **used.fit_settings,
        "model": "lifespan" if adapted else "static",
    }


def fit_command(table_path: Path, map_path: Path, settings: Settings, credit: str | None) -> str:
    """Build the command that refits this map, without ``--hold-out``, which would name subjects."""
    words = ["normmap", "fit", table_path.name, map_path.name]
    usual = Settings(preset=settings.preset)
    words += ["--preset", settings.preset] if usual != Settings() else []
    for name in (*RECIPE, "outlier_threshold", "mirror", "model", "score_scale", *FOR_CHANNELS):
        if (value := getattr(settings, name)) != getattr(usual, name):
            words += [flag(name), *as_typed(value)]
    return shlex.join(words + (["--credit", credit] if credit else []))
