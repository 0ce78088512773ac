"""``normmap compare`` on maps: rho per band, after making them as alike as they can be."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from bids_normmap.dataset.index import ExamId
from bids_normmap.dataset.tables import cells
from bids_normmap.dataset.tables.regional import SPELLINGS
from bids_normmap.dataset.tables.text import key, read_columns, read_json
from bids_normmap.derivatives.exam import read_channels
from bids_normmap.derivatives.files import read_table, sidecar
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.derivatives.maps import bundled_map, read_map
from bids_normmap.derivatives.signals import read_spectrum, spectrum_file
from bids_normmap.errors import BadInput, NoUsableInput
from bids_normmap.norms.correlations import LEAST_REGIONS, by_parent, rho
from bids_normmap.norms.regional import average_regions
from bids_normmap.norms.samples import PLACE, places
from bids_normmap.settings import Recipe, Settings, differences
from bids_normmap.spectra.metrics import spectral_features
from bids_normmap.terms.regions import canonical_part, homologue

LEAST_SUBJECTS = 5  # behind a region's mean


@dataclass(frozen=True)
class ComparedMap:
    name: str
    means: pd.DataFrame  # (regions, bands)
    recipe: Recipe  # empty when unknown
    folder: Path | None = None  # a group folder, whose subjects' spectra may lie above it


def read_compared_map(name: str, path: Path) -> ComparedMap:
    """Read a map of ours, ``bundled``, or any table of regions and bands."""
    if str(path) == "bundled" or (
        sidecar(path).exists() and "Centiles" in read_json(sidecar(path))
    ):
        ready = bundled_map() if str(path) == "bundled" else read_map(path)
        covered = ready.table["region"][ready.table["n"] >= LEAST_SUBJECTS].unique()
        has_table = path.name == "normmap.tsv" and path.with_name("normative_table.tsv").exists()
        return ComparedMap(
            name, ready.means().loc[covered], ready.recipe, path.parent if has_table else None
        )
    table = read_columns(path, [])
    region = next((column for column in SPELLINGS["region"] if column in table), None)
    if region is None:
        raise BadInput(
            f"{path.name} needs the column region, and band and mean or a column per band."
        )
    regions = table[region].map(lambda label: canonical_part(label) or label, na_action="ignore")
    if {"band", "mean"} <= set(table):
        means = (
            cells.numbers(table["mean"], path.name)
            .groupby([regions, table["band"].map(key)])
            .mean()
            .unstack()
        )
    else:
        bands = {
            band: name for band in Settings().bands for name in (band, f"{band}bp") if name in table
        }
        means = (
            pd.DataFrame({b: cells.numbers(table[c], path.name) for b, c in bands.items()})
            .groupby(regions)
            .mean()
        )
    recipe = read_json(sidecar(path)).get("Settings", {}) if sidecar(path).exists() else {}
    return ComparedMap(name, means, recipe)


def compare_maps(one: ComparedMap, other: ComparedMap) -> pd.DataFrame:
    """Correlate two maps over shared regions by band, after making them as alike as possible."""
    done, sides = [], []
    for side, target in zip((one, other), _targets(one, other), strict=True):
        sides.append(_recomputed(side, target) or side)
        if changes := differences(sides[-1].recipe, side.recipe):
            done.append(f"{side.name} recomputed from its spectra ({'; '.join(changes)})")
    one, other = sides
    first, second = one.means, other.means
    if one.recipe.get("atlas") != other.recipe.get("atlas"):  # equal names need not be equal tissue
        first, second = by_parent(first), by_parent(second)
        done.append("averaged within Desikan-Killiany regions")
    shared = first.dropna().index.intersection(second.dropna().index)
    bands = [band for band in first if band in second]
    if len(shared) < LEAST_REGIONS or not bands:
        raise NoUsableInput(
            f"{one.name} and {other.name} share {len(shared)} regions and {len(bands)} bands; "
            "too few to compare."
        )
    table = pd.DataFrame(
        {"first": one.name, "second": other.name, "band": bands, "n_regions": len(shared)}
    )
    table["rho"] = [rho(first[band], second[band]) for band in bands]
    return table.assign(made_alike="; ".join(done) or None, still_differ=_remaining(one, other))


def _remaining(one: ComparedMap, other: ComparedMap) -> str | None:
    """Describe how the maps' recipes still differ or are unknown; None if they agree."""
    names = ("bands", "metric", "state", "reference")
    unknown = [s.name for s in (one, other) if not {"bands", "metric"} <= set(s.recipe)]
    found = differences(
        {name: one.recipe[name] for name in names if name in one.recipe}, other.recipe
    )
    return "; ".join(found + [f"how {name} was made is unknown" for name in unknown]) or None


def _targets(one: ComparedMap, other: ComparedMap) -> list[dict[str, Any]]:
    """Choose each map's bands and metric: if possible, the frequencies that both cover."""
    own: list[dict[str, Any]] = [
        {name: side.recipe.get(name) for name in ("bands", "metric")} for side in (one, other)
    ]
    if not all(
        part["bands"] and part["metric"] in ("log-relative", "relative", "absolute") for part in own
    ):
        return own
    overlaps = {
        band: [
            [max(a[0], b[0]), min(a[1], b[1])]
            for a in pieces
            for b in own[1]["bands"].get(band, ())
        ]
        for band, pieces in own[0]["bands"].items()
    }
    bands = {
        band: kept
        for band, pieces in overlaps.items()
        if (kept := [p for p in pieces if p[0] < p[1]])
    }
    fixed = [
        part["metric"] for part, side in zip(own, (one, other), strict=True) if not side.folder
    ]
    metric = own[0]["metric"] if own[0]["metric"] == own[1]["metric"] else "relative"
    has_scalp = "eeg" in (one.recipe.get("datatype"), other.recipe.get("datatype"))
    # Source estimates have no unit, so they can take no metric that depends on gain.
    return [{"bands": bands, "metric": fixed[0] if fixed and not has_scalp else metric}] * 2


def _recomputed(side: ComparedMap, target: dict[str, Any]) -> ComparedMap | None:
    """Recompute a map from its samples' spectra; None if that is needless or impossible."""
    if not side.folder or not target["bands"] or not differences(target, side.recipe):
        return None
    settings, rows = (
        Settings.model_validate(side.recipe | target | {"overlap": 0}),
        read_table(side.folder / "normative_table.tsv"),
    )
    parts = []
    for (subject, session, segment), used in (
        rows[rows["used"] == 1]
        .fillna({"session": ""})
        .groupby(["participant_id", "session", "segment"])
    ):
        folder = ExamFolder.of(
            side.folder.parents[1], ExamId.of(subject, session), settings.datatype
        )
        path = spectrum_file(
            folder, segment, "regions" if settings.datatype == "eeg" else "normative"
        )
        if not path.exists():
            return None
        psd = read_spectrum(path)
        values = pd.DataFrame(
            spectral_features(psd.to_numpy(), settings), psd.index, list(settings.bands)
        )
        values["region"] = (
            psd.index if settings.datatype == "eeg" else read_channels(folder)["region"]
        )
        regions = average_regions(values, list(settings.bands), settings)
        regions = regions.set_index("region").reindex(used["region"]).reset_index()
        if settings.datatype == "ieeg" and list(regions["n_channels"]) != list(used["n_channels"]):
            return None  # a filter chose among its channels
        parts.append(regions.assign(participant_id=subject))
    if not parts:
        return None
    values, mirror = pd.concat(parts), read_json(side.folder / "normmap.json")["Settings"]["mirror"]
    means = (
        values.assign(**places(values, mirror))
        .groupby(PLACE)[list(settings.bands)]
        .mean()
        .groupby("region")
        .mean()
    )
    means = means.combine_first(means.rename(homologue)) if mirror else means
    return replace(side, means=means.reindex(side.means.index), recipe=side.recipe | target)
