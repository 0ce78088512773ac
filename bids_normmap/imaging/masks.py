"""Which contacts lie in or near a mask (B2)."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from bids_normmap import notes
from bids_normmap.anatomy.atlas import Atlas
from bids_normmap.anatomy.volume import Volume
from bids_normmap.dataset.contacts.placement import HALF
from bids_normmap.dataset.tables.marks import union
from bids_normmap.errors import BadInput
from bids_normmap.terms.columns import XYZ

DISTANCES = {"resected": "resection_distance", "lesion": "lesion_distance"}
LARGEST = 800_000  # mm³
NEAR_BRAIN = 15.0  # mm from grey matter


def as_mask(image: Volume) -> Volume:
    """Binarise an image: keep every label, or cut a resampled mask's blur at half its maximum."""
    is_whole = (image.data == image.data.round()).all() and len(
        np.unique(image.data[image.data > 0])
    ) < 20
    return image.with_data(image.data > (0 if is_whole else image.data.max() / 2))


def require_on_brain(mask: Volume, atlas: Atlas, name: str) -> None:
    """Refuse a mask that is empty, larger than a hemisphere, or under 70% near grey matter."""
    points = mask.points()
    if len(points) * mask.spacing.prod() > LARGEST:
        raise BadInput(
            f"{name} is larger than a hemisphere. If it is another kind of mask, rename it."
        )
    sample = points[:: max(1, len(points) // 500)]
    if not len(points) or np.mean(atlas.nearest(sample, None)[1] <= NEAR_BRAIN) < 0.7:
        raise BadInput(
            f"{name} does not lie on the brain. Draw it on the T1 from before surgery, or name its "
            "template in the file's name (space-MNI152NLin2009cAsym)."
        )


def with_mask(channels: pd.DataFrame, mark: str, mask: Volume, reach: float) -> pd.DataFrame:
    """Add ``mark`` to the channels within ``reach`` mm of the mask, and record their distance.

    Channels that a clinical table marks stay marked.
    """
    placed = channels[XYZ].dropna()
    half = channels.reindex(placed.index, columns=HALF).astype(float).fillna(0).to_numpy()
    ends = placed.to_numpy(float) + np.array([half, -half])  # a pair is as near as either contact
    distance = pd.Series(KDTree(mask.points()).query(ends)[0].min(axis=0), placed.index)
    near = (distance <= reach).astype("boolean")
    if len(disputed := near.index[(near != channels[mark][near.index]).fillna(False)]):
        notes.warn(
            f"The mask and the clinical tables disagree on '{mark}' for {notes.listed(disputed)}; "
            "these count as marked."
        )
    marked = union([channels[mark], near], channels.index)
    return channels.assign(**{mark: marked, DISTANCES[mark]: distance})
