"""Whether a run is bipolar, by its channels' names, its sidecar and the column ``reference``."""

import re
from typing import Any

import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.tables import cells
from bids_normmap.terms import names

_REFERENTIAL = r"\b(mono-?polar|uni-?polar|referential|common|average|car)\b"
_NAMES, _COLUMN, _SIDECAR = "the channels' names", "the channels' reference", "iEEGReference"


def infer_montage(
    channels: pd.DataFrame, sidecar: dict[str, Any], file_name: str, datatype: str
) -> tuple[pd.DataFrame, bool]:
    """Add each channel's ``pair`` of contacts, if known, and tell whether the run is bipolar.

    One source that says bipolar is enough, since the others often describe the amplifier.
    """
    good = channels[~channels["bad"]]
    pairs, shorter = names.bipolar_pairs(channels.index), names.without_reference(channels.index)
    described = str(sidecar.get("ieegreference", "")).lower()
    said = {
        _NAMES: _by_names(good.index, pairs, shorter),
        _COLUMN: _by_column(good["reference"]),
        _SIDECAR: _by_description(described),
    }
    ayes, noes = ([origin for origin in said if said[origin] is side] for side in (True, False))
    bipolar = bool(ayes)
    if ayes and noes:
        notes.warn(
            f"{file_name} is taken as bipolar, by {' and '.join(ayes)}, but has a common reference "
            f"by {' and '.join(noes)}. Correct whichever is wrong."
        )
    elif not bipolar and "bipolar" in described:
        notes.warn(
            f"{file_name} is taken as referential, though its iEEGReference speaks of a "
            'bipolar montage. If it is stored so, begin that text with "bipolar".'
        )

    channels = channels.copy()
    if said[_COLUMN]:
        pairs = _pairs_by_column(channels["reference"]) | pairs
    if not (said[_COLUMN] or said[_SIDECAR]):
        is_pair = channels.index.isin(list(pairs))
        is_pair |= (channels["reference"].map(cells.word) == "bipolar").to_numpy()
        why = f"{'referential' if bipolar else 'bipolar'}, unlike the other channels"
        channels.loc[is_pair != bipolar, "unusable"] = why
        if len(odd := channels.index[(is_pair != bipolar) & ~channels["bad"]]):
            notes.warn(f"{file_name}: left out as {why}: {notes.listed(odd)}.")
            channels.loc[odd, ["bad", "why_bad"]] = True, why
    channels["pair"] = pd.Series([pairs.get(n) for n in channels.index], channels.index, object)
    if shorter and not bipolar and datatype == "ieeg":  # scalp names are read with their reference
        examples = notes.listed((f"'{old}' is {new}" for old, new in shorter.items()), 2)
        notes.repair(f"{file_name}: the common reference is no part of the names: {examples}.")
        channels = channels.rename(shorter)
    return channels, bipolar


def _by_names(
    good: pd.Index, pairs: dict[str, tuple[str, str]], shorter: dict[str, str]
) -> bool | None:
    """Tell if most good names are bipolar pairs (True) or end in a common reference (False)."""
    if 2 * good.isin(list(pairs)).sum() > len(good):
        return True
    return False if 2 * good.isin(list(shorter)).sum() > len(good) else None


def _by_column(references: pd.Series) -> bool | None:
    """Tell whether most channels have a reference of their own, or call theirs bipolar.

    Returns None where too few references are given to tell.
    """
    named = [word for word in map(cells.word, references) if word]
    distinct = len(set(named)) if len(named) > 2 else 0
    if 2 * max(named.count("bipolar"), distinct) > len(references):
        return True
    return False if len(named) > 2 and 2 * len(named) > len(references) else None


def _by_description(described: str) -> bool | None:
    """Tell from the reference's description whether the data are stored bipolar, or None."""
    if re.match(r"\W*bi-?polar", described):
        is_stored_otherwise = re.search(rf"(stored|saved|data are)\b.*{_REFERENTIAL}", described)
        return not is_stored_otherwise
    return False if re.search(_REFERENTIAL, described) else None


def _pairs_by_column(references: pd.Series) -> dict[str, tuple[str, str]]:
    """Read pairs as BIDS writes them: one contact as the name, the other as the reference."""
    return {
        str(name): (str(name), str(other).strip())
        for name, other in references.items()
        if cells.word(other) not in ("", "bipolar")
    }
