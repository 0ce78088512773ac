"""The planted answers: the focus, its spikes, the resection and the faulty channels."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from bids_normmap.example.patients import Patient
from bids_normmap.example.spikes import draw_spikes
from bids_normmap.terms.columns import XYZ

FOCUS_TAPER = (1.0, 0.95, 0.7)  # strength of the slowing in the focus's regions, core first
RIM_SLOWING, RIM_REACH = 0.15, 9.0  # strength around the focus, and how far in mm
MILD = 0.3  # of the usual slowing
DISCORDANT_REGIONS = 6
SURPRISES = 0.12  # share of outcomes that contradict the resection


def plant(patient: Patient, contacts: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Add slowing (0 to 1), focus, spikes, the clinical marks, fault and status to ``contacts``."""
    own_side = contacts[contacts["hemisphere"] == patient.side].dropna(subset="region")
    focus = _cluster(own_side, rng)[: rng.integers(2, len(FOCUS_TAPER) + 1)]
    core = contacts["region"] == focus[0]
    resected = contacts["region"].isin(_resection(patient, own_side, focus, rng))
    slow_regions, slowing = focus, _slowing(contacts, focus) * (MILD if patient.is_mild else 1)
    if patient.is_discordant:
        # Broad, since spikes alone make a region's band power rank high.
        other_side = contacts[contacts["hemisphere"] != patient.side].dropna(subset="region")
        slow_regions = list(other_side["region"].unique()[:DISCORDANT_REGIONS])
        slowing = contacts["region"].isin(slow_regions).astype(float)
    planted = contacts.assign(
        slowing=slowing,
        slow=contacts["region"].isin(slow_regions),
        focus=contacts["region"].isin(focus),
        resected=resected if patient.ilae else None,
        lesion=core & (rng.random() < 0.4),
        soz=core,
    )
    planted = draw_spikes(planted, rng)
    healthy = ~resected & (slowing == 0) & ~planted["spiking"]
    return planted.assign(**_faults(patient, contacts.index, healthy, rng))


def _cluster(contacts: pd.DataFrame, rng: np.random.Generator) -> list[str]:
    """Pick a region with two to four contacts, and its nearest two such neighbours within 35 mm."""
    regions = contacts.groupby("region")
    centres = regions[XYZ].mean()[regions.size().between(2, 4)]
    distances = (centres - centres.iloc[rng.integers(len(centres))]).pow(2).sum(axis=1) ** 0.5
    return list(distances[distances < 35].nsmallest(3).index)


def _slowing(contacts: pd.DataFrame, focus: list[str]) -> pd.Series:
    """Return each contact's slowing: tapered over the focus regions, with a rim around them."""
    inside = contacts["region"].map(dict(zip(focus, FOCUS_TAPER, strict=False))).astype(float)
    distance = cdist(contacts[XYZ], contacts.loc[inside.notna(), XYZ]).min(axis=1)
    return inside.where(inside.notna(), RIM_SLOWING * (distance < RIM_REACH))


def _resection(
    patient: Patient, own_side: pd.DataFrame, focus: list[str], rng: np.random.Generator
) -> list[str]:
    """Choose the regions to resect: the focus, at times with its nearest region.

    Other tissue is chosen instead in most poor outcomes, and in a few good ones.
    """
    if patient.ilae is None:
        return []
    rest = own_side[~own_side["region"].isin(focus)]
    if (patient.ilae <= 2) == (rng.random() < SURPRISES):
        return _cluster(rest, rng)
    distance = cdist(rest[XYZ], own_side.loc[own_side["region"].isin(focus), XYZ]).min(axis=1)
    return [*focus, rest["region"].iloc[distance.argmin()]] if rng.random() < 0.5 else focus


def _faults(
    patient: Patient, names: pd.Index, healthy: pd.Series, rng: np.random.Generator
) -> dict[str, pd.Series]:
    """Make one channel faulty in every second patient; a third of those are marked bad."""
    fault, status = pd.Series(None, names, object), pd.Series("good", names)
    kinds = {2: ("flat", "good"), 4: ("noisy", "good"), 0: ("noisy", "bad")}
    if kind := kinds.get(patient.number % 6):
        name = rng.choice(names[healthy])
        fault[name], status[name] = kind
    return {"fault": fault, "status": status}
