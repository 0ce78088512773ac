"""What rows are scored against: a stored map, a cohort less their subject, or an adapted one."""

from dataclasses import replace

from bids_normmap.errors import UsageError
from bids_normmap.norms.adaptation import Adapted, adapt, with_centiles
from bids_normmap.norms.map import Fit, NormativeMap
from bids_normmap.norms.own_median import OwnMedian
from bids_normmap.norms.refinement import Refined
from bids_normmap.settings import Settings

Reference = NormativeMap | Fit | Adapted | Refined | OwnMedian


def by_model(
    base: NormativeMap | Fit, scored: Fit, settings: Settings
) -> NormativeMap | Fit | Adapted:
    """Apply ``--model`` to ``base``: for lifespan, adjust it to the subjects of ``scored``."""
    if settings.model == "static":
        return base
    require_trend(base.map)
    adapted = adapt(base, scored.people, scored.peers(), settings.min_subjects)
    return with_centiles(adapted, base.first) if isinstance(base, Fit) else adapted


def require_trend(stored: NormativeMap) -> NormativeMap:
    if stored.trend is None:
        raise UsageError("This map has no age and sex effects. Fit it with --model lifespan.")
    return stored


def portable_map(fit: Fit, settings: Settings) -> NormativeMap:
    """Return the cohort's map for use elsewhere, with its model's centiles and its log version."""
    if not len(fit.members):
        return fit.map
    logged = portable_map(fit.logged, settings) if fit.logged else None
    return replace(by_model(fit, fit, settings).map, logged=logged)


def cohort_of(reference: Reference) -> Fit | None:
    """Return the cohort's own fit if the reference is based on it, and otherwise None."""
    base = reference.base if isinstance(reference, Adapted) else reference
    return base if isinstance(base, Fit) else None


def with_ages(reference: Reference) -> Adapted | None:
    """Return the part of a reference that adjusts for age, sex and site, or None."""
    base = reference.base if isinstance(reference, Refined) else reference
    return base if isinstance(base, Adapted) else None
