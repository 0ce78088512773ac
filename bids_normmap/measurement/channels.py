"""The channel table (pipeline B): each channel's place, region and marks."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from nibabel.affines import apply_affine

from bids_normmap import notes
from bids_normmap.anatomy.catalogue import template_atlas
from bids_normmap.anatomy.fit import regions_meant
from bids_normmap.anatomy.localise import from_labels, localise
from bids_normmap.anatomy.spaces import to_mni152
from bids_normmap.anatomy.volume import Volume
from bids_normmap.dataset.contacts.electrodes import why_no_table
from bids_normmap.dataset.contacts.placement import midpoints
from bids_normmap.dataset.contacts.spaces import NATIVE
from bids_normmap.dataset.exam import Exam
from bids_normmap.dataset.runs.recording import Recording
from bids_normmap.errors import Excluded
from bids_normmap.imaging.brain_shift import ORIGINAL, correct_brain_shift, with_shift
from bids_normmap.imaging.head import Head
from bids_normmap.imaging.masks import DISTANCES, with_mask
from bids_normmap.measurement.coordinates import check_coordinates
from bids_normmap.measurement.review import with_decisions
from bids_normmap.settings import Settings
from bids_normmap.settings.atlases import DESIKAN_KILLIANY
from bids_normmap.spectra.montage import neighbours
from bids_normmap.terms.columns import MARKS, XYZ
from bids_normmap.terms.regions import canonical, hemisphere

MNI = ["mni_x", "mni_y", "mni_z"]
COLUMNS = [
    *XYZ,
    *("type", "hemisphere", "region", "region_id", "distance"),
    *MARKS,
    *("status", "status_description", "anode", "cathode", "spike_rate", "spiking_origin"),
    *DISTANCES.values(),
    *MNI,
    "electrode_type",
    *("spike_minutes", "spike_rate_wake", "spike_minutes_wake"),
    *("spike_rate_sleep", "spike_minutes_sleep", "spike_rate_segments"),
    "shift",
    *ORIGINAL,
    "review",
    "false_spikes",
]


@dataclass(frozen=True)
class Anatomy:
    """With a ``head``, the contacts and the masks are in its space; otherwise in a template's."""

    head: Head | None = None
    masks: dict[str, Volume] = field(default_factory=dict)
    t1: Volume | None = None

    @property
    def space(self) -> str:
        return "ScanRAS" if self.head else "MNI152"


def channel_table(exam: Exam, settings: Settings, anatomy: Anatomy | None = None) -> pd.DataFrame:
    """Build the table of each channel's position, region and marks, indexed by name.

    Any bipolar pairs derived here follow the recorded channels.
    """
    channels, anatomy = exam.channels.copy(), anatomy or Anatomy()
    if not anatomy.head:
        for space, rows in channels.groupby("space"):
            points = rows[XYZ].to_numpy(float)
            channels.loc[rows.index, XYZ] = (
                np.nan if space in NATIVE else to_mni152(points, str(space))
            )
    if not has_only_labels(exam.channels):
        check_coordinates(exam, channels, anatomy.head, settings)
    if not exam.contacts and (reason := why_no_table(exam.recordings[0].files)):
        channels["unplaced"] = reason
    sides = channels["hemisphere"]
    channels["hemisphere"] = sides.where(sides.notna(), channels["label"].map(_side_of_label))
    if anatomy.head and not settings.skip_brain_shift:
        channels = correct_brain_shift(channels, anatomy.head)
    if settings.reference == "bipolar":
        channels = pd.concat([channels, _bipolar_pairs(channels, exam.recordings)])
    for mark, mask in anatomy.masks.items():
        channels = with_mask(channels, mark, mask, settings.resection_distance)
    channels = with_decisions(channels, exam)
    found = _regions(channels, has_only_labels(exam.channels), anatomy.head, settings)
    to_template = anatomy.head.to_mni152 if anatomy.head else np.eye(4)
    channels[MNI] = apply_affine(to_template, channels[XYZ].to_numpy(float))
    unplaced = found.pop("unplaced").fillna(channels["unplaced"])
    channels[found.columns] = found
    channels["status"] = np.where(channels["bad"], "bad", "good")
    channels["status_description"] = channels["why_bad"].fillna(unplaced)
    channels["spiking_origin"] = channels["spiking"].fillna(False).map({True: "clinical"})
    channels["spiking_origin"] = (
        channels["spiking_origin"].astype(object).mask(channels["spiking_is_decided"], "review")
    )
    return channels.reindex(columns=COLUMNS).rename_axis("name")


def _side_of_label(label: object) -> str | None:
    regions = regions_meant(label)
    return hemisphere(regions[0]) if len(regions) == 1 else None


def _regions(
    channels: pd.DataFrame, labelled: bool, head: Head | None, settings: Settings
) -> pd.DataFrame:
    """Assign regions from the subject's own atlas, else from labels or the template's atlas."""
    if head:
        return localise(channels, head.atlas(settings.atlas), settings.max_distance, head.to_mni152)
    if not labelled:
        return localise(channels, template_atlas(settings.atlas), settings.max_distance)
    if settings.atlas != DESIKAN_KILLIANY:
        raise Excluded(f"it has labels and no coordinates, so it needs --atlas {DESIKAN_KILLIANY}")
    return from_labels(channels)


def has_only_labels(channels: pd.DataFrame) -> bool:
    """Tell whether the dataset's own region labels must stand in for coordinates."""
    labelled = channels["label"].dropna()
    return channels["x"].isna().all() and any(
        canonical(str(label), "L") or canonical(str(label), "R") for label in labelled
    )


def has_regions(channels: pd.DataFrame) -> bool:
    """Tell whether any good channel has a region."""
    return bool(((channels["status"].array == "good") & pd.notna(channels["region"].array)).any())


def check_channels(channels: pd.DataFrame) -> None:
    """Raise `Excluded` if no channel is good; warn if no good channel has a region."""
    if channels.empty:
        raise Excluded("no channel is of type SEEG, ECOG or DBS in channels.tsv")
    good = channels[channels["status"] == "good"]
    if good.empty:
        raise Excluded("no channel has a region: all are marked bad")
    if not has_regions(channels):
        cause = str(good["status_description"].mode().iloc[0]).rstrip(".")
        notes.warn(
            f"No channel has a region: {cause}. Spikes and band power are measured by channel; "
            "scores against a map need regions."
        )


def _bipolar_pairs(channels: pd.DataFrame, recordings: list[Recording]) -> pd.DataFrame:
    """Derive rows for neighbouring contacts at their midpoints, except pairs already listed."""
    referential = {name for run in recordings if not run.bipolar for name in run.channels.index}
    contacts = channels[channels.index.isin(referential)]
    found = neighbours(list(contacts.index), contacts[XYZ].to_numpy(float))
    pairs = {f"{a}-{b}": (a, b) for a, b in found if f"{a}-{b}" not in channels.index}
    anodes = [anode for anode, _ in pairs.values()]
    cathodes = [cathode for _, cathode in pairs.values()]
    table = midpoints(contacts, pairs).assign(anode=anodes, cathode=cathodes)
    original = contacts.reindex(columns=ORIGINAL).astype(float)
    table[ORIGINAL] = (original.loc[anodes].to_numpy() + original.loc[cathodes].to_numpy()) / 2
    return with_shift(table)
