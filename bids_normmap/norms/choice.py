"""Which map a run is scored against."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from bids_normmap import notes
from bids_normmap.anatomy.regions import REGION_IDS, parent
from bids_normmap.derivatives.maps import bundled_map, read_map
from bids_normmap.errors import UsageError
from bids_normmap.norms.adaptation import Adapted, warn_of_ages
from bids_normmap.norms.map import GOOD_COVERAGE, Fit, NormativeMap, fit_map
from bids_normmap.norms.reference import Reference, by_model, cohort_of
from bids_normmap.norms.samples import digest, is_normative, subject_digests
from bids_normmap.settings import Settings, differences
from bids_normmap.settings.atlases import BUNDLED, DESIKAN_KILLIANY


def choose_map(fit: Fit, settings: Settings, given: NormativeMap | None = None) -> Reference:
    """What ``--normative-map`` and ``--model`` ask for; ``fit`` is that of the scored data."""
    base = ready_map(given, "the map", fit, settings) if given else _named(fit, settings)
    if base.map.trend and settings.model == "static" and base.map.digest != bundled_map().digest:
        notes.warn("The map has age and sex effects, which only --model lifespan uses.")
    reference = by_model(base, fit, settings)
    if isinstance(reference, Adapted):
        warn_of_ages(reference)
    return reference


def _named(fit: Fit, settings: Settings) -> NormativeMap | Fit:
    choice = settings.normative_map
    if choice == "cohort":
        return _cohort(fit, "as asked")
    if choice == "auto":
        return _automatic(fit, settings)
    if choice == "bundled":
        return ready_map(bundled_map(), "the bundled map", fit, settings)
    return ready_map(read_map(Path(choice)), f"the map {Path(choice).name}", fit, settings)


def ready_map(ready: NormativeMap, name: str, fit: Fit, settings: Settings) -> NormativeMap | Fit:
    """A map made earlier, if it suits the data of ``fit``; refitted if it was made from them."""
    if found := _mismatches(ready, fit, settings):
        raise UsageError(
            f"These data were made otherwise than {name} (the data against the map): "
            f"{'; '.join(found)}. Use the map's settings, another map, or --normative-map cohort."
        )
    if settings.mirror and not ready.fit_settings["mirror"]:
        notes.warn(f"--mirror does not change {name}, which keeps the two sides apart.")
    if own := _refitted(ready, fit, settings):
        return _cohort(own, f"since {name} was made from these very data")
    if _is_coarser(ready, fit, settings):
        notes.warn(
            f"Each region is scored by its parent region in {name}. Parts vary more than wholes, "
            "so scores can run high."
        )
        ready = replace(ready, by_parent=True)
    notes.info(f"Scoring against {name}, of {ready.n_subjects} subjects.")
    if members := _members(ready, fit):
        notes.warn(
            f"The data of {notes.listed(members)} are in {name}, so their scores and D_RS are "
            "biased. Use --normative-map cohort, or make the map with --hold-out."
        )
    return replace(ready, scored_members=members)


def _members(ready: NormativeMap, fit: Fit) -> tuple[str, ...]:
    """The scored subjects whose data went into a map, whether or not they are held out now."""
    table, known = fit.table.drop(columns="normative", errors="ignore"), set(ready.members)
    with notes.collecting():
        own = subject_digests(table[is_normative(table, fit.features, Settings())], fit.features)
    return tuple(subject for subject, checksum in own.items() if checksum in known)


def describe_map(chosen: Reference) -> dict[str, Any]:
    """What a sidecar says of the map; its digest identifies it wherever the file may move."""
    used, is_cohort = chosen.map, cohort_of(chosen) is not None
    kind = "bundled" if used.digest == bundled_map().digest else "file"
    return {
        "kind": "cohort" if is_cohort else kind,
        "n_subjects": used.n_subjects,
        "subjects_left_out": is_cohort,
        "scored_members": list(used.scored_members),
        "scored_by_parent_region": used.by_parent,
        "ages": chosen.trend.ages if isinstance(chosen, Adapted) else None,
        "digest": used.digest,
        "credit": used.credit,
        **used.fit_settings,
        "model": "lifespan" if isinstance(chosen, Adapted) else "static",
    }


def _automatic(fit: Fit, settings: Settings) -> NormativeMap | Fit:
    if fit.map.n_subjects >= GOOD_COVERAGE:
        return _cohort(fit, f"since {GOOD_COVERAGE} or more contribute")
    if settings.datatype == "eeg":
        return _cohort(fit, "since the bundled map is intracranial")
    bundled = bundled_map()
    if found := _mismatches(bundled, fit, settings):
        return _cohort(fit, f"since the data differ from the bundled map in {'; '.join(found)}")
    return ready_map(bundled, "the bundled map", fit, settings)


def _cohort(fit: Fit, reason: str) -> Fit:
    notes.info(
        f"Scoring against the cohort's own map of {fit.map.n_subjects} subject(s), "
        f"each left out in turn, {reason}."
    )
    return fit


def _mismatches(ready: NormativeMap, fit: Fit, settings: Settings) -> list[str]:
    as_if = {"atlas": DESIKAN_KILLIANY} if _is_coarser(ready, fit, settings) else {}
    found = differences(settings.recipe() | as_if, ready.recipe)
    if not found and set(fit.features) != set(ready.features):
        return [f"features: {notes.listed(fit.features)} against {notes.listed(ready.features)}"]
    return found


def _is_coarser(ready: NormativeMap, fit: Fit, settings: Settings) -> bool:
    """Whether the map has Desikan-Killiany's regions, and the data a subdivision of them."""
    ours, theirs = (set(table["region"].dropna()) for table in (fit.table, ready.table))
    is_divided = settings.atlas in BUNDLED[1:] or (
        all(map(parent, ours)) and not ours <= {*REGION_IDS}
    )
    return is_divided and ready.recipe["atlas"] == DESIKAN_KILLIANY and theirs <= {*REGION_IDS}


def _refitted(ready: NormativeMap, fit: Fit, settings: Settings) -> Fit | None:
    """The fit behind ``ready``, if these data made it, with or without those now held out."""
    for hold_out in dict.fromkeys([settings.hold_out, ()]):
        then = settings.model_copy(
            update=ready.fit_settings | {"hold_out": hold_out, "model": settings.model}
        )
        rows = fit.table[is_normative(fit.table, ready.features, then)]
        if len(rows) and digest(rows, ready.features) == ready.digest:
            return fit_map(fit.table, ready.features, then, fit.people)
    return None
