"""How often a cohort's own unmarked tissue looks abnormal against its reference."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from bids_normmap.norms.reference import Reference
from bids_normmap.terms.columns import labels

LEAST_SUBJECTS, LEAST_ROWS = 10, 50
TOLERATED = 0.08  # of values beyond the limit that holds 95% at the map's n


class OwnShare(NamedTuple):
    percent: float  # of z beyond 1.96
    subjects: int
    is_misfit: bool

    def __str__(self) -> str:
        return (
            f"In the unmarked regions of this cohort's {self.subjects} subjects, "
            f"{self.percent:.1f}% of values lie beyond |z| = 1.96."
        )


def own_share(rows: pd.DataFrame, reference: Reference, least_n: int) -> OwnShare | None:
    """Measure the share of |z| over 1.96 in unmarked rows; None if they are too few.

    ``rows`` has one row per subject and region. The reference is a misfit if the share, allowing
    for the map's n, exceeds ``TOLERATED`` by two standard errors over subjects.
    """
    if len(rows) < LEAST_ROWS:
        return None
    norm = reference.norm(rows)
    z = np.abs(norm.z(reference.map.on_scale(rows[reference.features])))
    kept = (norm.n >= max(least_n, 2)) & np.isfinite(z).all(axis=1)
    z, n, subjects = z[kept], norm.n[kept, None], labels(rows)[kept]
    if len(z) < LEAST_ROWS or subjects.nunique() < LEAST_SUBJECTS:
        return None
    beyond = (z > stdtrit(n - 1, 0.975) * np.sqrt(1 + 1 / n)).mean(axis=1)
    shares = pd.Series(beyond).groupby(subjects.to_numpy()).mean()
    is_misfit = shares.mean() - 2 * np.asarray(shares.sem()) > TOLERATED
    return OwnShare(100 * float((z > 1.96).mean()), len(shares), bool(is_misfit))
