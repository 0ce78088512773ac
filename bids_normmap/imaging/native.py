"""Contacts in a patient's own space, brought into the scanner RAS of their T1."""

from dataclasses import replace

import numpy as np
import pandas as pd
from nibabel.affines import apply_affine

from bids_normmap.anatomy.freesurfer import surface_to_scanner
from bids_normmap.anatomy.localise import check_fit
from bids_normmap.dataset.contacts.electrodes import Contacts
from bids_normmap.imaging.head import Head
from bids_normmap.terms.columns import XYZ


def in_scanner_ras(contacts: Contacts, head: Head, to_t1: np.ndarray) -> Contacts:
    """Transform contacts from a patient's native space to the scanner RAS of their T1.

    ``to_t1`` maps the scan that the coordinates refer to onto the T1; fsnative does not use it.
    """
    given = contacts.positions.to_numpy(float)
    is_surface = contacts.space.template == "fsnative"
    points = checked_points(given, is_surface, head, to_t1, contacts.path.name)
    positions = pd.DataFrame(points, contacts.positions.index, XYZ)
    return replace(contacts, positions=positions, space=replace(contacts.space, template="ScanRAS"))


def checked_points(
    given: np.ndarray, is_surface: bool, head: Head, to_t1: np.ndarray, name: str
) -> np.ndarray:
    """Transform points to the T1's scanner RAS, and warn if they fit the brain badly.

    Scanner RAS and surface RAS are easily confused, so the fit is compared under both.
    """
    regions, folder = head.regions, head.freesurfer_dir
    as_scanner = as_surface = apply_affine(to_t1, given)
    if folder and (is_surface or folder.is_dir()):
        as_surface = apply_affine(surface_to_scanner(folder), given)
    rival = ("ScanRAS", as_scanner) if is_surface else ("fsnative", as_surface)
    points = as_surface if is_surface else as_scanner
    check_fit(points, rival, regions, name)
    return points
