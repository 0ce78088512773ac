"""Channel names: matching them between files, and telling bipolar pairs from contacts."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence

from bids_normmap import notes

EDF_LABEL_LENGTH = 16


def _parts(name: str) -> tuple[str | int, ...]:
    """Split a name so that ``LTP 01`` equals ``ltp1``. Primes stay: A'1 is the other side's A1."""
    tokens = re.findall(r"\d+|\D+", name.casefold().replace("’", "'"))
    parts = [int(token) if token.isdecimal() else re.sub(r"[\s_.-]", "", token) for token in tokens]
    return tuple(part for part in parts if part != "")


def bare_name(name: str) -> str:
    """Strip the prefix and suffix that amplifiers add: ``EEG LG 40-Ref`` becomes ``LG 40``."""
    name = re.sub(r"^(EEG|POL|SEEG|ECOG|IEEG)[ _]+(?=\d*[^\d\s])", "", name.strip(), flags=re.I)
    return re.sub(r"[- _](Ref\d?|AVG?|AVE|CAR|Org)$", "", name, flags=re.I)


def without_reference(names: Iterable[str]) -> dict[str, str]:
    """Map the names that end in a common reference (``A1-G2, A2-G2, ...``) to names without it."""
    names = list(names)
    pattern = r"(.*\d)\s*[-–:]\s*([^\W\d][^-–:]*)"
    split = {name: found for name in names if (found := re.fullmatch(pattern, bare_name(name)))}
    uses = Counter(found[2] for found in split.values())
    common = {ending for ending, count in uses.items() if count > 4 or count == len(split) > 1}
    shorter = {name: found[1] for name, found in split.items() if found[2] in common}
    claims = Counter([*names, *shorter.values()])
    return {name: short for name, short in shorter.items() if claims[short] == 1}


_LOOSER: Sequence[Callable[[str], Hashable]] = (
    str,
    lambda name: name.replace(" ", ""),
    _parts,
    lambda name: _parts(bare_name(name)),
    lambda name: name[:EDF_LABEL_LENGTH].strip(),
)


def match(
    names: Iterable[str], candidates: Iterable[str], may_be_cut: bool = True
) -> dict[str, str]:
    """Match names to candidates by ever looser spelling, accepting only unambiguous matches."""
    matched: dict[str, str] = {}
    left, right = list(names), list(candidates)
    shorter = without_reference(left) | without_reference(right)
    looser = [*_LOOSER[:-1], lambda name: _parts(bare_name(shorter.get(name, name)))]
    for spelling in [*looser, _LOOSER[-1]] if may_be_cut else looser:
        groups: dict[Hashable, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
        for side, members in enumerate((left, right)):
            for name in members:
                groups[spelling(name)][side].append(name)
        for ours, theirs in groups.values():
            if len(ours) == len(theirs) == 1:
                matched[ours[0]] = theirs[0]
        taken = set(matched.values())
        left = [name for name in left if name not in matched]
        right = [name for name in right if name not in taken]
        if not (left and right):
            break
    return matched


def note_respelled(matched: dict[str, str], ours: str, theirs: str) -> None:
    if pairs := [f"'{a}' as '{b}'" for a, b in matched.items() if a != b]:
        notes.repair(f"Names in {ours} were found in {theirs}: {notes.listed(pairs, 3)}.")


def bipolar_pairs(names: Iterable[str]) -> dict[str, tuple[str, str]]:
    """Map bipolar names (``A5-A6``, ``A5-6``, ``A5_A6``, ``05-06``) to their two contacts.

    ``A1-G2, A2-G2, ...`` name a common reference, and ``A1-1, A1-2, ...`` contacts of electrode A1.
    """
    pattern = r"(.*\D|)(\d+)\s*[-–]\s*([^\d\s].*?|\d+\D+|)(\d+)"
    dashed = {name: re.sub(r"^(\D+)(\d+)_(\1\d+)$", r"\1\2-\3", bare_name(name)) for name in names}
    repeated = r"(.*\D)(\d+)\s*[-–]\s*(\1)(\d+)"  # first, since an electrode's name may hold a dash
    spelled = {
        name: found
        for name, text in dashed.items()
        if (found := re.fullmatch(repeated, text) or re.fullmatch(pattern, text))
    }
    shorthand = [found for found in spelled.values() if not found[3]]
    adjacent = sum(abs(int(found[4]) - int(found[2])) == 1 for found in shorthand)
    pairs = {
        name: (found[1] + found[2], (found[3] or found[1]) + found[4])
        for name, found in spelled.items()
        if found[3] or adjacent > 0.8 * len(shorthand)
    }
    uses = Counter(second for _, second in pairs.values())
    is_common = {name for name, count in uses.items() if count > 4 or count == len(pairs) > 1}
    return {name: pair for name, pair in pairs.items() if pair[1] not in is_common}


def split_contact(name: str) -> tuple[str, int | None]:
    """Split a name into electrode and contact number: ``("LA", 2)`` from ``EEG LA 02-Ref``."""
    parts = re.fullmatch(r"(.*?)[\s_.-]*(\d+)", bare_name(name))
    return (parts[1], int(parts[2])) if parts else (name, None)


def contacts_of(channels: Iterable[str]) -> dict[str, dict[int, str]]:
    """Index contact names by lower-case electrode and number. A bipolar channel gives two."""
    channels = list(channels)
    pairs = bipolar_pairs(channels)
    found: dict[str, dict[int, str]] = defaultdict(dict)
    for name in (contact for channel in channels for contact in pairs.get(channel, [channel])):
        electrode, number = split_contact(name)
        if number is not None:
            found[electrode.casefold()][number] = name
    return dict(found)
