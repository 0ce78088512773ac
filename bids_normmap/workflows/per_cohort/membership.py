"""Whose data a saved map holds. The map cannot tell; the table that it was made from can."""

from contextlib import suppress
from pathlib import Path

import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.text import read_table
from bids_normmap.derivatives.files import read_json, sidecar
from bids_normmap.errors import BadInput
from bids_normmap.norms.map import Fit
from bids_normmap.norms.samples import is_normative, spelled_out
from bids_normmap.norms.table import tidy
from bids_normmap.settings import Settings


def members_of(map_path: Path, scored: Fit, settings: Settings) -> list[str]:
    """The scored subjects with a row, value for value, in the map's table, if that is beside it."""
    rows: set[str] = set()
    for name in read_json(sidecar(map_path)).get("Sources", []):
        with notes.collecting(), suppress(BadInput, KeyError):
            table, _ = tidy(read_table(map_path.parent / name), settings)
            normative = table[is_normative(table, scored.features, Settings())]
            rows.update(spelled_out(normative, scored.features))
    own = pd.Series(spelled_out(scored.table, scored.features), scored.table["participant_id"])
    return sorted(set(own.index[own.isin(rows)]))
