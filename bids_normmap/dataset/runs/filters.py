"""The filters that a run went through, by channels.tsv, the sidecar and the file's header."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.index import RunFiles
from bids_normmap.dataset.signals import Header
from bids_normmap.dataset.tables import cells
from bids_normmap.settings import Settings

CUTOFFS = ["low_cutoff", "high_cutoff"]
HIGHEST_HIGH_PASS = 10.0  # Hz; tells which filter a lone cutoff belongs to
SAME_CUTOFF = 0.1  # relative; time constants are rounded
HIGH, LOW = "high-pass", "low-pass"
_KINDS = {
    HIGH: r"high[ _-]?pass|(?<![a-z])(?:hpf?|lff|tc|low[ _-]?cut)(?![a-z])|time[ _]?constant",
    LOW: r"low[ _-]?pass|(?<![a-z])(?:lpf?|hff|high[ _-]?cut)(?![a-z])|anti[ _-]?alias",
}
_NUMBER = r"(?:\d+(?:[.,]\d+)?|\.\d+)(?:e[-+]?\d+)?"
_AMOUNT = rf"(-?{_NUMBER})\s*(khz|hz|ms|s(?:ec)?\b)?"
_LINK = r"(?:[\s:=()]|filter(?:ed)?|cut-?off|frequency|with|below|above|ing|at?|of)*"
_DESIGN = (  # how a filter is built, whose numbers are no cutoffs
    rf"{_NUMBER}\s*(db\S*|(st|nd|rd|th)[ -]order|-?poles?)|order{_LINK}\d+"
    r"|bessel|butterworth|chebyshev|(?<![a-z])[fi]ir(?![a-z])"
)
_NOTCH = r"notch|band[ _-]?stop|(?<![a-z])(?:n|nf|line|mains)(?![a-z])"
_NO_CUTOFF = r"order|roll|slope|transition|width|ripple|attenuation|length|(?<![a-z])db|sampl"


@dataclass
class StatedFilters:
    """The filters that one source states, as (kind, Hz), and any text that was not understood."""

    cutoffs: list[tuple[str, float]] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)

    def add(self, kind: str, hertz: float) -> None:
        if hertz > 0:  # 0 and -1 stand for no filter
            self.cutoffs.append((kind, hertz))

    def narrowest(self, kind: str) -> float | None:
        """Return the most restrictive cutoff of a kind: it decides what filters in series pass."""
        own = [hertz for one, hertz in self.cutoffs if one == kind]
        return (max if kind == HIGH else min)(own) if own else None


def check_filters(
    files: RunFiles,
    channels: pd.DataFrame,
    sidecar: dict[str, Any],
    header: Header | None,
    settings: Settings,
) -> None:
    """Warn of each filter of a good channel that cuts into a band."""
    good = channels[~channels["bad"]]
    stated = good[CUTOFFS].map(cells.word).assign(header="")
    if header and header.filters:
        stated["header"] = [header.filters[int(at)] for at in good["position"]]
    of_run = {"the sidecar": from_sidecar(sidecar)}
    findings: dict[str, list[str]] = {}
    for (low, high, text), rows in stated.groupby([*CUTOFFS, "header"], sort=False):
        others = of_run | {"the file's header": from_text(str(text))}
        sources = {"channels.tsv": from_columns(str(low), str(high), others)} | others
        for finding in _findings(sources, settings):
            findings.setdefault(finding, []).extend(rows.index)
    for finding, names in findings.items():
        who = "all channels" if len(names) == len(good) else notes.listed(names, 4)
        notes.warn(f"{files.signal.name}, {who}: {finding}")


def _findings(sources: dict[str, StatedFilters], settings: Settings) -> Iterator[str]:
    """Yield a warning for each stated filter that is not understood or that cuts into a band."""
    for origin, filters in sources.items():
        for text in filters.unread:
            yield (
                f"the filter '{text[:80]}' in {origin} was not understood. If it cuts into a band, "
                "scores are biased. Give both low_cutoff and high_cutoff in channels.tsv, in Hz."
            )
    for kind in (HIGH, LOW):
        stated = {
            origin: at for origin, filters in sources.items() if (at := filters.narrowest(kind))
        }
        if not stated:
            continue
        cutoff = (max if kind == HIGH else min)(stated.values())
        cut = [
            band
            for band, pieces in settings.bands.items()
            if any(cutoff > low if kind == HIGH else cutoff < high for low, high in pieces)
        ]
        if not cut:
            continue
        agree = [origin for origin, at in stated.items() if abs(at / cutoff - 1) <= SAME_CUTOFF]
        differ = [
            f"{origin} says {at:g} Hz" for origin, at in stated.items() if origin not in agree
        ]
        doubt = f" (but {' and '.join(differ)})" if differ else ""
        yield (
            f"a {kind} filter at {cutoff:.3g} Hz, by {' and '.join(agree)}{doubt}, cuts into "
            f"{notes.listed(cut)}. {'Slow' if kind == HIGH else 'Fast'} power will read too low "
            "against recordings without it."
        )


def from_columns(low: str, high: str, others: dict[str, StatedFilters]) -> StatedFilters:
    """Parse the cutoff columns. In BIDS low_cutoff is the high-pass, but many swap the two."""
    filters, values = StatedFilters(), {}
    for name, text in zip(CUTOFFS, (low, high), strict=True):
        if found := re.fullmatch(_AMOUNT, text):
            values[name] = _hertz(found[1], found[2])
        elif re.search(r"\d", text):
            filters.unread.append(f"{name} {text}")
    given = sorted(value for value in values.values() if value > 0)
    if len(given) == 2:
        filters.cutoffs += zip((HIGH, LOW), given, strict=True)
    elif given and given[0] <= HIGHEST_HIGH_PASS:
        filters.add(HIGH, given[0])
    elif given:
        known = {hertz: kind for other in others.values() for kind, hertz in other.cutoffs}
        if values.get("high_cutoff") == given[0] or given[0] in known:
            filters.add(known.get(given[0], LOW), given[0])
        else:  # a swapped low-pass, or a high-pass that leaves only fast activity
            filters.unread.append(f"low_cutoff {low}")
    return filters


def from_text(text: str) -> StatedFilters:
    """Parse EDF's ``HP:0.1Hz LP:75Hz N:50Hz``, or prose: ``0.5-70 Hz``, ``30 Hz low-pass``."""
    filters = StatedFilters()
    for clause in re.split(r";|(?:,|\band)\s(?=\D)", text.lower()):
        rest = re.sub(r"between (\S+(?: ?hz)?) and", r"\1 to", re.sub(_DESIGN, "", clause))
        forms = [rf"(?:WORD){_LINK}{_AMOUNT}", rf"{_AMOUNT}\s*(?:WORD)"]
        if re.match(rf"\s*{_NUMBER}\s*k?hz", rest):  # each number stands before its filter's name
            forms.reverse()
        for form, (kind, word) in product(forms, ({"notch": _NOTCH} | _KINDS).items()):
            pattern = form.replace("WORD", word)
            for found in re.finditer(pattern, rest) if kind != "notch" else ():
                is_time = re.match("tc|time", found[0])
                filters.add(kind, _hertz(found[1], found[2] or ("s" if is_time else None)))
            rest = re.sub(pattern, "|", rest)
        span = rf"({_NUMBER})\s*(k?hz)?\s*(?:-|–|to)\s*({_NUMBER})\s*(k?hz)"
        if band := re.search(span, rest):
            filters.add(HIGH, _hertz(band[1], band[2]))
            filters.add(LOW, _hertz(band[3], band[4]))
        elif re.search(r"[1-9]", rest) and _may_hold_a_cutoff(rest, clause):
            filters.unread.append(clause.strip())
    return filters


def _may_hold_a_cutoff(rest: str, clause: str) -> bool:
    """Tell whether a clause's unread numbers may be cutoffs, rather than a notch or a rate."""
    names = "|".join(_KINDS.values())
    switched_on = re.sub(rf"(?:{names}){_LINK}(?:dc|off|none)", "", rest)
    return bool(_kinds(switched_on)) or not re.search(f"{_NOTCH}|sampl", clause)


def from_sidecar(sidecar: dict[str, Any]) -> StatedFilters:
    """Parse a sidecar's filters. BIDS asks for an object each, but leaves its keys free."""
    filters = StatedFilters()
    for name in ("hardwarefilters", "softwarefilters"):
        given = sidecar.get(name, {})
        for one in given if isinstance(given, list) else [given]:
            is_nested = isinstance(one, dict) and any(isinstance(v, dict) for v in one.values())
            for part in [{k: v} for k, v in one.items()] if is_nested else [one]:
                _add_filter(filters, list(_leaves(part)))
    return filters


def _add_filter(filters: StatedFilters, leaves: list[tuple[str, str]]) -> None:
    """Add one filter's cutoffs to ``filters``; ``leaves`` are (path of JSON keys, value)."""
    described = " ".join(value for _, value in leaves if not re.search(r"\d", value))
    unnamed = []
    for keys, value in leaves:
        is_notch = re.search(_NOTCH, keys if _kinds(keys) else f"{keys} {described}")
        last_key = keys.rpartition(">")[2]
        if is_notch or re.search(_NO_CUTOFF, last_key) or not re.search(r"\d", value):
            continue
        kinds = _kinds(last_key) or _kinds(keys) or _kinds(described)
        if not (found := re.fullmatch(_AMOUNT, value)):
            inner = from_text(value if _kinds(value) or len(kinds) != 1 else f"{kinds[0]} {value}")
            filters.cutoffs += inner.cutoffs
            filters.unread += inner.unread
            continue
        hertz = _hertz(found[1], found[2] or ("s" if "constant" in last_key else None))
        if len(kinds) == 1:
            filters.add(kinds[0], hertz)
        else:
            unnamed.append((hertz, f"{keys.strip('>').replace('>', ': ')}: {value}"))
    if len(unnamed) == 2:  # a band-pass, whose two names are swapped as often as the columns
        for kind, (hertz, _) in zip((HIGH, LOW), sorted(unnamed), strict=True):
            filters.add(kind, hertz)
    else:
        filters.unread += [text for hertz, text in unnamed if hertz > 0]


def _leaves(value: Any, keys: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _leaves(inner, f"{keys}>{name.lower()}")
    elif isinstance(value, list):
        for inner in value:
            yield from _leaves(inner, keys)
    else:
        yield keys, str(value).strip().lower()


def _kinds(text: str) -> list[str]:
    return [kind for kind, word in _KINDS.items() if re.search(word, text)]


def _hertz(number: str, unit: str | None) -> float:
    """Convert a cutoff to Hz; a value in s or ms is a time constant."""
    value = float(number.replace(",", "."))
    if unit in ("s", "sec", "ms") and value > 0:
        return (1000 if unit == "ms" else 1) / (2 * math.pi * value)
    return 1000 * value if unit == "khz" else value
