"""Pipeline E, which the group level, ``normmap score``, ``normmap outcome`` and the API share."""

from typing import Any

import pandas as pd

from bids_normmap import notes
from bids_normmap.abnormality.cohort_outcome import cohort_outcome, headline
from bids_normmap.abnormality.offset import segment_offsets
from bids_normmap.abnormality.scores import Scores, score
from bids_normmap.abnormality.summary import baselines, summarise_segments
from bids_normmap.derivatives.maps import bundled_map, named_map
from bids_normmap.norms.choice import choose_reference
from bids_normmap.norms.map import Fit, NormativeMap
from bids_normmap.norms.table import SEGMENT, scored_set
from bids_normmap.settings import Settings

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
    reference = choose_reference(fit, settings, bundled_map(), named)
    regions = score(regions, reference, settings)
    if channels is not None:
        channels = score(channels, reference, settings)
    return Scores(reference, regions, channels, _segments(scored_set(regions), fit.features))


def assess_outcome(
    subjects: pd.DataFrame, segments: pd.DataFrame, people: pd.DataFrame, settings: Settings
) -> dict[str, Any]:
    found = cohort_outcome(subjects, segments, people, settings)
    notes.info(headline(found))
    return found


def _segments(regions: pd.DataFrame, features: list[str]) -> pd.DataFrame:
    rows = regions.sort_values([name for name in SEGMENT if name in regions], kind="stable")
    segments = summarise_segments(rows).join(segment_offsets(rows, features))
    return segments.join(baselines(rows, features if len(features) <= MOST_BASELINES else []))
