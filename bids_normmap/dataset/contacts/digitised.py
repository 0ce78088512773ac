"""Scalp electrodes' measured positions, in whatever units and axes they were saved."""

from typing import NamedTuple

import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.contacts.electrodes import read_points
from bids_normmap.dataset.index import RunFiles, entities
from bids_normmap.dataset.tables.text import read_fields
from bids_normmap.terms import names
from bids_normmap.terms.columns import XYZ

LANDMARKS = {"nasion": ("nas", "nasion", "nz"), "lpa": ("lpa",), "rpa": ("rpa",)}


class Digitised(NamedTuple):
    file_name: str
    channels: pd.DataFrame  # x, y, z by channel
    landmarks: pd.DataFrame  # likewise


def read_digitised(run: RunFiles, channels: pd.Index) -> Digitised | None:
    """Read the scalp electrodes' measured positions and the fiducials; None without any."""
    if not run.electrodes:
        return None
    path = run.electrodes[-1]
    points = read_points(path).drop_duplicates("name", keep=False).set_index("name")[XYZ]
    points = points[points.any(axis=1)]
    given = dict(zip(points.index.str.lower(), points.to_numpy().tolist(), strict=True))
    for coordsystem in run.coordsystems:
        fields = read_fields(coordsystem)
        frames = [
            (fields.get(f"anatomicallandmarkcoordinate{what}"), fields.get(f"eegcoordinate{what}"))
            for what in ("system", "units")
        ]
        listed = fields.get("anatomicallandmarkcoordinates")
        is_same = entities(coordsystem).get("space") == entities(path).get("space")
        if is_same and isinstance(listed, dict) and all(a in (None, b) for a, b in frames):
            given |= {name.lower(): place for name, place in listed.items()}
    landmarks = {ours: given[s] for ours, all_ in LANDMARKS.items() for s in all_ if s in given}
    matched = names.match(channels, points.index)
    own = points.loc[list(matched.values())].set_axis(list(matched))
    if own.empty:
        if len(points.dropna()):
            notes.warn(f"{path.name} is not used: it has none of the channels' names.")
        return None
    return Digitised(path.name, own, pd.DataFrame(landmarks, XYZ, dtype=float).T)
