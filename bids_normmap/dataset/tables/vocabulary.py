"""Our columns and event kinds, under the spellings that datasets use or the config file gives."""

import re

import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.tables import cells
from bids_normmap.dataset.tables.text import key
from bids_normmap.settings.mapping import Column, Mapping

SPELLINGS: dict[Column, tuple[str, ...]] = {
    "resected": ("resected", "resection", "resect", "rz", "is_resected", "ablated"),
    "spiking": ("spiking", "spikes", "is_spiking", "irritative", "irritative_zone"),
    "lesion": ("lesion", "lesional", "in_lesion"),
    "soz": ("soz", "is_soz", "seizure_onset_zone", "onset_zone"),
    "bad": ("bad", "silicon"),
    "region": ("region", "label", "anatomical_label", "dk_label", "aparc", "roi"),
    "hemisphere": ("hemisphere", "side", "hemi"),
    "age": ("age",),
    "sex": ("sex", "gender"),
    "site": ("site", "hospital", "centre", "center"),
    "ilae": ("ilae", "ilae_score", "ilae_class"),
    "engel": ("engel", "engel_score", "engel_class"),
    "outcome": ("outcome",),
    "normative": ("normative",),
    "surgery_side": ("surgery_side", "surgery_hemisphere", "resection_side"),
    "surgery_lobe": ("surgery_lobe", "resection_lobe"),
    "epilepsy_side": ("epilepsy_side", "side", "hemisphere", "lateralisation", "lateralization"),
    "group": ("group",),
    "handedness": ("handedness", "hand"),
    "age_onset": ("age_onset", "age_of_onset", "onset_age"),
    "trial_type": ("trial_type", "event_type", "label", "value", "description", "annotation"),
}
_OUTCOMES = ("ilae", "engel", "outcome")


def columns(table: pd.DataFrame, ours: Column, mapping: Mapping) -> list[pd.Series]:
    """Return the table's columns that mean ``ours``, with their values translated.

    A column that the config file names takes the place of the known spellings.
    """
    names = [key(mapping.columns[ours])] if ours in mapping.columns else SPELLINGS[ours]
    meant = {_plain(theirs): str(value) for theirs, value in mapping.values.get(ours, {}).items()}

    def translated(cell: object) -> object:
        word = cells.word(cell)
        is_absent = not word or (ours in _OUTCOMES and word in cells.NO_SURGERY)
        if _plain(cell) in meant or is_absent or "*" not in meant:
            return meant.get(_plain(cell), cell)
        notes.info(f"For {ours}, '*' in [mapping.values] takes '{cell}' as {meant['*']}.")
        return meant["*"]

    return [
        table[name].map(translated) if meant else table[name] for name in names if name in table
    ]


def column(table: pd.DataFrame, ours: Column, mapping: Mapping) -> pd.Series:
    """Return the first of :func:`columns`, or an all-missing column when there is none."""
    absent = pd.Series(None, table.index, object, name=ours)
    return next(iter(columns(table, ours, mapping)), absent).astype(object)


def event_kind(label: str, mapping: Mapping, *, in_part: bool = False) -> str | None:
    """Return the kind that [mapping.events] of the config file gives a label, if any."""
    match = re.search if in_part else re.fullmatch
    for kind, patterns in mapping.events.items():
        for pattern in patterns:
            if match(re.escape(pattern).replace(r"\*", ".*"), label.strip(), re.I):
                return kind
    return None


def _plain(cell: object) -> str:
    return "n/a" if pd.isna(cell) else re.sub(r"(?<=\d)[.,]0+$", "", str(cell).strip().casefold())
