"""One patient's scans, brought into the space of their T1, with a picture of each step."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.anatomy.atlas import desikan_killiany
from bids_normmap.anatomy.templates import template_brain
from bids_normmap.anatomy.volume import Volume, read_volume
from bids_normmap.dataset.fingerprint import fingerprint
from bids_normmap.derivatives.cache import cached_arrays
from bids_normmap.derivatives.files import write_json
from bids_normmap.derivatives.imaging import write_figure, write_volume
from bids_normmap.errors import BadInput
from bids_normmap.imaging.cavity import find_cavity
from bids_normmap.imaging.greedy import RegistrationFailed
from bids_normmap.imaging.head import Head
from bids_normmap.imaging.implants import find_electrodes
from bids_normmap.imaging.metal import require_little_metal
from bids_normmap.imaging.naming import UNNAMED, name_contacts, read_rough_points
from bids_normmap.imaging.rigid import Alignment, are_aligned, register_rigid
from bids_normmap.imaging.warp import Warp, register_to_template
from bids_normmap.settings import Settings

DERIVED_MASK = "space-T1w_desc-resection_mask.nii.gz"
DOUBTFUL_MASK = "space-T1w_desc-doubtful_mask.nii.gz"  # no word that names a supplied mask
THICK = 1.5  # mm between a CT's slices


@dataclass(frozen=True, eq=False)
class Scans:
    t1_path: Path | None
    freesurfer_dir: Path | None
    output: Path  # holds the cache
    named: Callable[[str], Path]  # an output's path, from the end of its name
    settings: Settings

    @cached_property
    def t1(self) -> Volume:
        return read_volume(self._t1_path)

    @cached_property
    def head(self) -> Head:
        return Head(self.freesurfer_dir, lambda: self._warp)

    def to_t1(self, path: Path, label: str) -> np.ndarray:
        """Register a scan; return the affine from its mm to the T1's. ``label`` names outputs."""
        if path == self.t1_path or are_aligned(self.t1, scan := read_volume(path)):
            return np.eye(4)
        matrix, sharpness = self._cached([path], lambda: register_rigid(scan, self.t1))
        alignment = Alignment(matrix, float(sharpness))
        title = _title(f"{label} edges on the T1", alignment.succeeded)
        self.draw("registration", label, self.t1, scan.transformed(matrix), title)
        alignment.require_success(path.name, self._t1_path.name)
        about = {"Matrix": matrix.tolist(), "Sharpness": alignment.sharpness}
        about["Description"] = f"Takes scanner RAS (mm) of {path.name} to {self._t1_path.name}'s"
        write_json(self.named(f"from-{label}_to-T1w_xfm.json"), about)
        return matrix

    def contacts(self, ct: Path, rough: Path | None, channels: Sequence[str]) -> pd.DataFrame:
        """Find a CT's contacts, as electrodes.tsv rows; in its own space if there is no T1."""
        points, pitch = read_rough_points(rough) if rough else None, self.settings.contact_pitch
        require_little_metal(scan := read_volume(ct), self.settings.metal_threshold, ct.name)
        scan = scan.transformed(self.to_t1(ct, "CT") if self.t1_path else np.eye(4))
        try:
            brain = self.head.brain() if self.t1_path else None
        except RegistrationFailed as error:
            brain = None
            notes.warn(f"Metal outside the skull is not ruled out, as no brain was found: {error}")
        if not (electrodes := find_electrodes(scan, self.settings.metal_threshold, pitch, brain)):
            raise BadInput(
                f"{ct.name} shows no row of contacts. Check that it is the CT from after the "
                "implantation, in Hounsfield units; or lower --metal-threshold."
            )
        if (thickest := np.linalg.norm(scan.affine[:3, :3], axis=0).max()) > THICK:
            notes.warn(
                f"{ct.name} has slices of {thickest:.1f} mm, which can hide contacts and shift "
                "their numbers. Check every tip in the straightened picture, or use thinner slices."
            )
        contacts = name_contacts(electrodes, points, channels, pitch)
        self.draw("straightened", "straightened", scan, contacts)
        unnamed = contacts["group"][contacts["group"].str.startswith(UNNAMED)].nunique()
        notes.info(
            f"{ct.name}: {len(contacts)} contacts on {len(electrodes)} electrode(s), of which "
            f"{unnamed} have no name."
        )
        return contacts

    def cavity(
        self, later: Path, side: str | None, lobes: Sequence[str], to_accept: str
    ) -> Volume | None:
        """Derive the resection mask; None if doubtful, with ``to_accept`` as the user's remedy."""
        after = read_volume(later).transformed(self.to_t1(later, "postop"))
        mask, doubts = find_cavity(
            self.t1, after, self.head.brain(), self.head.regions, side, lobes
        )
        about = {"Type": "ROI", "Description": f"The resection, derived from {later.name}"}
        title = f"resection, {mask.data.sum() / 1000:.1f} mL, before (top) and after surgery"
        if not doubts:
            write_volume(self.named(DERIVED_MASK), mask, about)
            self.draw("mask", "resected", [self.t1, after], mask, f"Derived {title}")
            notes.info(f"The resection mask is derived from {later.name}. Check its picture.")
            return mask
        path = self.named(DOUBTFUL_MASK)
        # With the T1's voxels, so that it is known to lie on the T1 once it is supplied.
        on_t1 = self.t1.with_data(mask.resample_to(self.t1, order=0).data > 0)
        write_volume(path, on_t1, about | {"Doubts": doubts})
        self.draw("mask", "doubtful", [self.t1, after], mask, f"IN DOUBT, NOT USED: {title}")
        notes.warn(
            f"The cavity in {later.name} is in doubt, and marks no contact: {'; '.join(doubts)}. "
            f"Look at {self.named('desc-doubtful_figure.png').name}. To accept {path.name}, as "
            f"it is or corrected, {to_accept}."
        )
        return None

    def draw(self, kind: str, label: str, *content: Any, brain: np.ndarray | None = None) -> None:
        """Write the picture that ``report.scans.FIGURES[kind](*content)`` makes.

        Where the ``brain`` is known, the face is cut off close to it.
        """
        from bids_normmap.report import scans  # matplotlib is slow to import

        if brain is None and (self.freesurfer_dir or "_warp" in vars(self)):
            brain = self.head.regions.points
        figure = scans.FIGURES[kind](*content, brain)
        write_figure(self.named(f"desc-{label}_figure.png"), figure)

    @cached_property
    def _warp(self) -> Warp:
        """Register the T1 to the template, cached on disk; draw it, and raise if it failed."""
        name = self.settings.template
        matrix, shifts, grid, correlation = self._cached(
            [], lambda: register_to_template(self.t1, template_brain(name)), name
        )
        warp = Warp(matrix, shifts, grid, float(correlation))
        title = _title("The template's grey matter on the T1", warp.succeeded)
        self.draw("atlas", "atlas", self.t1, title, brain=warp(desikan_killiany().points))
        warp.require_success(self._t1_path.name)
        notes.info(
            f"{self._t1_path.name} is registered to the template (correlation "
            f"{warp.correlation:.2f}). FreeSurfer's regions would be more exact."
        )
        return warp

    @property
    def _t1_path(self) -> Path:
        if self.t1_path is None:
            raise BadInput("This step needs a T1. Add it, or FreeSurfer's mri/orig.mgz or T1.mgz.")
        return self.t1_path

    def _cached(
        self, scans: list[Path], compute: Callable[[], Any], *more: object
    ) -> list[np.ndarray]:
        fingerprints = [fingerprint(path) for path in (self._t1_path, *scans)]
        return cached_arrays(self.output, (fingerprints, more), compute)


def _title(text: str, succeeded: bool) -> str:
    return text if succeeded else f"{text}: FAILED"
