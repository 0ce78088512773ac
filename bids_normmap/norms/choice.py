"""Which map a run is scored against."""

from dataclasses import replace
from pathlib import Path

from bids_normmap import notes
from bids_normmap.anatomy.regions import REGION_IDS, parent
from bids_normmap.errors import UsageError
from bids_normmap.norms.adaptation import Adapted, warn_of_ages
from bids_normmap.norms.map import GOOD_COVERAGE, Fit, NormativeMap, fit_map
from bids_normmap.norms.reference import Reference, by_model
from bids_normmap.norms.samples import digest, is_normative, subject_digests
from bids_normmap.norms.table import SHARES, sums_to_one
from bids_normmap.settings import Settings, differences
from bids_normmap.settings.atlases import BUNDLED, DESIKAN_KILLIANY


def choose_reference(
    fit: Fit, settings: Settings, bundled: NormativeMap, named: NormativeMap | None = None
) -> Reference:
    """``fit`` is that of the scored data, and ``named`` the map that the user asked for."""
    base: NormativeMap | Fit
    if named:
        base = _stored(named, _name(named, bundled, settings), fit, settings)
    elif settings.normative_map == "cohort":
        base = _cohort(fit, "as asked")
    else:
        base = _automatic(fit, settings, bundled)
    if base.map.trend and settings.model == "static" and base.map.digest != bundled.digest:
        notes.warn("The map has age and sex effects, which only --model lifespan uses.")
    reference = by_model(base, fit, settings)
    if isinstance(reference, Adapted):
        warn_of_ages(reference)
    return reference


def _name(named: NormativeMap, bundled: NormativeMap, settings: Settings) -> str:
    if named.digest == bundled.digest:
        return "the bundled map"
    path = Path(settings.normative_map)
    return f"the map {path.name}" if path.suffix else "the map"


def _stored(stored: NormativeMap, name: str, fit: Fit, settings: Settings) -> NormativeMap | Fit:
    """A map made earlier, if it suits the data of ``fit``; refitted if it was made from them."""
    if found := _mismatches(stored, fit, settings):
        raise UsageError(
            f"These data were made otherwise than {name} (the data against the map): "
            f"{'; '.join(found)}. Use the map's settings, another map, or --normative-map cohort."
        )
    if settings.mirror and not stored.fit_settings["mirror"]:
        notes.warn(f"--mirror does not change {name}, which keeps the two sides apart.")
    if own := _refitted(stored, fit, settings):
        return _cohort(own, f"since {name} was made from these very data")
    _check_same_scale(fit, stored)
    if _is_coarser(stored, fit, settings):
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
    """The scored subjects whose data went into a map, whether or not they are held out now."""
    table, known = fit.table.drop(columns="normative", errors="ignore"), set(stored.members)
    with notes.collecting():
        own = subject_digests(table[is_normative(table, fit.features, Settings())], fit.features)
    return tuple(subject for subject, checksum in own.items() if checksum in known)


def _automatic(fit: Fit, settings: Settings, bundled: NormativeMap) -> NormativeMap | Fit:
    if fit.map.n_subjects >= GOOD_COVERAGE:
        return _cohort(fit, f"since {GOOD_COVERAGE} or more contribute")
    if settings.datatype == "eeg":
        return _cohort(fit, "since the bundled map is intracranial")
    if found := _mismatches(bundled, fit, settings):
        return _cohort(fit, f"since the data differ from the bundled map in {'; '.join(found)}")
    return _stored(bundled, "the bundled map", fit, settings)


def _cohort(fit: Fit, reason: str) -> Fit:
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
    """Whether the map has Desikan-Killiany's regions, and the data a subdivision of them."""
    ours, theirs = (set(table["region"].dropna()) for table in (fit.table, stored.table))
    is_divided = settings.atlas in BUNDLED[1:] or (
        all(map(parent, ours)) and not ours <= {*REGION_IDS}
    )
    return is_divided and stored.recipe["atlas"] == DESIKAN_KILLIANY and theirs <= {*REGION_IDS}


def _refitted(stored: NormativeMap, fit: Fit, settings: Settings) -> Fit | None:
    """The fit behind ``stored``, if these data made it, with or without those now held out."""
    for hold_out in dict.fromkeys([settings.hold_out, ()]):
        then = settings.model_copy(
            update=stored.fit_settings | {"hold_out": hold_out, "model": settings.model}
        )
        rows = fit.table[is_normative(fit.table, stored.features, then)]
        if len(rows) and digest(rows, stored.features) == stored.digest:
            return fit_map(fit.table, stored.features, then, fit.people)
    return None


def _check_same_scale(fit: Fit, stored: NormativeMap) -> None:
    are_shares = stored.recipe["metric"] in SHARES and sums_to_one(stored.means())
    if are_shares and sums_to_one(fit.table[fit.features]) is False:
        raise UsageError(
            f"The map holds {stored.recipe['metric']} band power, which sums to 1 in each row, and "
            "these data do not. Convert them, or name their --metric and use a map like it."
        )
