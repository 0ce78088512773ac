"""Whether imported coordinates are mirrored, or lie off the brain."""

import re

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.anatomy.atlas import desikan_killiany
from bids_normmap.anatomy.fit import grey_matter_misfit, in_wrong_hemisphere, label_misfit
from bids_normmap.anatomy.spaces import TO_MNI152, to_mni152
from bids_normmap.terms.columns import XYZ
from bids_normmap.terms.names import split_contact

_CHECK = "Check the picture, --space, and whether the table is in LPS."


def check_placement(contacts: pd.DataFrame, space: str, file_name: str) -> None:
    """Warn of contacts that are mirrored or lie off the brain, as the analysis would."""
    placed = contacts.dropna(subset="x")
    points = placed[XYZ].astype(float)
    if is_template := space in TO_MNI152:
        points[:] = to_mni152(points.to_numpy(), space)
        _check_fit(points, placed["label"], file_name)
        left, right = (points["x"] < 0).sum(), (points["x"] > 0).sum()
        notes.info(f"{left} contacts lie in the left hemisphere, and {right} in the right.")
    by_name = placed.index.map(_side_by_name).to_numpy(str)
    for sides, source, share in (
        (placed["hemisphere"].fillna("").to_numpy(str), "its column of hemispheres gives", 0),
        (by_name, "their names suggest", 0.5),  # L may as well stand for lesion or lingual
    ):
        wrong = _on_the_wrong_side(points["x"].to_numpy(), sides, is_template)
        if wrong.sum() > share * (sides != "").sum():
            notes.warn(
                f"{file_name}: {notes.listed(placed.index[wrong])} lie on the other side than "
                f"{source}, so the implantation may be mirrored. {_CHECK}"
            )


def _check_fit(points: pd.DataFrame, labels: pd.Series, file_name: str) -> None:
    """Warn if the contacts miss the template's grey matter, or the regions of their labels."""
    atlas = desikan_killiany()
    labelled = label_misfit(points, labels, atlas)
    evidence = [
        grey_matter_misfit(points.to_numpy(), atlas),
        labelled and f"{labelled} of their label",
    ]
    if any(evidence):
        found = "; ".join(filter(None, evidence))
        notes.warn(f"The coordinates in {file_name} do not fit the template: {found}. {_CHECK}")


def _side_by_name(contact: str) -> str:
    """Guess L from LA1 or A'1, R from RA1, and nothing from other names."""
    electrode = split_contact(contact)[0].upper()
    if re.search("['’]", electrode):
        return "L"
    return electrode[0] if re.match("[LR].", electrode) else ""


def _on_the_wrong_side(x: np.ndarray, sides: np.ndarray, is_template: bool) -> np.ndarray:
    """Tell which contacts contradict their side. A scanner's midline is between the two sides."""
    if is_template:
        return in_wrong_hemisphere(x, sides)
    if not {"L", "R"} <= {*sides}:
        return np.zeros(len(x), bool)
    return in_wrong_hemisphere(x - (x[sides == "L"].mean() + x[sides == "R"].mean()) / 2, sides)
