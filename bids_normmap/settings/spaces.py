"""The names of coordinate spaces, as BIDS, files and people spell them."""

import re
from typing import Any

TEMPLATES = {
    # BIDS gives fsLR the volume of MNI152NLin6Asym, and fsaverageSym that of MNI305.
    "MNI152": r"mni(152.*|icbm152.*|colin27)?|icbm(152|452).*|ixi549space|fslr",
    "fsaverage": r"fsaverage([3-6]|sym)?|mni305",
    "Talairach": r"talairach|tal",
}
NATIVE = {
    "fsnative": r"fsnative|(freesurfer)?(surface|tkr|tkreg)ras|tkr",
    "ScanRAS": r"scan(ner)?ras|acpc|t1w?|individual|native|orig|anat",
}
OTHER_TEMPLATES = r"nihpd.*|oasis30.*|uncinfant.*|mni(infant|pediatric).*"  # we have no transform


def space_named(name: str) -> str | None:
    """Resolve a space's name to a key of TEMPLATES or NATIVE; None if it is unknown."""
    plain, rules = re.sub(r"[\s_-]", "", name.lower()), (TEMPLATES | NATIVE).items()
    return next((key for key, rule in rules if re.fullmatch(rule, plain)), None)


def usual_name(name: Any) -> Any:
    """Normalise a space's name for ``--space``; an unknown one is left for validation to refuse."""
    return space_named(name) or name if isinstance(name, str) else name
