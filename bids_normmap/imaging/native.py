"""Contacts in a patient's own space, brought into the scanner RAS of their T1."""

from dataclasses import replace

import numpy as np
import pandas as pd
from nibabel.affines import apply_affine

from bids_normmap.anatomy.freesurfer import surface_to_scanner
from bids_normmap.anatomy.localise import check_fit
from bids_normmap.dataset.contacts.electrodes import XYZ, Contacts
from bids_normmap.imaging.head import Head


def in_scanner_ras(contacts: Contacts, head: Head, to_t1: np.ndarray) -> Contacts:
    """``to_t1`` takes the scan that the coordinates refer to onto the T1; fsnative needs none.

    Scanner and surface RAS are easily confused, so the fit is checked against the other reading.
    """
    given = contacts.positions.to_numpy(float)
    surface = surface_to_scanner(head.freesurfer_dir) if head.freesurfer_dir else None
    if contacts.space.template == "fsnative":
        points, other_reading = apply_affine(surface, given), ("ScanRAS", given)
    else:
        as_surface = given if surface is None else apply_affine(surface, given)
        points, other_reading = apply_affine(to_t1, given), ("fsnative", as_surface)
    check_fit(points, other_reading, head.regions, contacts.path.name)
    positions = pd.DataFrame(points, contacts.positions.index, XYZ)
    return replace(contacts, positions=positions, space=replace(contacts.space, template="ScanRAS"))
