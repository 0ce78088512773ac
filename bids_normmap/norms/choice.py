"""Which map a run is scored against."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.errors import UsageError
from bids_normmap.norms.adaptation import Adapted, warn_of_ages
from bids_normmap.norms.hospitals import LEAST_HOSPITALS, between
from bids_normmap.norms.map import GOOD_COVERAGE, Fit, NormativeMap, fit_map
from bids_normmap.norms.own_median import OwnMedian, own_median
from bids_normmap.norms.reference import Reference, by_model, cohort_of, require_trend, with_ages
from bids_normmap.norms.refinement import Refined, refine
from bids_normmap.norms.samples import OFFSET_LIMIT, digest, is_normative, subject_digests
from bids_normmap.norms.shift import Shift, centring_shift, shifted, typical_rows
from bids_normmap.settings import Settings, differences
from bids_normmap.settings.atlases import BUNDLED, DESIKAN_KILLIANY
from bids_normmap.settings.declared import Recipe
from bids_normmap.spectra.metrics import SHARES, sums_to_one
from bids_normmap.terms.columns import labels
from bids_normmap.terms.regions import REGION_IDS, parent

ADAPTABLE = ("reference", "state")  # of the recipe: what the bundled map can be adapted to
LEAST_FOR_LEVEL = 3  # subjects needed to estimate the offset of a state that has no map
USUAL_SPREAD = 0.4  # between hospitals, in SDs: the bundled map's, for features that it lacks
FULLY_REFINED = 39  # subjects; from GOOD_COVERAGE on, each adds a tenth of the refinement


class Bundled(NamedTuple):
    map: NormativeMap
    bipolar: Shift


def choose_reference(
    fit: Fit,
    scored: pd.DataFrame,
    settings: Settings,
    bundled: Bundled,
    named: NormativeMap | None = None,
) -> Reference:
    """Choose the map to score against, and adapt it as the settings and the data require.

    ``fit`` is the map of the scored subjects, and ``named`` the one that the user asked for.
    """
    reference: Reference
    if named and not (settings.adapt and named.digest == bundled.map.digest):
        base = _stored(named, _name(named, bundled.map, settings), fit, settings)
        if base.map.trend and settings.model == "static" and named.digest != bundled.map.digest:
            notes.warn("The map has age and sex effects, which only --model lifespan uses.")
        base = _on_scale(base, settings)
        if settings.adapt and isinstance(base, NormativeMap):
            reference = _refined(base, fit, settings, _spread(base, bundled.map))
        else:
            reference = by_model(base, fit, settings)
    elif named:
        require_adaptable(_on_scale(named, settings).map, fit, settings)
        reference = _from_bundled(fit, scored, settings, bundled)
    elif reason := _why_the_cohort(fit, settings, bundled.map):
        reference = by_model(_on_scale(_cohort(fit, reason), settings), fit, settings)
    else:
        reference = _from_bundled(fit, scored, settings, bundled)
    is_mirrored = reference.map.fit_settings["mirror"] or isinstance(reference, Refined)
    if settings.mirror and not is_mirrored:
        notes.warn("--mirror does not change this map, which keeps the two sides apart.")
    if settings.adapt and cohort_of(reference):
        notes.warn("--adapt does not change the cohort's own map.")
    if adapted := with_ages(reference):
        warn_of_ages(adapted)
    return reference


def require_adaptable(bundled: NormativeMap, fit: Fit, settings: Settings) -> None:
    if found := _mismatches(_as_if_alike(bundled, settings), fit, settings):
        raise UsageError(
            f"The bundled map cannot be adapted to {'; '.join(found)}. Use the default settings."
        )


def feature_differences(recipe: Recipe, stored: NormativeMap) -> list[str]:
    """List the differences from a map that neither an adaptation nor parent regions can bridge."""
    fixed = {name: value for name, value in recipe.items() if name not in (*ADAPTABLE, "atlas")}
    return differences(fixed, stored.recipe)


def _why_the_cohort(fit: Fit, settings: Settings, bundled: NormativeMap) -> str | None:
    """Say why the cohort's own map is used instead of the bundled one; None if it is not."""
    if settings.normative_map == "cohort":
        return "as asked"
    if settings.datatype == "eeg":
        return "since the bundled map is intracranial"
    if settings.scores_logs:
        return "since the bundled map holds no logarithms"
    if found := _mismatches(_as_if_alike(bundled, settings), fit, settings):
        return f"since the data differ from the bundled map in {'; '.join(found)}"
    if not _shares_regions(bundled, fit):
        return "since the bundled map has none of these regions"
    return None


def _from_bundled(
    fit: Fit, scored: pd.DataFrame, settings: Settings, bundled: Bundled
) -> Reference:
    """Adapt the bundled map as far as these data need and their number of subjects allows."""
    base = _stored(_as_if_alike(bundled.map, settings), "the bundled map", fit, settings)
    if isinstance(base, Fit):
        return by_model(base, fit, settings)
    is_awake = settings.state == bundled.map.recipe["state"]
    is_alike = is_awake and settings.reference == bundled.map.recipe["reference"]
    if not is_awake:
        return _in_another_state(base, fit, scored, settings)
    base = base if is_alike else shifted(base, bundled.bipolar)
    if settings.adapt:
        return _refined(base, fit, settings, _spread(base, bundled.map))
    first = GOOD_COVERAGE - 1
    weight = min((fit.map.n_subjects - first) / (FULLY_REFINED - first), 1.0) if is_alike else 1.0
    if weight <= 0 or settings.model == "lifespan":  # which adapts to each site by itself
        return by_model(base, fit, settings)
    return _refined(base, fit, settings, weight=weight)


def _refined(
    base: NormativeMap,
    fit: Fit,
    settings: Settings,
    spread: np.ndarray | None = None,
    weight: float = 1.0,
) -> Refined:
    """Refine ``base`` with the cohort's typical subjects, warning of offsets and missing sites."""
    centre, _, peers = _peers(base, fit)
    _warn_of_cohort_offset(centre, base)
    siteless = fit.people.index[fit.people["site"].isna()]
    if spread is not None and 0 < len(siteless) < len(fit.people):
        notes.warn(
            f"No site is given for {notes.listed(siteless)}, so --adapt takes each to be alone at "
            "their hospital. Give every subject a site, or none."
        )
    return refine(_at_ages(base, fit, settings), fit, peers, weight=weight, spread=spread)


def _in_another_state(
    base: NormativeMap, fit: Fit, scored: pd.DataFrame, settings: Settings
) -> Refined | OwnMedian:
    """Shift and refine the map to the cohort; with too few subjects, use each exam's median."""
    centre, centred, peers = _peers(base, fit)
    if min(centre.n_subjects, labels(peers).nunique()) >= LEAST_FOR_LEVEL:
        return refine(_at_ages(centred, fit, settings), fit, peers, is_level_known=False)
    if settings.model == "lifespan":
        notes.warn("--model lifespan has no effect on regions ranked against their own median.")
    return own_median(base, scored)


def _peers(base: NormativeMap, fit: Fit) -> tuple[Shift, NormativeMap, pd.DataFrame]:
    """Return the shift to the median subject, the shifted map, and the rows to adapt it with."""
    peers = fit.table[fit.table["used"]].reset_index(drop=True)
    centre = centring_shift(peers, base)
    centred = shifted(base, centre) if centre.n_subjects >= LEAST_FOR_LEVEL else base
    return centre, centred, typical_rows(peers, centred)


def _at_ages(base: NormativeMap, fit: Fit, settings: Settings) -> NormativeMap | Adapted:
    """Adjust the map to each subject's age and sex, but only with ``--model lifespan``."""
    return Adapted(require_trend(base), fit.people) if settings.model == "lifespan" else base


def _spread(stored: NormativeMap, bundled: NormativeMap) -> np.ndarray:
    """Return the SD that a new hospital adds to a map, whose SDs already cover its own ones."""
    assert bundled.hospitals
    count = stored.hospitals.count if stored.hospitals else 1
    if stored.hospitals and count >= LEAST_HOSPITALS:
        sd = between(stored.hospitals)
    elif stored.features == bundled.features and not (
        stored.is_log or feature_differences(stored.recipe, bundled)
    ):
        sd = between(bundled.hospitals)
    else:
        sd = USUAL_SPREAD * stored.table.groupby("band")["sd"].median()[stored.features].to_numpy()
    return sd * np.sqrt(2 / count)


def _warn_of_cohort_offset(centre: Shift, base: NormativeMap) -> None:
    """Warn if the whole cohort is offset from the map, since refinement would hide that."""
    sizes = (centre.offset / base.table.groupby("band")["sd"].median()).abs()
    if centre.n_subjects >= LEAST_FOR_LEVEL and sizes.max() > OFFSET_LIMIT:
        notes.warn(
            f"The whole cohort is offset from the map (by {sizes.max():.1f} SDs in "
            f"{sizes.idxmax()}). Check gain, units and state, or use --normative-map cohort."
        )


def _as_if_alike(bundled: NormativeMap, settings: Settings) -> NormativeMap:
    """Relabel the map with the settings' reference and state, leaving its values alone."""
    return replace(bundled, recipe=bundled.recipe | {k: settings.recipe()[k] for k in ADAPTABLE})


def _shares_regions(stored: NormativeMap, fit: Fit) -> bool:
    """Tell whether the map has the parent of any region of the data; True if they have none."""
    regions = fit.table["region"].dropna()
    return regions.empty or regions.map(parent).isin(stored.table["region"]).any()


def _on_scale(base: NormativeMap | Fit, settings: Settings) -> NormativeMap | Fit:
    """Select a map's linear or log version. An older map without logarithms stays linear."""
    if not settings.scores_logs:
        if isinstance(base, NormativeMap) and base.logged and base.table["mean"].isna().all():
            raise UsageError("This map holds logarithms alone. Add --score-scale log.")
        return base
    if base.logged is None:
        notes.warn(
            "The map holds no logarithms, so the shares are scored as they are, and healthy people "
            "can pass |z| = 5. Fit it again to have them."
        )
        return base
    if isinstance(base, NormativeMap):
        return replace(base.logged, by_parent=base.by_parent, scored_members=base.scored_members)
    return base.logged


def _name(named: NormativeMap, bundled: NormativeMap, settings: Settings) -> str:
    if named.digest == bundled.digest:
        return "the bundled map"
    path = Path(settings.normative_map)
    return f"the map {path.name}" if path.suffix else "the map"


def _stored(stored: NormativeMap, name: str, fit: Fit, settings: Settings) -> NormativeMap | Fit:
    """Check that a stored map suits the data of ``fit``; refit it if it was made from them."""
    if found := _mismatches(stored, fit, settings):
        raise UsageError(
            f"These data were made otherwise than {name} (the data against the map): "
            f"{'; '.join(found)}. Use the map's settings, another map, or --normative-map auto."
        )
    if own := _refitted(stored, fit, settings):
        return _cohort(own, f"since {name} was made from these very data")
    _check_same_scale(fit, stored)
    if _is_coarser(stored, fit, settings) or _has_parts_and_wholes(stored):
        notes.warn(
            f"Each region is scored by its parent region in {name}. Parts vary more than wholes, "
            "so scores can run high."
        )
        stored = replace(stored, by_parent=True)
    notes.info(f"Scoring against {name}, of {stored.n_subjects} subjects.")
    if members := _members(stored, fit):
        notes.warn(
            f"The data of {notes.listed(members)} are in {name}, so their scores and D_RS are "
            "biased. Use --normative-map cohort, or make the map with --hold-out."
        )
    return replace(stored, scored_members=members)


def _members(stored: NormativeMap, fit: Fit) -> tuple[str, ...]:
    """List the scored subjects whose data went into a map, even if they are held out now."""
    table, known = fit.table.drop(columns="normative", errors="ignore"), set(stored.members)
    with notes.collecting():
        own = subject_digests(table[is_normative(table, fit.features, Settings())], fit.features)
    return tuple(subject for subject, checksum in own.items() if checksum in known)


def _cohort(fit: Fit, reason: str) -> Fit:
    """Announce that the cohort's own map is used, and return ``fit`` unchanged."""
    notes.info(
        f"Scoring against the cohort's own map of {fit.map.n_subjects} subject(s), "
        f"each left out in turn, {reason}."
    )
    return fit


def _mismatches(stored: NormativeMap, fit: Fit, settings: Settings) -> list[str]:
    as_if = {"atlas": DESIKAN_KILLIANY} if _is_coarser(stored, fit, settings) else {}
    found = differences(settings.recipe() | as_if, stored.recipe)
    if not found and set(fit.features) != set(stored.features):
        return [f"features: {notes.listed(fit.features)} against {notes.listed(stored.features)}"]
    return found


def _is_coarser(stored: NormativeMap, fit: Fit, settings: Settings) -> bool:
    """Tell whether the map has Desikan-Killiany regions and the data subdivide them."""
    ours, theirs = (set(table["region"].dropna()) for table in (fit.table, stored.table))
    is_divided = settings.atlas in BUNDLED[1:] or (
        all(map(parent, ours)) and not ours <= {*REGION_IDS}
    )
    return is_divided and stored.recipe["atlas"] == DESIKAN_KILLIANY and theirs <= {*REGION_IDS}


def _has_parts_and_wholes(stored: NormativeMap) -> bool:
    """Tell whether a saved adaptation has both whole regions and parts from a finer atlas."""
    regions = set(stored.table["region"])
    return bool(stored.adapted_from) and any(parent(one) in regions - {one} for one in regions)


def _refitted(stored: NormativeMap, fit: Fit, settings: Settings) -> Fit | None:
    """Refit ``stored`` if these data made it, with or without the subjects now held out."""
    for hold_out in dict.fromkeys([settings.hold_out, ()]):
        then = settings.model_copy(
            update=stored.fit_settings | {"hold_out": hold_out, "model": settings.model}
        )
        rows = fit.table[is_normative(fit.table, stored.features, then)]
        if len(rows) and digest(rows, stored.features) == stored.digest:
            return fit_map(fit.table, stored.features, then, fit.people)
    return None


def _check_same_scale(fit: Fit, stored: NormativeMap) -> None:
    """Raise if the map holds shares that sum to 1, and the data do not."""
    are_shares = stored.recipe["metric"] in SHARES and sums_to_one(stored.means())
    if are_shares and sums_to_one(fit.table[fit.features]) is False:
        raise UsageError(
            f"The map holds {stored.recipe['metric']} band power, which sums to 1 in each row, and "
            "these data do not. Convert them, or name their --metric and use a map like it."
        )
