"""An adaptation of the bundled map on disk: a row per feature, and a sidecar of its origin."""

from pathlib import Path

import pandas as pd

from bids_normmap.derivatives.files import read_json, read_table, sidecar, write_table
from bids_normmap.norms.shift import Shift
from bids_normmap.settings import Settings

BIPOLAR = Path(__file__).parents[1] / "data" / "bipolar_adaptation.tsv"


def write_shift(path: Path, shift: Shift, settings: Settings, source: str) -> None:
    about = {
        "offset": {"Description": "Added to each region's mean in the bundled map"},
        "scale": {"Description": "Multiplies each region's SD in it"},
        "Credit": shift.credit,
        "Sources": [source],
        "Settings": settings.recipe(),
        "Subjects": shift.n_subjects,
    }
    table = pd.DataFrame({"offset": shift.offset, "scale": shift.scale}).round(6)
    write_table(path, table.reset_index(names="band"), about)


def read_shift(path: Path = BIPOLAR) -> Shift:
    """Read each feature's offset and scale for the bundled map; by default, for bipolar data."""
    table, about = read_table(path).set_index("band"), read_json(sidecar(path))
    return Shift(table["offset"], table["scale"], about["Subjects"], about["Credit"])
