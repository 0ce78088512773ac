"""What an event's words mean, as clinics, vendors and the EDF+ standard write them."""

import re
from functools import lru_cache

from bids_normmap.dataset.tables import vocabulary
from bids_normmap.settings.mapping import Mapping

_ICTAL = r"(?<!inter)(?<!inter )(?<!pre)(?<!pre )(?<!non)(?<!non )ictal"
_ABBREVIATED = r"\b(szs?|seiz|(fn|gn|sp|cp|ab|tn|cn|tc|at|my)sz|ueo|eec|gtcs?|fbtcs?)(?![a-z])"
SEIZURE = rf"({_ABBREVIATED}|seizure(?! ?free)|{_ICTAL}|status epilepticus)"
END = r"\b(offset|end|ends|ended|off|over$|stop|stops|stopped|termination|opened relay)\b"
START = r"\b(starts?|started|begins?|closed relay)\b|\b(onset|on)$"
DENIAL = r"\b(no|not|non|not a) (sz|seizure|stim|art[ei]fact)|(sz|seizure|art[ei]fact) free"
_QUALIFIER = r"((z|eeg|clinical|electrographic|definite|unequivocal|earliest) )"
_STAGE = r"^(sleep )?(stage )?"


def _stage(digits: str) -> str:
    """Build the regular expression for labels of the NREM sleep stages with these digits."""
    nrem = rf"(n|nrem|non ?rem) ?[{digits}]"
    return (
        rf"\b{nrem}\b.*sleep|{_STAGE}{nrem}$|stage [{digits}]( sleep( \d)?)?$"
        rf"|^(sleep|stage|sleep stage) s[{digits}]$"
    )


# The first pattern found in a text decides what it is.
_PATTERNS = {
    "ignore": (  # a detector's bookkeeping
        r"seizure (detector|detection) (on|off|start|stop|enabled|disabled)"
        r"|^(seizures?|spikes?) ?(processed|processing|not processed)\b"
    ),
    "seizure_end": (
        rf"{SEIZURE}.*{END}|\bend (of )?(the )?{SEIZURE}"
        rf"|^{_QUALIFIER}*offset\b|^(z )?(electrographic|clinical|eeg) end$"
    ),
    "seizure": rf"{SEIZURE}|^{_QUALIFIER}*onset\b",
    "stimulation": (
        r"^((start|stop|end|begin)( of)? )?"
        r"((electrical|electric|cortical|direct|deep brain|photic|bipolar|single pulse|\d+ ?hz) )*"
        r"stimulation\b(?! with (pic|im|word|sound|tone))|^\d+ ?hz stim\b"
        r"|^(e|electrical|photic) stim\b|^stim (start|stop|end|on|off)\b|\bstim\b.*\d ?ma\b"
        r"|^stim [a-z]+ ?\d+ [a-z]+ ?\d+|\b(spes|spesclin|cceps?|esm)\b"
        r"|^(closed|opened) relay|^de block\b"
    ),
    "artefact": r"art[ei]fact|^bad\b|^boundary$|^movement time$|^(sleep|stage|sleep stage) mt?$",
    "transition": r"sleep wake|wake sleep|drows|^sleep stage$|^stage no stage$|^(sleep )?unscored",
    "NREM": rf"{_STAGE}(nrem|non ?rem)( sleep)?$|^sleep stage n$",
    "N1": _stage("1"),
    "N2": _stage("2"),
    "N3": _stage("34") + r"|\bsws\b|^slow wave sleep$",
    "REM": rf"{_STAGE}rem\b|stage r$",
    "wake": (
        r"^(patient |pt |z )?(a?wake|wakefulness|wakes up)\b|stage (w|wake)$"
        r"|^sleep (offset|end|s0|wake)$"
    ),
    "sleep": r"^(patient |pt |z )?(falls )?a?sleep(ing)?( onset| unknown)?$",
}
# A row's other columns may hold prose, such as "onset of the cue" or "far from any seizure".
_NO_SEIZURE_IN_PROSE = (
    rf"^(onset|offset)\b(?!.*{SEIZURE})"
    rf"|\b(no|not|without|free|from|between|before|after|since|history)\b.*{SEIZURE}"
    rf"|{SEIZURE}.*\b(excluded|meds|medications?)\b"
)
_RESEMBLANCES = {
    "a seizure": (
        rf"{SEIZURE}|seiz|siez|convuls|^(onset|offset)$|(clinical|eeg|graphic) onset"
        r"|\b(crises?|crisis?|anfall|aanval|aura|push ?button|patient (event|button))\b"
        r"|发作|發作|発作|발작|приступ"
    ),
    "stimulation": r"\bstim\b|stimulation|\d ?ma\b",
    "a sleep stage": r"\b(a?sleep|n?rem|schlaf|sommeil)\b",
}


@lru_cache(maxsize=4096)
def words(text: str) -> str:
    """Split a label into lower-case words: ``SzOnset`` and ``SZ_onset`` give ``sz onset``."""
    spaced = re.sub(r"(?<=[A-Za-z][a-z])(?=[A-Z])", " ", text)
    return re.sub(r"[\W_]+", " ", spaced.lower()).strip()


def kind_of(text: str, mapping: Mapping, sub_type: str = "", is_first: bool = True) -> str | None:
    """Classify an event's text; ``ignore`` if it is known to be irrelevant, None if unknown."""
    spellings = dict.fromkeys([f"{text} {sub_type}".strip(), text])
    for spelling in spellings:
        if mapped := vocabulary.event_kind(spelling, mapping):
            return mapped
    for spelling in map(words, spellings):
        if kind := _builtin_kind(spelling):
            is_prose = "seizure" in kind and re.search(_NO_SEIZURE_IN_PROSE, spelling)
            return None if is_prose and not is_first else kind
    return None


@lru_cache(maxsize=4096)
def _builtin_kind(spelling: str) -> str | None:
    """Classify a text, skipping negated words: ``seizure (no artefact)`` is still a seizure."""
    rest = re.sub(rf"({DENIAL})\w*", "", spelling).strip()
    kind = next((kind for kind, rule in _PATTERNS.items() if re.search(rule, rest)), None)
    if rest == spelling:
        return kind
    is_leftover = "seizure" in (kind or "") and not re.search(SEIZURE, rest)  # of "no sz onset"
    return kind if kind and not is_leftover else "ignore"


def resemblance(text: str) -> str | None:
    """Say whether an unknown text looks like a seizure, stimulation or a sleep stage."""
    return next((k for k, rule in _RESEMBLANCES.items() if re.search(rule, words(text))), None)


def kind_of_task(task: str, mapping: Mapping) -> str | None:
    """Classify a task's name, which has no spaces and so needs rules of its own."""
    if mapped := vocabulary.event_kind(task, mapping):
        return mapped
    name = task.lower()
    if re.search(rf"{SEIZURE}|^sz(onset|\d)", name) and not re.search(r"non?(sz|seizure)", name):
        return "seizure"
    return (
        "stimulation"
        if re.search(r"^(spes|cceps?|estim|e?(lectrical)?stimulation)", name)
        else None
    )
