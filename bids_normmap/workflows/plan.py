"""``normmap plan``: how candidate resections compare, for one patient."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from bids_normmap import notes
from bids_normmap.abnormality.markers import spikes_left
from bids_normmap.abnormality.summary import summarise_plan
from bids_normmap.cohort.plain_table import read_scores
from bids_normmap.comparison.plans import read_plans, removed_regions, with_spike_rates
from bids_normmap.derivatives.layout import EXAM_FILES
from bids_normmap.errors import BadInput
from bids_normmap.settings import Settings


def compare_plans(scores: Path, candidates: Sequence[Path], settings: Settings) -> pd.DataFrame:
    """A row per plan and segment. Channels and masks need the files that lie beside ``scores``."""
    regions = read_scores(scores, settings).rows
    if "abnormality" not in regions or regions["participant_id"].nunique() != 1:
        raise BadInput(
            f"{scores.name} must hold one subject's scores, as _{EXAM_FILES['region_scores']} does."
        )
    sampled = set(regions["region"])
    plans = [plan for path in candidates for plan in read_plans(path, scores, sampled, settings)]
    segments = with_spike_rates(regions, scores).groupby("segment")
    rows = []
    for plan in plans:
        for segment, own in segments:
            removed = removed_regions(plan, own, segment, scores, settings)
            if not removed.any():
                notes.warn(f"The plan '{plan.name}' removes no region that has electrodes.")
            row = {"plan": plan.name, "segment": segment} | summarise_plan(own, removed)
            rows.append(row | spikes_left(own, removed))
    return pd.DataFrame(rows)
