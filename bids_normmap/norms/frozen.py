"""The reference behind a run's scores, as a map that can score a later patient alone."""

import hashlib
from dataclasses import replace

import numpy as np
import pandas as pd

from bids_normmap.norms.adaptation import Adapted
from bids_normmap.norms.level import NEWCOMER
from bids_normmap.norms.map import ADJUSTED, GOOD_COVERAGE, LEAST_DISCLOSED, Fit, NormativeMap
from bids_normmap.norms.own_median import OwnMedian
from bids_normmap.norms.reference import Reference, cohort_of, portable_map, with_ages
from bids_normmap.norms.refinement import Refined
from bids_normmap.settings import Settings


def export_fit(reference: Reference, fit: Fit, settings: Settings) -> NormativeMap | None:
    """Export, as a plain map, what one more subject of the cohort ``fit`` would be scored by.

    None where regions are only ranked, since each exam is then its own reference.
    """
    if isinstance(reference, OwnMedian):
        return None
    if cohort_of(reference):
        return portable_map(fit, settings)
    if isinstance(reference, Adapted | Refined):
        adapted = _for_a_newcomer(reference.without_small_groups(), fit)
    else:
        adapted = reference.map
    if not adapted.is_log:
        return adapted
    figures = adapted.table.columns.intersection(["mean", "sd", *ADJUSTED])
    blank = adapted.table.assign(**dict.fromkeys(figures, np.nan))  # it has logarithms alone
    return replace(adapted, table=blank, is_log=False, logged=adapted)


def _for_a_newcomer(reference: Adapted | Refined, fit: Fit) -> NormativeMap:
    """Freeze an adapted reference into a plain map, as it would score a new subject."""
    base, aged = reference.map, with_ages(reference)
    regions = {*base.table["region"], *fit.map.table["region"]}
    table = _figures(reference, sorted(regions))
    trend = None
    if aged:  # the SDs already include the uncertainty of this site's offset
        trend = replace(aged.trend, site_sd=[0.0] * len(base.features))
        table = table.assign(adjusted_mean=table["mean"], adjusted_sd=table["sd"])
    is_disclosable = fit.map.n_subjects >= LEAST_DISCLOSED
    added = fit.map.n_subjects if is_disclosable and isinstance(reference, Refined) else 0
    credit = f"{base.credit or 'another cohort'}; and {added} of an earlier run"
    return replace(
        base,
        table=table,
        recipe=fit.map.recipe,
        fit_settings=base.fit_settings | {"model": "lifespan" if aged else "static"},
        n_subjects=base.n_subjects + added,
        digest=hashlib.sha256(table.to_csv(float_format="%.10g").encode()).hexdigest(),
        pools=reference.pools,
        credit=credit if added else base.credit,
        command=None,
        trend=trend,
        members=tuple(sorted({*base.members, *(fit.map.members if is_disclosable else ())})),
        logged=None,
        adapted_from=base.adapted_from or base.digest,
    )


def _figures(reference: Adapted | Refined, regions: list[str]) -> pd.DataFrame:
    """Tabulate a new subject's n, mean and SD by region and band, where they are known."""
    norm = reference.norm(pd.DataFrame({"participant_id": NEWCOMER, "region": regions}))
    cells = pd.MultiIndex.from_product([regions, reference.features], names=["region", "band"])
    n = np.repeat(norm.n, len(reference.features))
    figures = {"n": n, "mean": norm.mean.ravel(), "sd": norm.sd.ravel()}
    flags = reference.map.table.set_index(["region", "band"])["non_normal"]
    table = pd.DataFrame(figures, cells).assign(
        low_coverage=n < GOOD_COVERAGE, non_normal=flags.reindex(cells, fill_value=False)
    )
    return table.dropna(subset=["mean", "sd"]).reset_index()
