"""Median maps in states other than ``--state``, and the references they are scored against."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.abnormality.median_map import median_power
from bids_normmap.abnormality.scores import Scores
from bids_normmap.cohort.evidence import median_maps
from bids_normmap.cohort.gather import Cohort
from bids_normmap.cohort.surveys import Surveys
from bids_normmap.derivatives.maps import bundled_map, named_map, reference_file
from bids_normmap.derivatives.shifts import read_shift
from bids_normmap.norms.choice import Bundled, choose_reference
from bids_normmap.norms.frozen import export_fit
from bids_normmap.norms.map import Fit, NormativeMap, fit_map
from bids_normmap.norms.own_median import OwnMedian, own_median
from bids_normmap.norms.provenance import provenance
from bids_normmap.norms.reference import Reference, cohort_of
from bids_normmap.terms.columns import EXAM, MARKS


def state_scores(
    state: str,
    regions: pd.DataFrame,
    channels: pd.DataFrame,
    surveys: Surveys,
    fit: Fit,
    leading: Reference,
) -> tuple[Scores, NormativeMap | None]:
    """Score the exams that have windows in ``state``; also return the reference as a map to save.

    ``fit`` tells who may be in a map.
    """
    cohort = surveys.cohort
    has_state = pd.MultiIndex.from_frame(regions[EXAM]).isin(surveys.exams_in[state])
    regions = regions[has_state].reset_index(drop=True)
    rows = _median_rows(regions, surveys, state)
    with notes.collecting():  # drop them: they would seem to be about --state
        reference, saved = _reference(state, _with_marks(rows, channels, fit), cohort, fit, leading)
    origin = provenance(reference, bundled_map())
    if cohort_of(leading) and reference.map is leading.map:  # which lends only its pattern
        origin = origin._replace(kind="cohort")
    medians = median_maps(regions, surveys, reference, origin, state)
    return Scores(reference, origin, medians, None), saved


def centred_on_median_maps(
    reference: Reference, regions: pd.DataFrame, surveys: Surveys
) -> Reference:
    """Centre a rank-only reference on each exam's median map, not its segments, in any state."""
    if not isinstance(reference, OwnMedian):
        return reference
    own = own_median(reference.map, _median_rows(regions, surveys, None))
    return replace(reference, offsets=own.offsets.combine_first(reference.offsets)[own.features])


def _median_rows(regions: pd.DataFrame, surveys: Surveys, state: str | None) -> pd.DataFrame:
    """Compute each region's median power over the windows of ``state``; NaN if too few."""
    power = np.full((len(regions), len(surveys.features)), np.nan)
    for exam, own in regions.groupby(EXAM).indices.items():
        if windows := surveys.windows(exam, regions["region"].to_numpy()[own], state):
            power[own] = median_power(windows.power)
    rows = regions.filter([*EXAM, "region", "age"])
    return rows.join(pd.DataFrame(power, columns=surveys.features))


def _with_marks(rows: pd.DataFrame, channels: pd.DataFrame, fit: Fit) -> pd.DataFrame:
    """Add the regions' marks, and flag the subjects who may enter a map.

    A window's regions average all their channels, so one marked channel keeps a region out.
    """
    place = [*EXAM, "region"]
    kept_out = fit.table["participant_id"][~fit.table["normative"].astype(bool)]
    allowed = set(fit.table["participant_id"]) - set(kept_out)
    rows = rows.join(channels.groupby(place)[list(MARKS)].max(), on=place)
    return rows.assign(normative=rows["participant_id"].isin(allowed))


def _reference(
    state: str, rows: pd.DataFrame, cohort: Cohort, fit: Fit, leading: Reference
) -> tuple[Reference, NormativeMap | None]:
    """Choose a reference as a run in this state would; with too few subjects, only rank."""
    choice = _map_of(state, cohort.settings.normative_map)
    settings = cohort.settings.changed(state=state, normative_map=choice)
    own, bundled = (
        fit_map(rows, fit.features, settings, fit.people),
        Bundled(bundled_map(), read_shift()),
    )
    reference = choose_reference(own, rows, settings, bundled, named_map(choice))
    if cohort_of(reference) and own.map.n_subjects <= settings.min_subjects:
        reference = own_median(leading.map, rows)
    return reference, export_fit(reference, own, settings)


def _map_of(state: str, leading: str) -> str:
    """Choose ``--normative-map`` for another state, since a map holds only one.

    The group level saves the other states' maps beside the main one, so look there first.
    """
    if leading == "cohort":
        return leading
    beside = reference_file(Path(leading), state)
    return str(beside) if beside.suffix and beside.is_file() else "auto"
