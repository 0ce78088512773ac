"""Which temporal lobe is the more abnormal (Janiukstyte et al. 2023)."""

from typing import Any

import numpy as np
import pandas as pd
import scipy

from bids_normmap.abnormality.intervals import Comparison
from bids_normmap.norms.multiplicity import SIGNIFICANT
from bids_normmap.terms.columns import EXAM
from bids_normmap.terms.regions import hemisphere, homologue, lobe


def left_minus_right(scores: pd.DataFrame, column: str = "abnormality") -> pd.DataFrame:
    """Subtract right from left temporal scores, shape (exams, left temporal regions)."""
    wide = scores.pivot(index=EXAM, columns="region", values=column).astype(float)
    left = [
        r for r in wide if hemisphere(r) == "L" and lobe(r) == "temporal" and homologue(r) in wide
    ]
    return wide[left] - wide[list(map(homologue, left))].to_numpy()


def lateralise(scores: pd.DataFrame) -> pd.DataFrame:
    """Compute each exam's mean left-minus-right temporal difference, and the side it points to.

    Every exam gets a side, so only the size is informative. Where there is z_delta, the side is
    the one with more delta (our choice), since |z| also grows with muscle, and shrinks where
    slowing brings a low delta back to the mean.
    """
    found = pd.DataFrame({"laterality": left_minus_right(scores).mean(axis=1)})
    if "z_delta" in scores:
        found["delta_laterality"] = left_minus_right(scores, "z_delta").mean(axis=1)
    return found.assign(lateralised_to=np.sign(found.iloc[:, -1]).map({1: "L", -1: "R"}))


def binomial_test(correct: int, patients: int) -> dict[str, Any]:
    """Test the count of patients lateralised to their own side, by a two-sided binomial test."""
    found = {"n": patients, "n_correct": correct}
    if not patients:
        return found
    p = scipy.stats.binomtest(correct, patients).pvalue
    side: Comparison = "better" if 2 * correct > patients else "worse"
    return found | {"p": p, "against_chance": side if p < SIGNIFICANT else "undecided"}


def ipsilateral_tests(differences: pd.DataFrame, sides: pd.Series) -> pd.DataFrame:
    """Test ipsilateral against contralateral per region: a one-tailed paired t over patients."""
    own = differences.mul(sides.reindex(differences.index).map({"L": 1.0, "R": -1.0}), axis=0)
    t = own.mean() / own.sem()
    tests = {
        "n": own.count(),
        "ipsilateral_excess": own.mean(),
        "t": t,
        "p": scipy.stats.t.sf(t, own.count() - 1),
    }
    return (
        pd.DataFrame(tests)
        .rename(lambda name: name.removeprefix("ctx-lh-"))
        .reset_index(names="region")
    )
