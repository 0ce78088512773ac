"""Checks that coordinates fit a brain, using grey matter and the dataset's own region labels."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from bids_normmap.anatomy.atlas import Atlas
from bids_normmap.terms.regions import REGION_IDS, canonical

FEWEST_CONTACTS = 8  # fewer are no evidence
NEAR_GREY, LEAST_NEAR_GREY = 5.0, 0.55  # mm, and share; even correct grids lie above a template
NEAR_LABEL, LEAST_NEAR_LABEL = 10.0, 0.5
MIDLINE_MARGIN = 10.0  # mm; a contact this far into the other hemisphere contradicts its side


def in_wrong_hemisphere(x: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Tell which contacts lie well inside the other hemisphere than their L or R. x is in MNI."""
    return ((sides == "L") & (x >= MIDLINE_MARGIN)) | ((sides == "R") & (x <= -MIDLINE_MARGIN))


def regions_meant(label: object) -> list[str]:
    """List the regions that a label names: one, or both hemispheres' if it has no side.

    A bare number names no region, since it could be an index of anything.
    """
    if not isinstance(label, str) or label.isdigit():
        return []
    return [region for side in "LR" if (region := canonical(label, side))]


def grey_matter_misfit(points: np.ndarray, atlas: Atlas) -> str | None:
    """Describe the misfit if too few (n, 3) points lie near grey matter; else return None."""
    known = points[np.isfinite(points).all(axis=1)]
    if len(known) < FEWEST_CONTACTS:
        return None
    share = np.mean(atlas.nearest(known, None)[1] <= NEAR_GREY)
    said = f"only {share:.0%} lie within {NEAR_GREY:g} mm of grey matter"
    return said if share < LEAST_NEAR_GREY else None


def label_misfit(points: pd.DataFrame, labels: pd.Series, atlas: Atlas) -> str | None:
    """Describe the misfit if too few contacts lie near their labelled region; else return None.

    ``points`` and ``labels`` are both indexed by contact name.
    """
    labels = labels[labels.index.isin(points.dropna().index)]
    labels = labels[labels.map(regions_meant).astype(bool)]
    if len(labels) < FEWEST_CONTACTS:
        return None
    near = 0
    for label, own in labels.groupby(labels):
        voxels = np.isin(atlas.numbers, [REGION_IDS[region] for region in regions_meant(label)])
        tree = KDTree(atlas.points[voxels], compact_nodes=False, balanced_tree=False)
        near += int((tree.query(points.loc[own.index])[0] <= NEAR_LABEL).sum())
    said = f"only {near} of {len(labels)} lie within {NEAR_LABEL:g} mm of the region"
    return said if near < LEAST_NEAR_LABEL * len(labels) else None
