"""``normmap adapt``: the offset and scale that carry the bundled map over to a table's data."""

from dataclasses import replace
from pathlib import Path

from bids_normmap import notes
from bids_normmap.cohort.plain_table import read_features
from bids_normmap.derivatives.layout import check_table_output
from bids_normmap.derivatives.maps import bundled_map
from bids_normmap.derivatives.shifts import write_shift
from bids_normmap.norms.choice import require_adaptable
from bids_normmap.norms.map import fit_map
from bids_normmap.norms.shift import fit_shift
from bids_normmap.settings import Settings


def adapt_to_table(table_path: Path, path: Path, settings: Settings, credit: str | None) -> None:
    """Fit offsets and scales that adapt the bundled map to a table, and write them to ``path``."""
    check_table_output(path, table_path)
    table, bundled = read_features(table_path, settings), bundled_map()
    fit = fit_map(table.rows, table.features, table.settings)
    require_adaptable(bundled, fit, table.settings)
    shift = replace(fit_shift(fit.first, bundled), credit=credit)
    write_shift(path, shift, table.settings, table_path.name)
    notes.info(
        f"Wrote {path.name}: an offset and a scale from {shift.n_subjects} subjects. "
        "Give it in --normative-map, to score against the bundled map with them."
    )
