"""What only scalp EEG has at the group level: lateralisation, symmetry and reproducibility."""

import pandas as pd

from bids_normmap.abnormality.finding import Finding, leading, of_representative_exams
from bids_normmap.abnormality.lateralisation import (
    binomial_test,
    ipsilateral_tests,
    lateralise,
    left_minus_right,
)
from bids_normmap.cohort.gather import Cohort
from bids_normmap.derivatives.files import read_table
from bids_normmap.derivatives.findings import segment_table
from bids_normmap.derivatives.group import ScalpResults
from bids_normmap.norms.correlations import reproducibility, symmetry
from bids_normmap.norms.map import Fit
from bids_normmap.terms.columns import EXAM, SEGMENT


def scalp_results(
    cohort: Cohort, findings: list[Finding], scores: pd.DataFrame, fit: Fit
) -> ScalpResults:
    """Lateralise each exam's leading finding, and test the sides on one exam per patient."""
    leads = segment_table(leading(findings))[SEGMENT]
    scores = scores.merge(leads.astype(scores[SEGMENT].dtypes), on=SEGMENT)
    sides = lateralise(scores)
    standing = [one.exam for one in leading(of_representative_exams(findings))]
    people = sides[sides.index.isin(standing)].join(cohort.people[["group", "epilepsy_side"]])
    patients = people[people["group"] != "control"].dropna(subset=["epilepsy_side", "laterality"])
    tests = None
    if len(patients) > 1:
        tests = ipsilateral_tests(left_minus_right(scores), patients["epilepsy_side"])
    correct = int((patients["lateralised_to"] == patients["epilepsy_side"]).sum())
    found = {
        "symmetry": None if cohort.settings.mirror else symmetry(fit.map.means()),
        "reproducibility": reproducibility(_halves(cohort, fit), fit.features),
        "lateralisation": binomial_test(correct, len(patients)),
    }
    return ScalpResults(sides, tests, found)


def _halves(cohort: Cohort, fit: Fit) -> pd.DataFrame:
    """Read the values of both halves of each map member's first segment, where stored."""
    members = fit.first.drop_duplicates("participant_id").set_index(EXAM)["segment"]
    tables = [
        read_table(path).query(f"segment == {segment}")
        for exam, folder in cohort.sources.items()
        if (segment := members.get((exam.participant_id, exam.session)))
        and (path := folder.file("halves")).exists()
    ]
    return pd.concat(tables) if tables else pd.DataFrame(columns=["half", "region", *fit.features])
