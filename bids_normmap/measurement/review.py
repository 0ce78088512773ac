"""A reviewer's decisions in the channel table. They win over the dataset and the masks."""

import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.exam import Exam
from bids_normmap.dataset.tables.review import Review, decisions_by_channel
from bids_normmap.errors import BadInput
from bids_normmap.measurement.analysis import Analysis
from bids_normmap.terms import names
from bids_normmap.terms.columns import MARKS

REJECTED = "rejected in review"
Pairs = dict[str, tuple[str, ...]]


def with_decisions(channels: pd.DataFrame, exam: Exam) -> pd.DataFrame:
    """Apply a review to ``bad`` and the marks; the column ``review`` records the input's values."""
    channels = channels.assign(review=None, spiking_is_decided=False, false_spikes=False)
    if not exam.review:
        return channels
    if unknown := {one.name for one in exam.review if one.name} - set(channels.index):
        raise BadInput(
            f"Its review names {notes.listed(sorted(unknown))}, which is no channel with these "
            "settings. Give --review a file without that row."
        )
    pairs = _pairs(channels, exam)
    changes: dict[str, list[str]] = {}
    for fact in ("bad", *MARKS):
        before, said = channels[fact].astype("boolean"), decisions_by_channel(exam.review, fact)
        after = _propagate_to_pairs(_apply_decisions(before, said, fact), said, pairs)
        if fact == "bad":
            after = _keep_unusable_bad(after.fillna(before), pairs, exam)
            why = channels["why_bad"].where(before, REJECTED)
            channels["why_bad"] = why.where(after)
            before |= channels["bad_before_review"].astype("boolean").fillna(False)
        channels[fact] = after.astype(bool) if fact == "bad" else after
        for name in channels.index:
            if name in said or _text(fact, after[name]) != _text(fact, before[name]):
                text = f"{_text(fact, after[name])} (input: {_text(fact, before[name])})"
                column = "status" if fact == "bad" else fact
                if fact == "bad" and after[name] and said.get(name) is False:
                    text = f"stays bad, as it cannot be used (input: {_text(fact, before[name])})"
                elif fact == "bad" and said.get(name) is False and not before[name]:
                    text = "good, whatever the tests for noise and faults find (input: good)"
                changes.setdefault(name, []).append(f"{column} {text}")
    said = {
        name: not are_spikes
        for name, are_spikes in decisions_by_channel(exam.review, "spikes").items()
    }
    overruled = pd.Series(said, dtype="boolean").reindex(channels.index, fill_value=False)
    channels["false_spikes"] = _propagate_to_pairs(overruled, said, pairs).astype(bool)
    for name in channels.index[channels["false_spikes"]]:
        changes.setdefault(name, []).append("spikes 0 (input: 1)")
    said = decisions_by_channel(exam.review, "spiking")
    whole = [pair for pair, ends in pairs.items() if len(ends) == 2 and set(ends) <= set(said)]
    return channels.assign(
        review=pd.Series({name: "; ".join(own) for name, own in changes.items()}, dtype=object),
        spiking_is_decided=channels.index.isin([*said, *whole]),
    )


def warn_of_unrestored(review: Review, channels: pd.DataFrame, segments: list[Analysis]) -> None:
    """Warn of channels that a reviewer marked good but that no segment could use."""
    if not (review and segments):
        return
    used = {name for analysis in segments for name in analysis.names}
    used |= set(channels.loc[list(used), ["anode", "cathode"]].to_numpy().ravel())
    if out := [
        name
        for name, bad in decisions_by_channel(review, "bad").items()
        if not (bad or name in used)
    ]:
        notes.warn(
            f"Restored in review, but in no segment: {notes.listed(out)}. A channel must be "
            "readable, have a region and not be flat; a pair needs both its contacts."
        )


def _apply_decisions(values: pd.Series, said: dict[str, bool], fact: str) -> pd.Series:
    """Override ``values`` with the reviewer's decisions.

    If only the review gives this mark, the other channels count as unmarked, as they do in a table
    that only has ticks.
    """
    if values.isna().all() and any(said.values()):
        notes.info(f"Only the review gives '{fact}', so the other channels count as unmarked.")
        values = values.fillna(False)
    return pd.Series(said, dtype="boolean").reindex(values.index).fillna(values)


def _propagate_to_pairs(values: pd.Series, said: dict[str, bool], pairs: Pairs) -> pd.Series:
    """Pass decisions about contacts on to their bipolar pairs, unless a pair has its own."""
    values = values.copy()
    for pair, ends in pairs.items():
        if pair not in said and any(end in said for end in ends):
            # Where only one contact is a channel, the pair's own value stands in for the other's.
            first, second = [*ends, pair][:2]
            values[pair] = values[first] | values[second]
    return values


def _keep_unusable_bad(bad: pd.Series, pairs: Pairs, exam: Exam) -> pd.Series:
    """Keep a channel bad if no recording can supply it, whatever the review says."""
    working = {name for run in exam.recordings for name in run.channels.index[~run.channels["bad"]]}
    working |= {
        pair
        for pair, ends in pairs.items()
        if pair not in exam.channels.index and not bad[list(ends)].any()
    }
    return bad | ~bad.index.isin(working)


def _pairs(channels: pd.DataFrame, exam: Exam) -> Pairs:
    """Map each recorded or derived pair to those of its contacts that are channels themselves."""
    pairs = {
        n: pair for run in exam.recordings for n, pair in run.channels["pair"].dropna().items()
    }
    if "anode" in channels:
        derived = channels.dropna(subset="anode")
        pairs |= {name: (row["anode"], row["cathode"]) for name, row in derived.iterrows()}
    pairs = {name: pair for name, pair in pairs.items() if name in channels.index}
    contacts = channels.index.drop(list(pairs))
    found = names.match({end for pair in pairs.values() for end in pair}, contacts)
    return {name: tuple(found[end] for end in pair if end in found) for name, pair in pairs.items()}


def _text(fact: str, value: object) -> str:
    if pd.isna(value):
        return "n/a"
    if fact == "bad":
        return "bad" if value else "good"
    return "1" if value else "0"
