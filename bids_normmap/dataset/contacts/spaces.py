"""The names of coordinate spaces, as files spell them."""

import re

TEMPLATES = {
    "MNI152": r"mni(152.*|icbm152.*|colin27)?|icbm152.*|ixi549space",
    "fsaverage": r"fsaverage[3-6]?|mni305",
    "Talairach": r"talairach|tal",
}
NATIVE = {
    "fsnative": r"fsnative|(freesurfer)? ?(surface|tkr|tkreg) ?ras|tkr",
    "ScanRAS": r"scan(ner)? ?ras|acpc|t1w?|individual|native|orig|anat",
}


def space_named(name: str) -> str | None:
    """A key of TEMPLATES or of NATIVE."""
    rules = (TEMPLATES | NATIVE).items()
    return next((key for key, rule in rules if re.fullmatch(rule, name.lower())), None)


def template_of_image(file_name: str) -> str | None:
    """The template that an image's name declares, known to us or not; None for a native one."""
    label = "".join(re.findall(r"(?:^|_)space-([^_.]+)", file_name)[:1])
    if (known := space_named(label)) in TEMPLATES:
        return known
    return label if label.lower().startswith("mni") else None
