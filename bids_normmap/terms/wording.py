"""Regions' names for people to read. Files keep FreeSurfer's."""

import re

from bids_normmap.terms.regions import hemisphere, parent

_OWN_WORDS = {
    "bankssts": "banks of the superior temporal sulcus",
    "Accumbens-area": "accumbens",
}
_FIRST_WORDS = (
    "caudal|rostral|anterior|posterior|superior|inferior|middle|medial|lateral|transverse|isthmus|"
    "pars|frontal(?=pole)|temporal(?=pole)"
)


def region_in_words(region: str) -> str:
    """Spell out a region's name. A name from another atlas gets only its side in words.

    >>> [*map(region_in_words, ["ctx-lh-medialorbitofrontal", "ctx-rh-caudalmiddlefrontal_2"])]
    ['Left medial orbitofrontal', 'Right caudal middle frontal 2']
    >>> [*map(region_in_words, ["Left-Hippocampus", "ctx-lh-7Networks_Vis_1", "LA1"])]
    ['Left hippocampus', 'Left 7Networks_Vis_1', 'LA1']
    """
    if not (side := hemisphere(region)):
        return region
    name = re.sub("^(ctx-.h|Left|Right)-", "", region)
    if parent(region):
        whole, _, part = name.partition("_")
        words = _OWN_WORDS.get(whole) or re.sub(f"({_FIRST_WORDS})", r"\1 ", whole.lower())
        name = f"{words} {part}".strip()
    return f"{'Left' if side == 'L' else 'Right'} {name}"
