"""What only scalp EEG has at the group level: lateralisation, symmetry and reproducibility."""

from pathlib import Path
from typing import Any

import pandas as pd

from bids_normmap.abnormality.lateralisation import ipsilateral_tests, lateralise, left_minus_right
from bids_normmap.cohort.gather import SEGMENT, Cohort
from bids_normmap.derivatives.files import read_table, write_table
from bids_normmap.derivatives.statistics import write_statistics
from bids_normmap.norms.correlations import reproducibility, symmetry
from bids_normmap.norms.map import Fit


def add_scalp_findings(
    folder: Path,
    subjects: pd.DataFrame,
    scores: pd.DataFrame,
    cohort: Cohort,
    fit: Fit,
    about: dict[str, Any],
) -> pd.DataFrame:
    """Write the group's findings; returns ``subjects`` with each one's side."""
    first = subjects[SEGMENT].dropna().astype({"segment": int})
    scores = scores.merge(first, on=SEGMENT)
    people = cohort.people[["group", "epilepsy_side"]].join(lateralise(scores))
    patients = people[people["group"] != "control"].dropna(subset=["epilepsy_side", "laterality"])
    if len(patients) > 1:
        write_table(
            folder / "lateralisation.tsv",
            ipsilateral_tests(left_minus_right(scores), patients["epilepsy_side"]),
            about,
        )
    correct = int((patients["lateralised_to"] == patients["epilepsy_side"]).sum())
    found = {
        "symmetry": None if cohort.settings.mirror else symmetry(fit.map.means()),
        "reproducibility": reproducibility(_halves(cohort, fit), fit.features),
        "lateralisation": {"n": len(patients), "n_correct": correct},
    }
    write_statistics(folder / "scalp.json", found)
    return subjects.join(people, on="participant_id")


def _halves(cohort: Cohort, fit: Fit) -> pd.DataFrame:
    members = fit.first.drop_duplicates("participant_id").set_index(SEGMENT[:2])["segment"]
    tables = [
        read_table(path).query(f"segment == {segment}")
        for exam, folder in cohort.sources.items()
        if (segment := members.get((exam.participant_id, exam.session)))
        and (path := folder.file("halves")).exists()
    ]
    return pd.concat(tables) if tables else pd.DataFrame(columns=["half", "region", *fit.features])
