"""The regions of a user's own table of contacts, in a template's space."""

import pandas as pd

from bids_normmap import notes
from bids_normmap.anatomy.catalogue import template_atlas
from bids_normmap.anatomy.localise import localise
from bids_normmap.anatomy.spaces import TO_MNI152, to_mni152
from bids_normmap.anatomy.subdural import TYPE_COLUMNS
from bids_normmap.dataset.tables import cells
from bids_normmap.errors import BadInput, UsageError
from bids_normmap.settings import Settings
from bids_normmap.settings.spaces import usual_name
from bids_normmap.terms.columns import XYZ


def localise_in_template(
    contacts: pd.DataFrame, settings: Settings, space: str | None = None
) -> pd.DataFrame:
    """Run :func:`localise` on contacts with x, y, z in mm in a template space.

    ``space`` defaults to that of the settings, or else to MNI152.
    """
    space = usual_name(space or settings.space or "MNI152")
    if absent := [axis for axis in XYZ if axis not in contacts]:
        raise BadInput(f"The contacts have no column {', '.join(absent)}. Add x, y and z in mm.")
    if space not in TO_MNI152:
        raise UsageError(f"The space is one of {', '.join(TO_MNI152)}, not '{space}'.")
    given = contacts[XYZ].astype(float)
    if given.abs().max().max() < 1:
        raise BadInput("The contacts all lie within 1 of the origin. Give them in mm, not metres.")
    if given.abs().max().max() < 12:
        notes.warn("The contacts all lie within 12 mm of the origin. If they are in cm, give mm.")
    points = pd.DataFrame(to_mni152(given.to_numpy(), space), contacts.index, XYZ)
    if "hemisphere" in contacts:
        points["hemisphere"] = contacts["hemisphere"].map(cells.side)
    points = points.assign(**contacts.filter(TYPE_COLUMNS))
    return localise(points, template_atlas(settings.atlas), settings.max_distance)
