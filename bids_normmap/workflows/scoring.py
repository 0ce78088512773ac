"""Pipeline E, which the group level, ``normmap score``, ``normmap outcome`` and the API share."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from bids_normmap import notes
from bids_normmap.abnormality.cohort_outcome import cohort_outcome
from bids_normmap.abnormality.finding import Finding, Verdict
from bids_normmap.abnormality.scores import Scores, score, with_map_columns
from bids_normmap.abnormality.wording import (
    basis_name,
    drs_name,
    exam_name,
    headline,
    offset_warning,
    state_name,
)
from bids_normmap.derivatives.maps import bundled_map, named_map
from bids_normmap.derivatives.shifts import read_shift
from bids_normmap.norms.choice import Bundled, choose_reference
from bids_normmap.norms.map import Fit, NormativeMap
from bids_normmap.norms.own_share import own_share
from bids_normmap.norms.provenance import provenance
from bids_normmap.settings import Settings
from bids_normmap.terms.columns import scored_set


def score_regions(
    fit: Fit,
    regions: pd.DataFrame,
    channels: pd.DataFrame | None,
    settings: Settings,
    given_map: NormativeMap | None = None,
) -> Scores:
    """Choose the normative map, and score the regions and any channels against it.

    ``fit`` is the map of the same subjects' normative rows, which may be the one chosen.
    """
    named = given_map or named_map(settings.normative_map)
    bundled = Bundled(bundled_map(), read_shift())
    has_no_regions = regions.empty and channels is not None  # then no map is worth a word
    with notes.collecting(also_log=not has_no_regions):
        reference = choose_reference(fit, scored_set(regions), settings, bundled, named)
        origin = provenance(reference, bundled.map)
        if share := own_share(fit.peers(), reference, settings.min_subjects):
            origin = origin._replace(calibration=f"{origin.calibration} {share}")
        notes.info(str(origin))
        if share and share.is_misfit:
            is_fitted = "cohort" in (origin.kind, origin.adaptation)
            remedy = "Check the marks, gains and sites" if is_fitted else "Use --adapt"
            notes.warn(
                f"The map does not fit these data: {share.percent:.1f}% of unmarked values lie "
                f"beyond |z| = 1.96, where 5% should. Too many regions will stand out. {remedy}."
            )

    regions = with_map_columns(score(regions, reference, settings), reference, origin)
    if channels is not None:
        channels = with_map_columns(
            score(channels, reference, settings, with_p=False), reference, origin
        )
    return Scores(reference, origin, regions, channels)


def warn_of_offsets(findings: Sequence[Finding]) -> None:
    """Warn once of each exam that is offset, naming the basis unless it is the one that leads."""
    offset = [one for one in findings if one.verdict == Verdict.OFFSET]
    for finding in reversed({one.exam: one for one in reversed(offset)}.values()):
        own = state_name(finding.state) if finding.segment is None else basis_name(finding.basis)
        basis = "" if finding.leads else f", {own}"
        notes.warn(f"{exam_name(finding)}{basis}: {offset_warning(finding)}")


def assess_outcome(
    standing: Sequence[Finding], plain: pd.DataFrame, people: pd.DataFrame, settings: Settings
) -> dict[str, Any]:
    found = cohort_outcome(standing, plain, people, settings)
    notes.info(headline(found["leading"], drs_name(found["leading"]["basis"])))
    if found["basis"] != found["leading"]["basis"] and pd.notna(found["auc"]):
        notes.info(f"As a check, {drs_name(found['basis'])} alone has AUC {found['auc']:.2f}.")
    return found
