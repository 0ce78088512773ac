"""Which reference a score had, how it was adapted, and how well that kind is calibrated.

Each figure is on normal tissue that the reference had not seen; ideally both are 5%.
The tests measure each again (``tests/calibration.py``), and docs/validation.md gives the method.
"""

from typing import NamedTuple

from bids_normmap.norms.map import GOOD_COVERAGE, NormativeMap
from bids_normmap.norms.own_median import OwnMedian
from bids_normmap.norms.reference import Reference, cohort_of, with_ages
from bids_normmap.norms.refinement import Refined


class Measured(NamedTuple):
    values: float  # percent of z beyond 1.96
    patients: float  # percent with p_corrected under 0.05
    on: str


CALIBRATION = {
    "stored": Measured(7.3, 5.4, "502 patients, each hospital left out in turn"),
    "lifespan": Measured(5.8, 4.4, "502 patients, each hospital left out in turn"),
    "cohort": Measured(9.3, 4.0, "502 patients in cohorts of 50"),
    "refined": Measured(5.4, 4.9, "364 patients of 7 hospitals, each left out in turn"),
    "bipolar": Measured(4.0, 1.5, "68 bipolar patients, each alone"),
    "bipolar cohort": Measured(5.8, 8.8, "68 bipolar patients together"),
    "state cohort": Measured(4.0, 5.6, "18 patients in N3 sleep"),
    "surveyed sleep": Measured(3.3, 5.6, "18 patients, each a minute in N2 and one in N3"),
    "scalp": Measured(6.1, 0.0, "24 healthy people"),
    "linear scalp": Measured(5.9, 8.3, "24 healthy people"),
}
FEW_PEERS = 10
ADAPTATIONS = {
    "none": "not adapted",
    "site": "allowing for age, sex and site",
    "bipolar": "adapted to bipolar recordings at another hospital",
    "cohort": "adapted to this cohort's other subjects",
    "own median": "centred on the subject's own median, so regions are only ranked",
}


class Provenance(NamedTuple):
    kind: str  # cohort, bundled or file
    adaptation: str  # a key of ADAPTATIONS
    calibration: str  # a sentence

    def __str__(self) -> str:
        origin = {"cohort": "the cohort's own map", "bundled": "the bundled map"}
        name = origin.get(self.kind, "a stored map")
        return f"The reference is {name}, {ADAPTATIONS[self.adaptation]}. {self.calibration}"


def provenance(reference: Reference, bundled: NormativeMap) -> Provenance:
    kind = "bundled" if reference.map.digest == bundled.digest else "file"
    if cohort_of(reference):
        kind = "cohort"
    if isinstance(reference, OwnMedian):
        return Provenance(kind, "own median", "Such scores are not calibrated, and have no p.")
    adaptation = "site" if with_ages(reference) else "none"
    if isinstance(reference, Refined):
        has_others = reference.n_peers > 0 and len(reference.cohort.people) > 1
        adaptation = "cohort" if has_others else "bipolar"
    values, patients, on = CALIBRATION[_case(reference, kind, adaptation)]
    return Provenance(
        kind,
        adaptation,
        f"In normal tissue ({on}), this kind of reference put {values:g}% of values beyond "
        f"|z| = 1.96 and gave {patients:g}% of subjects p < 0.05; 5% is ideal for both."
        + _caveat(reference, adaptation),
    )


def _caveat(reference: Reference, adaptation: str) -> str:
    if reference.map.by_parent:
        return " That was for whole regions; their parts vary more."
    if reference.map.n_subjects < GOOD_COVERAGE:
        return f" A map of only {reference.map.n_subjects} subjects can do much worse."
    if isinstance(reference, Refined) and adaptation == "cohort" and reference.n_peers < FEW_PEERS:
        return " In a cohort this small, p can be too small."
    return ""


def _case(reference: Reference, kind: str, adaptation: str) -> str:
    recipe = reference.map.recipe
    if recipe["datatype"] == "eeg":
        return "scalp" if reference.map.is_log else "linear scalp"
    if adaptation == "cohort":
        if recipe["state"] != "wake":
            return "surveyed sleep" if recipe["state"] == "sleep" else "state cohort"
        return "bipolar cohort" if recipe["reference"] == "bipolar" else "refined"
    if adaptation == "none":
        return "cohort" if kind == "cohort" else "stored"
    return "lifespan" if adaptation == "site" else "bipolar"
