"""Find the names of coordinate spaces and axes in file names and free text."""

import re

from bids_normmap.settings.spaces import NATIVE, OTHER_TEMPLATES, TEMPLATES, space_named

__all__ = ["NATIVE", "TEMPLATES", "space_named"]

_SPACE = (
    r"\b((?:mni|icbm)[ _-]?(?:152|305|452)\w*|mni(?:colin27|infant|pediatric)?|fsaverage\w*|fslr"
    r"|talairach|ixi549space|nihpd|oasis30\w*|uncinfant\w*"
    r"|(?:surface|tkr|tkreg|scan|scanner)[ _-]?ras|fsnative|native|individual)\b"
)
_CODE = r"\b([LR][AP][SI]|ALS|LIA|(?i:lps|ras))\b"
_NEGATION = (
    r"(?i:\b(?:not|from|before|prior to|rather than|instead of)\s+"
    r"(?:(?:in|to|the|an?|yet|freesurfer\S*|dicom\S*|itk\S*|surface|scanner"
    r"|(?:co-?)?regist\w+|normali\w+|transform\w+|warp\w+|conver\w+)\s+)*)"
)
_X_RUNS = r"\bx\b[^.,;]*?\b(?:to|towards?)[ -](?:the |\w+'s )*(left|right)\b|\+x\W+(left|right)\b"
_X_IS = (
    r"\bx(?: axis)?\s*(?:is|=|:|points?|means|increases)\s*(?:the )?(left|right)(?:wards?)?\b"
    r"(?![ -]*(?:to|right|left)|/)"
)
_SPELLED_OUT = r"\b(left|right)\W{1,3}(anterior|posterior)\W{1,3}(superior|inferior)\b"
_MOVED_TO = r"(?i)\b(?:normali|warp|transform|regist|convert|mapp)\w+ (?:\w+ )?(?:in)?to (?:the )?"
_OF_THE_PATIENT = r"(?i)\b(patient|subject|ct|ac-?pc|not (computed|available|given|provided))\b"


def is_other_template(name: str) -> bool:
    """Tell whether a name is that of a template that we do not support."""
    return bool(re.fullmatch(OTHER_TEMPLATES, name.lower()))


def template_of_image(file_name: str) -> str | None:
    """Return the template in an image's name, supported or not; None for a native image."""
    label = "".join(re.findall(r"(?:^|_)(?:space|tpl)-([^_.]+)", file_name)[:1])
    if (known := space_named(label)) in TEMPLATES:
        return known
    return label if label.lower().startswith("mni") or is_other_template(label) else None


def spaces_in(text: str) -> list[str]:
    """List the spaces that a text names, as spelled, except negated ones (``not in MNI``)."""
    kept = re.sub(_NEGATION + _SPACE, "", text, flags=re.I)
    kept = re.sub(r"(?i)\btkreg\w+", "tkreg", kept)
    names = list(dict.fromkeys(re.findall(_SPACE, kept, re.I)))
    is_exact = any(re.match(r"(?i)mni.|icbm|fsaverage", name) for name in names)
    return [name for name in names if not (is_exact and name.lower() == "mni")]


def may_be_the_patients(text: str) -> bool:
    """Tell whether a text that names a template may still describe native coordinates."""
    return bool(re.search(_OF_THE_PATIENT, text)) and not re.search(_MOVED_TO + _SPACE, text)


def axes_in(text: str) -> set[str]:
    """Find orientation codes such as ``LPS``; ``L`` or ``R`` if a text only says where x points."""
    kept = re.sub(rf"{_NEGATION}{_CODE}|{_CODE}[ -]to[ -](?={_CODE})", "", text)
    codes = {code.upper() for code in re.findall(_CODE, kept)}
    words = re.sub(r"(negative|decreas)[^.,;]*", "", text.lower())
    codes |= {"".join(w[0] for w in found).upper() for found in re.findall(_SPELLED_OUT, words)}
    directions = re.findall(_X_RUNS, words) or re.findall(_X_IS, words)
    sides = {"".join(found)[0].upper() for found in directions}
    if not codes and re.search(r"\b(dicom|itk)( \w+)? (coordinate|space|convention)", words):
        sides.add("L")
    return codes | (sides - {code[0] for code in codes})
