"""Filters that a header states, put into EDF's form: ``HP:0.1Hz LP:35Hz``."""

import math
import re

from bids_normmap.dataset.signals.base import number_or_nan


def as_edf(high_pass: float, low_pass: float) -> str:
    """Format cut-offs in Hz as EDF does, omitting any that is NaN or not above zero."""
    cutoffs = {"HP": high_pass, "LP": low_pass}
    return " ".join(f"{name}:{hz:g}Hz" for name, hz in cutoffs.items() if hz > 0)


def from_brainvision(text: str, count: int) -> list[str]:
    """Read each channel's narrowest amplifier or software filters from the header's comment."""
    high, low = [0.0] * count, [math.inf] * count
    for title, rows in re.findall(r"(?m)^(#.*Low Cutoff.*)\n((?:\d.*\n?)+)", text):
        for row in rows.splitlines():
            # After the channel's resolution and unit, where the table has those.
            found = re.match(r"(\d+)\s+(?:.*\d\s*\S?V\s+)?(\S+)\s+(\S+)", row)
            if not found or ("Resolution" in title and "V " not in row):
                continue
            if 0 <= (at := int(found[1]) - 1) < count:
                high[at] = max(high[at], _hertz(found[2], "Low Cutoff [s]" in title))
                low[at] = min(low[at], _hertz(found[3], "High Cutoff [s]" in title))
    return [as_edf(hp, lp if lp < math.inf else 0) for hp, lp in zip(high, low, strict=True)]


def _hertz(cell: str, is_time_constant: bool) -> float:
    value = number_or_nan(cell)
    if not value > 0:
        return math.nan
    return 1 / (2 * math.pi * value) if is_time_constant else value
