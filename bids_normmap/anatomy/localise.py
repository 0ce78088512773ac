"""Assigning each contact to a region (the protocol's decision point B1)."""

import numpy as np
import pandas as pd
from nibabel.affines import apply_affine

from bids_normmap import notes
from bids_normmap.anatomy.atlas import Atlas
from bids_normmap.anatomy.fit import MIDLINE_MARGIN, in_wrong_hemisphere
from bids_normmap.anatomy.subdural import is_deep, is_subdural, is_typed_as_both
from bids_normmap.terms.columns import XYZ
from bids_normmap.terms.regions import REGION_IDS, canonical, hemisphere

LEAST_FIT = 0.8


def localise(
    contacts: pd.DataFrame, atlas: Atlas, max_distance: float, to_mni152: np.ndarray | None = None
) -> pd.DataFrame:
    """Assign each contact to the nearest grey-matter region in its own hemisphere.

    ``contacts`` has x, y, z in the atlas's mm, and optionally ``hemisphere`` (L or R; otherwise by
    position). Returns hemisphere, region, region_id, distance (mm), and ``unplaced``: why a contact
    with coordinates has no region. A patient's own atlas needs ``to_mni152`` to find its midline.
    A contact whose ``type`` or ``electrode_type`` is subdural takes the nearest cortex.
    """
    points = contacts[XYZ].to_numpy(float)
    known = np.isfinite(points).all(axis=1)
    declared = (
        contacts.reindex(columns=["hemisphere"]).astype(object).fillna("").to_numpy(str)[:, 0]
    )
    x = points[:, 0] if to_mni152 is None else apply_affine(to_mni152, points)[:, 0]
    by_position = np.select([x < 0, x > 0], ["L", "R"], "")
    # A patient's midline is not flat, so in native space the nearest grey matter gives the side.
    sides = np.where(declared != "", declared, by_position if to_mni152 is None else "")

    numbers, distances = np.zeros(len(points), int), np.full(len(points), np.nan)
    for side in set(sides[known]):
        here = known & (sides == side)
        numbers[here], distances[here] = atlas.nearest(points[here], side or None)

    if len(both := contacts.index[is_typed_as_both(contacts) & known]):
        notes.warn(
            f"{notes.listed(both)} are typed both as depth and as subdural, and count as depth. "
            "If that is wrong, correct type in electrodes.tsv or channels.tsv."
        )
    deep = [number for number, name in atlas.names.items() if is_deep(name)]
    misplaced = is_subdural(contacts).to_numpy() & np.isin(numbers, deep) & known
    if len(named := contacts.index[misplaced & (distances <= max_distance)]):
        notes.warn(
            f"{notes.listed(named)} lie nearest to a deep structure, but are typed as subdural, so "
            "only cortex counts for them. If they are depth contacts, give them the type depth."
        )
    if misplaced.any() and atlas.cortex.names:
        for side in set(sides[misplaced]):
            here = misplaced & (sides == side)
            numbers[here], distances[here] = atlas.cortex.nearest(points[here], side or None)

    conflict = known & in_wrong_hemisphere(x, declared)
    if conflict.any():
        notes.warn(
            f"{conflict.sum()} channel(s) are declared in one hemisphere but lie "
            f"{MIDLINE_MARGIN:g} mm or more into the other, and stay unlocalised: "
            f"{notes.listed(contacts.index[conflict])}. "
            "Correct their hemisphere or the sign of x."
        )
    too_far = (distances > max_distance) | (misplaced & np.isin(numbers, deep))
    found = pd.DataFrame({"region_id": numbers, "distance": distances}, contacts.index)
    found["region_id"] = found["region_id"].astype("Int64").where(known & ~conflict & ~too_far)
    found["region"] = found["region_id"].astype(object).map(atlas.names).astype(object)
    of_region = found["region"].map(hemisphere, na_action="ignore")
    found["hemisphere"] = pd.Series(sides, contacts.index, object).where(sides != "", of_region)
    found["unplaced"] = pd.Series(None, contacts.index, object)
    found.loc[too_far, "unplaced"] = f"more than {max_distance:g} mm from grey matter"
    found.loc[too_far & misplaced, "unplaced"] = f"more than {max_distance:g} mm from cortex"
    found.loc[conflict, "unplaced"] = "declared hemisphere contradicts the position"
    return found


def from_labels(contacts: pd.DataFrame) -> pd.DataFrame:
    """Assign regions from each contact's Desikan-Killiany ``label`` and ``hemisphere``.

    Returns the same columns as :func:`localise`.
    """
    labels = contacts["label"].dropna()
    sides = contacts["hemisphere"].astype(object).where(contacts["hemisphere"].notna(), None)
    regions = {name: canonical(label, sides[name]) for name, label in labels.items()}
    found = pd.DataFrame({"region": pd.Series(regions, contacts.index, object)})
    found["region_id"] = found["region"].map(REGION_IDS).astype("Int64")
    found["hemisphere"] = found["region"].map(hemisphere, na_action="ignore").fillna(sides)
    unknown = labels[found["region"].isna()]
    notes.info("No coordinates are used, so the regions are the dataset's own labels.")
    if len(unknown):
        notes.repair(f"Labels that name no region with a side: {notes.listed(sorted({*unknown}))}.")
    unplaced = "the label '" + unknown.astype(str) + "' names no region with a side"
    unplaced = unplaced.astype(object).reindex(found.index).fillna("no coordinates and no label")
    return found.assign(distance=np.nan, unplaced=unplaced.where(found["region"].isna()))


def check_fit(points: np.ndarray, rival: tuple[str, np.ndarray], atlas: Atlas, name: str) -> None:
    """Warn when few contacts lie near grey matter, or more would in the ``rival`` convention."""
    known = np.isfinite(points).all(axis=1)
    share, other = (np.mean(atlas.nearest(one[known], None)[1] <= 5) for one in (points, rival[1]))
    if share < LEAST_FIT or other > share + 0.05:
        better = ""
        if other > share + 0.05:
            better = f", and {other:.0%} would with --space {rival[0]}"
        notes.warn(
            f"{name}: the contacts fit the brain badly. {share:.0%} lie within 5 mm of grey "
            f"matter{better}. Scanner RAS and FreeSurfer's surface RAS are easily confused; check "
            "the picture before trusting the regions."
        )
