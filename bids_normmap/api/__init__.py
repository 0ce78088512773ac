"""The Python API: a thin door to the commands' recipes, for DataFrames and MNE objects."""

from bids_normmap.abnormality.resection import drs
from bids_normmap.api.commands import compare, import_patient, plan, run, run_table
from bids_normmap.api.maps import (
    NormativeMap,
    fit_map,
    lifespan,
    merge_maps,
    outcome,
    read_map,
    score,
    write_map,
)
from bids_normmap.api.patient import analyse, find_spikes
from bids_normmap.api.plots import plot_brain
from bids_normmap.api.results import Results, read_results
from bids_normmap.api.steps import band_power, localise, regional

__all__ = [
    "NormativeMap",
    "Results",
    "analyse",
    "band_power",
    "compare",
    "drs",
    "find_spikes",
    "fit_map",
    "import_patient",
    "lifespan",
    "localise",
    "merge_maps",
    "outcome",
    "plan",
    "plot_brain",
    "read_map",
    "read_results",
    "regional",
    "run",
    "run_table",
    "score",
    "write_map",
]
