"""Pipeline E, which the group level, ``normmap score``, ``normmap outcome`` and the API share."""

from typing import Any

import pandas as pd

from bids_normmap import notes
from bids_normmap.abnormality.cohort_outcome import cohort_outcome, headline
from bids_normmap.abnormality.offset import segment_offsets
from bids_normmap.abnormality.scores import Scores, labelled, score
from bids_normmap.abnormality.summary import baselines, chance_levels, summarise_segments
from bids_normmap.derivatives.maps import bundled_map, named_map
from bids_normmap.derivatives.shifts import read_shift
from bids_normmap.norms.choice import Bundled, choose_reference
from bids_normmap.norms.map import Fit, NormativeMap
from bids_normmap.norms.provenance import provenance
from bids_normmap.settings import Settings
from bids_normmap.terms.columns import SEGMENT, scored_set

MOST_BASELINES = 12  # features; a spectrum's bins are too many to list


def score_regions(
    fit: Fit,
    regions: pd.DataFrame,
    channels: pd.DataFrame | None,
    settings: Settings,
    given_map: NormativeMap | None = None,
) -> Scores:
    """``fit`` is the map of the same subjects' normative rows, which may become the reference."""
    named = given_map or named_map(settings.normative_map)
    bundled = Bundled(bundled_map(), read_shift())
    has_no_regions = regions.empty and channels is not None  # then no map is worth a word
    with notes.collecting(also_log=not has_no_regions):
        reference = choose_reference(fit, scored_set(regions), settings, bundled, named)
        origin = provenance(reference, bundled.map)
        notes.info(str(origin))

    regions = labelled(score(regions, reference, settings), reference, origin)
    if channels is not None:
        channels = labelled(score(channels, reference, settings, with_p=False), reference, origin)
    segments = _segments(scored_set(regions), channels, fit.features, settings)
    return Scores(reference, origin, regions, channels, labelled(segments, reference, origin))


def assess_outcome(
    subjects: pd.DataFrame, segments: pd.DataFrame, people: pd.DataFrame, settings: Settings
) -> dict[str, Any]:
    found = cohort_outcome(subjects, segments, people, settings)
    notes.info(headline(found))
    return found


def _segments(
    regions: pd.DataFrame, channels: pd.DataFrame | None, features: list[str], settings: Settings
) -> pd.DataFrame:
    rows = regions.sort_values([name for name in SEGMENT if name in regions], kind="stable")
    segments = summarise_segments(rows).join(segment_offsets(rows, features))
    segments = segments.join(baselines(rows, features if len(features) <= MOST_BASELINES else []))
    return segments.assign(drs_chance=chance_levels(segments, rows, channels, features, settings))
