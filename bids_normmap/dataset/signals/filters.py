"""Filters that a header states, put into EDF's form: ``HP:0.1Hz LP:35Hz``."""

import math
import re

from bids_normmap.dataset.signals.base import number_or_nan

_NUMBER = r"(\d+(?:\.\d+)?)"


def as_edf(high_pass: float, low_pass: float) -> str:
    """Format cut-offs in Hz as EDF does, omitting any that is NaN or not above zero."""
    cutoffs = {"HP": high_pass, "LP": low_pass}
    return " ".join(f"{name}:{hz:g}Hz" for name, hz in cutoffs.items() if hz > 0)


def from_prose(text: str) -> str:
    """Convert NWB's free text, like ``Low-pass filter at 300 Hz``; keep text not understood."""
    plain = re.sub(
        rf"{_NUMBER} ?khz", lambda kilo: f"{float(kilo[1]) * 1e3:g} hz", text.strip().lower()
    )
    band = re.search(rf"{_NUMBER} ?(?:hz)? ?(?:-|–|to|and) ?{_NUMBER} ?hz", plain)
    if band and not re.search(r"notch|stop", plain):
        return as_edf(float(band[1]), float(band[2]))

    def cutoff(side: str) -> float:
        name = rf"{side}[- ]?pass"
        before, after = rf"{_NUMBER} ?hz {name}", rf"{name}[^,;]*?{_NUMBER} ?hz"
        number_comes_first = re.match(rf"[^a-z]*{_NUMBER} ?hz", plain)
        found = re.search(before if number_comes_first else after, plain)
        return float(found[1]) if found else math.nan

    is_blank = plain in ("none", "n/a", "unknown")
    return as_edf(cutoff("high"), cutoff("low")) or ("" if is_blank else text)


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
