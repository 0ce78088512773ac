"""The detected artefacts of an analysis, less the time that a reviewer has restored."""

import numpy as np

from bids_normmap.detectors.artefacts import artefact_blocks, outside_lasting_artefacts
from bids_normmap.intervals import Intervals, without
from bids_normmap.measurement.analysis import Analysis


def artefacts_in(analysis: Analysis, rate: float) -> Intervals:
    """Seconds from its start."""
    return without(artefact_blocks(analysis.signal, analysis.usable, rate), analysis.vouched)


def fit_for_spikes(analysis: Analysis, rate: float) -> np.ndarray:
    """(samples,), True where spikes are to be looked for."""
    clean = outside_lasting_artefacts(analysis.signal, analysis.usable, rate)
    for start, stop in analysis.vouched:
        span = slice(round(start * rate), round(stop * rate))
        clean[span] = analysis.usable[span]
    return clean
