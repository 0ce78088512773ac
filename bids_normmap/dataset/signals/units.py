"""Units of voltage as they are spelled, and amplitudes that a brain can make."""

import re

from bids_normmap.dataset.tables import cells

_PREFIXES = {
    "": 1e6,
    "m|milli": 1e3,
    "u|µ|μ|micro|mu|âµ|î¼|ƒê|\ufffd+|\\?": 1.0,  # µ also as other code pages garble it
    "n|nano": 1e-3,
}
PLAUSIBLE_SD = (1.0, 2000.0)  # µV, of the median channel after filtering


def microvolts_in(unit: object) -> float | None:
    """Return the number of µV in one ``unit``; None if it is missing or not a voltage."""
    for prefix, scale in _PREFIXES.items():
        if re.fullmatch(rf"({prefix}) ?v(olts?)?", cells.word(unit)):
            return scale
    return None
