"""What only scalp EEG has at the group level: lateralisation, symmetry and reproducibility."""

import pandas as pd

from bids_normmap.abnormality.lateralisation import ipsilateral_tests, lateralise, left_minus_right
from bids_normmap.cohort.gather import Cohort
from bids_normmap.derivatives.files import read_table
from bids_normmap.derivatives.group import ScalpFindings
from bids_normmap.norms.correlations import reproducibility, symmetry
from bids_normmap.norms.map import Fit
from bids_normmap.terms.columns import EXAM, SEGMENT


def scalp_findings(
    cohort: Cohort, subjects: pd.DataFrame, scores: pd.DataFrame, fit: Fit
) -> ScalpFindings:
    """From the regions' scores in the segment that stands for each of ``subjects``."""
    first = subjects[SEGMENT].dropna().astype({"segment": int})
    scores = scores.merge(first, on=SEGMENT)
    people = cohort.people[["group", "epilepsy_side"]].join(lateralise(scores))
    patients = people[people["group"] != "control"].dropna(subset=["epilepsy_side", "laterality"])
    tests = None
    if len(patients) > 1:
        tests = ipsilateral_tests(left_minus_right(scores), patients["epilepsy_side"])
    correct = int((patients["lateralised_to"] == patients["epilepsy_side"]).sum())
    found = {
        "symmetry": None if cohort.settings.mirror else symmetry(fit.map.means()),
        "reproducibility": reproducibility(_halves(cohort, fit), fit.features),
        "lateralisation": {"n": len(patients), "n_correct": correct},
    }
    return ScalpFindings(people, tests, found)


def _halves(cohort: Cohort, fit: Fit) -> pd.DataFrame:
    members = fit.first.drop_duplicates("participant_id").set_index(EXAM)["segment"]
    tables = [
        read_table(path).query(f"segment == {segment}")
        for exam, folder in cohort.sources.items()
        if (segment := members.get((exam.participant_id, exam.session)))
        and (path := folder.file("halves")).exists()
    ]
    return pd.concat(tables) if tables else pd.DataFrame(columns=["half", "region", *fit.features])
