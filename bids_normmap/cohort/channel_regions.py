"""Averaging a user's table of channels into regions, for the map and for scoring."""

import pandas as pd

from bids_normmap import notes
from bids_normmap.cohort.channel_table import NAME_SPELLINGS, SPIKE_RATE
from bids_normmap.cohort.selection import with_region_marks
from bids_normmap.dataset.tables import vocabulary
from bids_normmap.dataset.tables.regional import SPELLINGS
from bids_normmap.dataset.tables.text import key
from bids_normmap.errors import BadInput, NoUsableInput
from bids_normmap.norms.regional import average_regions
from bids_normmap.settings import Settings
from bids_normmap.settings.mapping import Column
from bids_normmap.terms.columns import EXAM, MARKS, SEGMENT, scored_set

_OF_AN_EXAM = ["session_rank", "age", "age_onset", "sex", "site"]
_ONE_PER_EXAM: tuple[Column, ...] = ("age", "sex", "site", "ilae", "engel", "outcome")
_OF_A_CHANNEL = (
    *(*NAME_SPELLINGS, *SPELLINGS["participant_id"], *SPELLINGS["region"]),
    *(*vocabulary.SPELLINGS["hemisphere"], "x", "y", "z", "set", "status", "bad"),
)


def usable_channels(channels: pd.DataFrame, features: list[str]) -> pd.DataFrame:
    """Select the good channels that have a region and every feature."""
    placed = channels[~channels["bad"] & channels["region"].notna()].drop(columns="bad")
    usable = placed.dropna(subset=features)
    if usable.empty:
        raise NoUsableInput("No channel is good and has a region and every feature. Check those.")
    if lacking := len(placed) - len(usable):
        notes.warn(f"{lacking} channel(s) lack a feature or have no power, and are left out.")
    return usable


def regions_of(channels: pd.DataFrame, features: list[str], settings: Settings) -> pd.DataFrame:
    """Average channels into regions, with a row per segment, region and set.

    The set ``normative`` uses the unmarked channels; ``all`` also the marked, and keeps the marks.
    """
    keys = list(channels.columns.intersection(SEGMENT))
    # Numbered, since a session or a segment may be missing.
    channels = channels.assign(number=channels.groupby(keys, dropna=False, sort=False).ngroup())
    is_allowed = _is_allowed(channels)
    is_held_out = ~is_allowed.groupby(channels["participant_id"]).transform("any")
    segments = channels.filter([*keys, *_OF_AN_EXAM]).assign(normative=~is_held_out)
    segments = segments.groupby(channels["number"]).first()

    unmarked = ~channels.filter(MARKS).any(axis=1) & (is_allowed | is_held_out)
    normative, scored = channels[unmarked], channels
    if "set" in channels:
        normative, scored = normative[normative["set"] == "normative"], scored_set(channels)
    regions = average_regions(scored, features, settings, ["number"])
    regions = with_region_marks(regions, scored, settings, ["number"])
    rates = scored.filter(regex=f"^{SPIKE_RATE}").groupby([scored["number"], scored["region"]])
    sets = [
        regions.join(rates.mean(), on=["number", "region"]).assign(set="all"),
        average_regions(normative, features, settings, ["number"]).assign(set="normative"),
    ]
    rows = pd.concat(sets, ignore_index=True)
    return pd.concat([segments.loc[rows.pop("number")].reset_index(drop=True), rows], axis=1)


def exam_facts(written: pd.DataFrame, channels: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Collect the user's columns that are constant within exams, such as engel: a row per exam."""
    written = written.reset_index(drop=True)
    exam = channels.filter(EXAM)
    number = exam.groupby(list(exam), dropna=False).ngroup()
    differs = written.groupby(number).nunique() > 1
    keyed = differs.rename(columns=lambda name: key(str(name)))
    for fact in _ONE_PER_EXAM:
        for name in keyed.columns.intersection(vocabulary.SPELLINGS[fact]):
            if fact not in settings.mapping.columns and keyed[name].any():
                subject = exam["participant_id"][number == keyed[name].idxmax()].iloc[0]
                raise BadInput(f"The rows of {subject} disagree in {name}. Give it one value.")
    is_fact = ~differs.any() & ~keyed.columns.isin([*_OF_A_CHANNEL, *SEGMENT])
    is_fact &= ~keyed.columns.str.startswith("power_")
    return pd.concat([exam, written.loc[:, is_fact]], axis=1).groupby(number).first()


def _is_allowed(channels: pd.DataFrame) -> pd.Series:
    """Mark the channels that the column ``normative`` allows in the map.

    The column may exclude whole subjects or single channels.
    """
    said = channels.get("normative", pd.Series(True, channels.index)).astype("boolean")
    said = said.fillna(said.groupby(channels["participant_id"]).transform("min"))
    return said.fillna(True).astype(bool)
