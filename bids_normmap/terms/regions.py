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
REGION_NAMES = {number: region for region, number in REGION_IDS.items()}
NOT_GREY = re.compile(
    r"(?i)unknown|background|medial.?wall|corpus.?callosum|white.?matter|ventricle|csf|^wm\b|\?\?"
)
_LOBES = {  # by a part of the name; the first that fits
    "insular": "insula",
    "cingulate": "cingulate",
    "temporal": "temporal|bankssts|entorhinal|fusiform|hippocamp|amygdala",
    "parietal": "parietal|postcentral|precuneus|supramarginal",
    "frontal": "frontal|central|pars",
    "occipital": "occipital|cuneus|lingual|calcarine",
}

_SIDE = r"(left|right|lh|rh|lt|rt|l|r)"
_MIRROR = {"ctx-lh-": "ctx-rh-", "ctx-rh-": "ctx-lh-", "Left-": "Right-", "Right-": "Left-"}


def hemisphere(region: str) -> str | None:
    """Return ``L`` or ``R`` for a FreeSurfer name, and None for a name without a side."""
    if region.startswith(("ctx-lh-", "Left-")):
        return "L"
    return "R" if region.startswith(("ctx-rh-", "Right-")) else None


def homologue(region: str) -> str:
    """Return the same region on the other side; a name without a side is unchanged."""
    for side, other in _MIRROR.items():
        if region.startswith(side):
            return other + region.removeprefix(side)
    return region


def parent(region: str) -> str | None:
    """Return the Desikan-Killiany region that contains a part such as ``ctx-lh-insula_2``."""
    whole = re.sub(r"_\d+$", "", region)
    return whole if whole in REGION_IDS else None


def lobe(region: str) -> str | None:
    return next((name for name, part in _LOBES.items() if re.search(part, region, re.I)), None)


def split_side(label: str) -> tuple[str | None, str]:
    """Split ``l.insula`` or ``insula_left`` into ``("L", "insula")``; a missing side is None."""
    text = re.sub(r"(?i)^ctx[-_. ]", "", label.strip())
    if match := re.fullmatch(rf"{_SIDE}[-_. ]+(.+)", text, re.I):
        return match[1][0].upper(), match[2]
    if match := re.fullmatch(rf"(.+?)[-_. ]+{_SIDE}", text, re.I):
        return match[2][0].upper(), match[1]
    if match := re.fullmatch(r"(.+_)([LR])H_(.+)", text):
        return match[2], match[1] + match[3]
    return None, text


def _stem(name: str) -> str:
    return re.sub(r"[^a-z0-9]|proper$|area$", "", name.lower())


_BY_SPELLING = {
    (hemisphere(region), _stem(re.sub("^(ctx-.h|Left|Right)-", "", region))): region
    for region in REGION_IDS
}
_BY_NUMBER = {str(number): region for region, number in REGION_IDS.items()}


@cache
def canonical(label: str, side: str | None = None) -> str | None:
    """Return FreeSurfer's name for a label, or None if it is not a Desikan-Killiany region.

    ``side`` (``L`` or ``R``) serves a label that has none, and must agree with one that has.

    >>> canonical("l.middletemporal"), canonical("hippocampus", "R"), canonical("17")
    ('ctx-lh-middletemporal', 'Right-Hippocampus', 'Left-Hippocampus')
    """
    own_side, text = split_side(_BY_NUMBER.get(label.strip(), label))
    own_side = own_side or side
    return _BY_SPELLING.get((own_side, _stem(text))) if side in (None, own_side) else None


def canonical_part(label: str) -> str | None:
    """Apply :func:`canonical`, keeping the number of a region's part, as in ``l.insula_2``."""
    whole, part = re.fullmatch(r"(.*?)(_\d+)?", label.strip(), re.S).groups("")  # type: ignore[union-attr]
    return region + part if (region := canonical(whole)) else None
