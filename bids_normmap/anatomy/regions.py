"""Regions by FreeSurfer's names and numbers, and the other spellings that people use."""

import re
from functools import cache

# In the order of FreeSurfer's numbers, from 1001 on the left and 2001 on the right.
_CORTEX = """
    bankssts caudalanteriorcingulate caudalmiddlefrontal corpuscallosum cuneus entorhinal fusiform
    inferiorparietal inferiortemporal isthmuscingulate lateraloccipital lateralorbitofrontal
    lingual medialorbitofrontal middletemporal parahippocampal paracentral parsopercularis
    parsorbitalis parstriangularis pericalcarine postcentral posteriorcingulate precentral
    precuneus rostralanteriorcingulate rostralmiddlefrontal superiorfrontal superiorparietal
    superiortemporal supramarginal frontalpole temporalpole transversetemporal insula
"""
_DEEP = {
    "Thalamus": (10, 49),
    "Caudate": (11, 50),
    "Putamen": (12, 51),
    "Pallidum": (13, 52),
    "Hippocampus": (17, 53),
    "Amygdala": (18, 54),
    "Accumbens-area": (26, 58),
}

REGION_IDS: dict[str, int] = {
    f"{side}-{name}": numbers[index]
    for index, side in enumerate(("Left", "Right"))
    for name, numbers in _DEEP.items()
} | {
    f"ctx-{side}-{name}": first + index
    for side, first in (("lh", 1001), ("rh", 2001))
    for index, name in enumerate(_CORTEX.split())
    if name != "corpuscallosum"
}
"""The 82 regions of Desikan-Killiany with its deep structures."""

_SIDE = r"(left|right|lh|rh|lt|rt|l|r)"
_MIRROR = {"ctx-lh-": "ctx-rh-", "ctx-rh-": "ctx-lh-", "Left-": "Right-", "Right-": "Left-"}


def hemisphere(region: str) -> str | None:
    """``L`` or ``R`` for a FreeSurfer name; None for a name without a side."""
    if region.startswith(("ctx-lh-", "Left-")):
        return "L"
    return "R" if region.startswith(("ctx-rh-", "Right-")) else None


def homologue(region: str) -> str:
    """The same region on the other side; a name without a side is its own."""
    for side, other in _MIRROR.items():
        if region.startswith(side):
            return other + region.removeprefix(side)
    return region


def _stem(name: str) -> str:
    return re.sub(r"[^a-z0-9]|proper$|area$", "", name.lower())


_BY_SPELLING = {
    (hemisphere(region), _stem(re.sub("^(ctx-.h|Left|Right)-", "", region))): region
    for region in REGION_IDS
}
_BY_NUMBER = {str(number): region for region, number in REGION_IDS.items()}


@cache
def canonical(label: str, side: str | None = None) -> str | None:
    """FreeSurfer's name for a label, or None when it is no Desikan-Killiany region.

    ``side`` (``L`` or ``R``) serves a label that has none, and must agree with one that has.

    >>> canonical("l.middletemporal"), canonical("hippocampus", "R"), canonical("17")
    ('ctx-lh-middletemporal', 'Right-Hippocampus', 'Left-Hippocampus')
    """
    text = label.strip()
    text = re.sub(r"^ctx[-_. ]", "", _BY_NUMBER.get(text, text).lower())
    if match := re.fullmatch(rf"{_SIDE}[-_. ]+(.+)", text):
        own_side, text = match[1][0].upper(), match[2]
    elif match := re.fullmatch(rf"(.+?)[-_. ]+{_SIDE}", text):
        own_side, text = match[2][0].upper(), match[1]
    else:
        own_side = side
    return _BY_SPELLING.get((own_side, _stem(text))) if side in (None, own_side) else None
