"""Which reference a score had, how it was adapted, and whether that very case was calibrated.

Each figure is on normal tissue that the reference had not seen; ideally both are 5%.
The tests measure each again (``tests/calibration.py``), and docs/validation.md gives the method.
"""

from typing import NamedTuple

from bids_normmap.norms.hospitals import LEAST_HOSPITALS
from bids_normmap.norms.map import GOOD_COVERAGE, NormativeMap
from bids_normmap.norms.own_median import OwnMedian
from bids_normmap.norms.reference import Reference, cohort_of, with_ages
from bids_normmap.norms.refinement import Refined
from bids_normmap.settings import differences


class Measured(NamedTuple):
    values: float  # percent of z beyond 1.96
    patients: float  # percent with p_corrected under 0.05
    on: str


CALIBRATION = {
    "stored": Measured(7.3, 5.4, "502 patients, each hospital left out in turn"),
    "lifespan": Measured(5.8, 4.4, "502 patients, each hospital left out in turn"),
    "cohort": Measured(9.3, 4.0, "502 patients in cohorts of 50"),
    "refined": Measured(5.4, 4.9, "364 patients of 7 hospitals, each left out in turn"),
    "adapted": Measured(5.6, 5.9, "7 hospitals' maps, each on the other hospitals' patients"),
    "widened": Measured(9.2, 1.6, "7 hospitals' maps, each on the others' patients, one at a time"),
    "merged, adapted": Measured(5.4, 5.8, "502 patients, against the other hospitals' merged maps"),
    "merged, widened": Measured(
        4.6, 1.8, "502 lone patients, against other hospitals' merged maps"
    ),
    "bipolar": Measured(4.0, 1.5, "68 bipolar patients, each alone"),
    "bipolar cohort": Measured(5.8, 8.8, "68 bipolar patients together"),
    "state cohort": Measured(4.7, 5.6, "18 patients in N3 sleep"),
    "surveyed sleep": Measured(3.3, 5.6, "18 patients, each a minute in N2 and one in N3"),
    "scalp": Measured(6.1, 0.0, "24 healthy people"),
    "linear scalp": Measured(5.9, 8.3, "24 healthy people"),
}
# The cases with the bundled map's features, by kind, adaptation, model, reference and state.
_CASES = {
    ("bundled", "none", "static", "average", "wake"): "stored",
    ("bundled", "site", "lifespan", "average", "wake"): "lifespan",
    ("cohort", "none", "static", "average", "wake"): "cohort",
    ("bundled", "cohort", "static", "average", "wake"): "refined",
    ("file", "cohort", "static", "average", "wake"): "adapted",
    ("file", "widened", "static", "average", "wake"): "widened",
    ("merged", "cohort", "static", "average", "wake"): "merged, adapted",
    ("merged", "widened", "static", "average", "wake"): "merged, widened",
    ("bundled", "bipolar", "static", "bipolar", "wake"): "bipolar",
    ("bundled", "cohort", "static", "bipolar", "wake"): "bipolar cohort",
    ("bundled", "cohort", "static", "bipolar", "N3"): "state cohort",
    ("bundled", "cohort", "static", "bipolar", "sleep"): "surveyed sleep",
}
FEW_PEERS = 10
ADAPTATIONS = {
    "none": "not adapted",
    "site": "allowing for age, sex and site",
    "bipolar": "adapted to bipolar recordings at another hospital",
    "cohort": "adapted to this cohort's other subjects",
    "widened": "widened by what hospitals differ by",
    "saved": "as it was adapted in an earlier run",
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
    """Describe a reference: its kind of map, its adaptation, and how well it is calibrated."""
    kind = "bundled" if reference.map.digest == bundled.digest else "file"
    if cohort_of(reference):
        kind = "cohort"
    if isinstance(reference, OwnMedian):
        return Provenance(kind, "own median", "Such scores are not calibrated, and have no p.")
    adaptation = "site" if with_ages(reference) else "none"
    if isinstance(reference, Refined):
        alone = "bipolar" if reference.spread is None else "widened"
        is_alone = reference.is_alone(reference.cohort.people.index.to_series())
        adaptation = alone if is_alone.all() else "cohort"
    elif adaptation == "none" and reference.map.adapted_from:
        adaptation = "saved"
    if case := _case(reference, kind, adaptation, bundled):
        values, patients, on = CALIBRATION[case]
        text = (
            f"In normal tissue ({on}), this kind of reference put {values:g}% of values beyond "
            f"|z| = 1.96 and gave {patients:g}% of subjects p < 0.05; 5% is ideal for both."
        )
    else:
        text = "No calibration was measured for this case." + _remedy(reference, kind)
    return Provenance(kind, adaptation, text + _caveat(reference, adaptation))


def _remedy(reference: Reference, kind: str) -> str:
    if kind == "cohort" or isinstance(reference, Refined):
        return ""
    unless = "Unless the map was made here, " if kind == "file" else "So "
    return f" {unless}p can be far too small; --adapt fits a map to this hospital."


def _caveat(reference: Reference, adaptation: str) -> str:
    if reference.map.by_parent:
        return " The map is of whole regions; their parts vary more."
    if reference.map.n_subjects < GOOD_COVERAGE:
        return f" A map of only {reference.map.n_subjects} subjects can be badly calibrated."
    if isinstance(reference, Refined) and adaptation == "cohort" and reference.n_peers < FEW_PEERS:
        return " In a cohort this small, p can be too small."
    return ""


def _case(reference: Reference, kind: str, adaptation: str, bundled: NormativeMap) -> str | None:
    """Name the entry of ``CALIBRATION`` that was measured for such a reference, or None."""
    used, model = reference.map, "lifespan" if with_ages(reference) else "static"
    recipe = dict(used.recipe)
    if used.fit_settings["mirror"]:
        return None
    if recipe["datatype"] == "eeg":
        is_measured = (kind, model, recipe["metric"]) == ("cohort", "static", "relative")
        return ("scalp" if used.is_log else "linear scalp") if is_measured else None
    if used.fit_settings["outlier_threshold"] != bundled.fit_settings["outlier_threshold"]:
        return None
    recorded = recipe.pop("reference"), recipe.pop("state")
    if differences(recipe, bundled.recipe) or used.is_log or used.by_parent or used.adapted_from:
        return None
    is_asked = isinstance(reference, Refined) and reference.spread is not None
    if is_asked and used.hospitals and used.hospitals.count > 1:
        is_merged = used.contributors and used.hospitals.count >= LEAST_HOSPITALS
        kind = "merged" if is_merged else "several"
    return _CASES.get((kind, adaptation, model, *recorded))
