"""Straight electrodes through the bundled atlas."""

from typing import NamedTuple

import nibabel as nib
import numpy as np
import pandas as pd

from bids_normmap.anatomy.catalogue import template_atlas
from bids_normmap.anatomy.localise import localise
from bids_normmap.anatomy.spaces import TO_MNI152
from bids_normmap.example.patients import Patient
from bids_normmap.terms.columns import XYZ

JITTER = 1.2  # mm, SD of each end of an electrode
GREY_MATTER_REACH = 5.0  # mm; a contact farther from every region is in white matter


class Trajectory(NamedTuple):
    """The first and last contact of an electrode in the right hemisphere, in MNI152 mm."""

    name: str
    first: tuple[int, int, int]
    last: tuple[int, int, int]
    contacts: int
    type: str = "SEEG"


DEPTHS = (
    Trajectory("AM", (21, -4, -20), (60, -6, -22), 6),  # amygdala
    Trajectory("HC", (25, -24, -14), (64, -26, -14), 6),  # hippocampus
    Trajectory("OF", (6, 40, -16), (46, 40, -12), 6),  # orbitofrontal cortex
    Trajectory("AC", (5, 14, 32), (52, 6, 36), 8),  # anterior cingulate
    Trajectory("PC", (6, -54, 36), (54, -58, 38), 8),  # precuneus
)
STRIP = Trajectory("TS", (65, -46, -8), (60, 2, -24), 6, "ECOG")  # lateral temporal surface


def implant(patient: Patient, rng: np.random.Generator) -> pd.DataFrame:
    """Place contacts, by name: group, type, hemisphere, x, y, z (mm, site's space) and region."""
    space = "fsaverage" if patient.site.space == "fsaverage" else "MNI152"
    contacts = pd.concat([_electrode(*planned, rng) for planned in _plan(patient, rng)])
    contacts[XYZ] = _moved(contacts, np.linalg.inv(TO_MNI152[space])).round(2)
    # Regions follow the coordinates as written, since rounding can cross a border.
    as_read = contacts.copy()
    as_read[XYZ] = _moved(contacts, TO_MNI152[space])
    return contacts.assign(region=localise(as_read, template_atlas(), GREY_MATTER_REACH)["region"])


def _plan(patient: Patient, rng: np.random.Generator) -> list[tuple[Trajectory, str]]:
    """Choose eight electrodes: all depths and at times a strip ipsilateral, the rest opposite."""
    own = [*DEPTHS, STRIP] if patient.number % 4 == 3 else list(DEPTHS)
    opposite = sorted(rng.choice(len(DEPTHS), 8 - len(own), replace=False))
    other_side = "R" if patient.side == "L" else "L"
    return [(path, patient.side) for path in own] + [(DEPTHS[i], other_side) for i in opposite]


def _electrode(path: Trajectory, side: str, rng: np.random.Generator) -> pd.DataFrame:
    first, last = rng.normal([path.first, path.last], JITTER) * [-1 if side == "L" else 1, 1, 1]
    group = side + path.name
    names = pd.Index([f"{group}{n + 1}" for n in range(path.contacts)], name="name")
    points = pd.DataFrame(np.linspace(first, last, path.contacts), names, XYZ)
    return points.assign(group=group, type=path.type, hemisphere=side)


def _moved(contacts: pd.DataFrame, affine: np.ndarray) -> np.ndarray:
    return nib.affines.apply_affine(affine, contacts[XYZ].to_numpy())
