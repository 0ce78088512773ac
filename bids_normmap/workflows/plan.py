"""``normmap plan``: how candidate resections compare, for one patient."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from bids_normmap import notes
from bids_normmap.abnormality.finding import MEDIAN, segment_basis
from bids_normmap.abnormality.plan import assess_plan
from bids_normmap.cohort.plain_table import read_scores
from bids_normmap.cohort.table_findings import is_median_map
from bids_normmap.comparison.plans import path_beside, read_plans, removed_regions, with_spike_rates
from bids_normmap.derivatives.findings import plan_row
from bids_normmap.derivatives.layout import EXAM_FILES
from bids_normmap.derivatives.staging import finish_swap
from bids_normmap.errors import BadInput
from bids_normmap.settings import Settings


def compare_plans(scores: Path, candidates: Sequence[Path], settings: Settings) -> pd.DataFrame:
    """Give each plan a row per basis. Channels and masks need the files beside ``scores``."""
    for folder in scores.absolute().parents[:5]:  # one of them may be an output folder
        finish_swap(folder)
    table = read_scores(scores, settings)
    regions, is_median = table.rows, is_median_map(table.rows)
    if "abnormality" not in regions or regions["participant_id"].nunique() != 1:
        raise BadInput(
            f"{scores.name} must hold one subject's scores, as _{EXAM_FILES['median_scores']} does."
        )
    if not is_median and (median := path_beside(scores, "median_scores")).exists():
        notes.warn(
            f"These are single segments. The report and its 'What if' use the median map: for "
            f"their numbers, give {median.name}."
        )
    sampled = set(regions["region"])
    plans = [plan for path in candidates for plan in read_plans(path, scores, sampled, settings)]
    regions = with_spike_rates(regions, scores, table.state).assign(
        segment=regions.get("segment", 1)
    )
    rows = []
    for plan in plans:
        for segment, own in regions.groupby("segment"):
            number = None if is_median else segment
            removed = removed_regions(plan, own["region"], number, scores, settings)
            if not removed:
                notes.warn(f"The plan '{plan.name}' removes no region that has electrodes.")
            basis = MEDIAN if is_median else segment_basis(segment)
            abnormality, spikes, left = assess_plan(own, removed, basis, table.scored)
            row = {"plan": plan.name, "segment": segment} | plan_row(abnormality)
            row |= left | plan_row(spikes) | {"resected_unscored": abnormality.resected_unscored}
            rows.append(row | {"basis": basis})
    return pd.DataFrame(rows)
