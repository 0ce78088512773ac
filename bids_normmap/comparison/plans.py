"""Candidate resections, from masks and from tables of channels or regions."""

import re
from pathlib import Path
from typing import Literal, NamedTuple

import pandas as pd

from bids_normmap import notes
from bids_normmap.abnormality.resection import resected_regions
from bids_normmap.abnormality.summary import spike_finding
from bids_normmap.abnormality.wording import state_name
from bids_normmap.anatomy.volume import read_volume
from bids_normmap.cohort.evidence import good_channels, is_searched
from bids_normmap.dataset.contacts.spaces import template_of_image
from bids_normmap.dataset.tables import cells
from bids_normmap.dataset.tables.text import read_columns
from bids_normmap.derivatives.files import read_json, read_table, sidecar
from bids_normmap.derivatives.layout import EXAM_FILES
from bids_normmap.errors import BadInput
from bids_normmap.imaging.masks import as_mask, with_mask
from bids_normmap.settings import Settings
from bids_normmap.terms import names
from bids_normmap.terms.regions import canonical_part, parent
from bids_normmap.terms.states import broad_state, has_time_in, other_states, rates_in


class Plan(NamedTuple):
    name: str
    kind: Literal["region", "name"]  # the column of the scores that its members are found in
    members: list[str]


def read_plans(path: Path, scores: Path, sampled: set[str], settings: Settings) -> list[Plan]:
    """Read candidate resections from a mask, or from a table of channels or regions.

    ``sampled`` holds the regions in the file ``scores``. The channel tables lie beside it.
    """
    if path.name.endswith((".nii", ".nii.gz", ".mgz")):
        return [Plan(path.name.partition(".")[0], "name", _near_mask(path, scores, settings))]
    table = read_columns(path, []).rename(columns={"channel": "name"})
    if not {"name", "region"} & set(table):
        raise BadInput(
            f"{path.name} needs a column name (a channel's) or region, and may have plan."
        )
    kind: Literal["region", "name"] = "name" if "name" in table else "region"
    if "resected" in table:
        marks = cells.parse_column(table["resected"], cells.flag, path.name, "Write 1 or 0 there.")
        table[kind] = table[kind].where(list(map(bool, marks)))
    given = table[kind].dropna()
    if kind == "name":
        known = names.match(given.unique(), read_table(_beside(scores, "channels"))["name"])
    else:
        known = _match_regions(given, sampled, path.name)
    if unknown := sorted(set(given) - set(known)):
        raise BadInput(f"{path.name}: there is no {notes.listed(unknown)}. Correct the name.")
    plan_names = table.reindex(columns=["plan"])["plan"].astype("string").ffill().fillna(path.stem)
    by_plan = given.map(known).groupby(plan_names, sort=False)
    return [Plan(str(name), kind, list(members)) for name, members in by_plan]


def removed_regions(
    plan: Plan, regions: pd.Series, segment: float | None, scores: Path, settings: Settings
) -> list[str]:
    """List the regions that a plan removes: in one segment, or for None in the median map.

    The list can include a region that is not in ``regions``, if all its channels are unusable.
    """
    if plan.kind == "region":
        return list(regions[regions.isin(plan.members) | regions.map(parent).isin(plan.members)])
    if segment is None:
        used = _channels_of_median_map(scores)
    else:
        used = read_table(_beside(scores, "channel_scores"))
        used = used[used["segment"] == segment]
    every = read_table(_beside(scores, "channels"))
    channels = pd.concat([used, every[~every["region"].isin(used["region"])]], ignore_index=True)
    marks = resected_regions(
        channels.assign(resected=channels["name"].isin(plan.members)), settings
    )
    return list(marks.index[marks.fillna(False)])


def _channels_of_median_map(scores: Path) -> pd.DataFrame:
    """Read the channels that were scored or searched for spikes; without scores, the good ones."""
    channels, scored = (
        read_table(_beside(scores, "channels")),
        path_beside(scores, "channel_scores"),
    )
    if not scored.exists():
        return good_channels(channels)
    return channels[channels["name"].isin(read_table(scored)["name"]) | is_searched(channels)]


def _match_regions(given: pd.Series, sampled: set[str], file_name: str) -> dict[str, str]:
    """Map the labels that name a region to its name, and warn of regions without electrodes."""
    spelled = {label: label if label in sampled else canonical_part(label) for label in given}
    known = {label: region for label, region in spelled.items() if region}
    if all(parent(region) == region for region in sampled):  # whole regions cannot be split
        known = {label: region for label, region in known.items() if parent(region) == region}
    if unseen := sorted(set(known.values()) - sampled - set(map(parent, sampled))):
        notes.warn(f"{file_name}: no electrode lies in {notes.listed(unseen)}.")
    return known


def _near_mask(path: Path, scores: Path, settings: Settings) -> list[str]:
    """List the channels within ``--resection-distance`` of a mask; raise if spaces differ."""
    table = _beside(scores, "channels")
    space, template = read_json(sidecar(table))["Space"], template_of_image(path.name)
    if template != ("MNI152" if space == "MNI152" else None):
        raise BadInput(
            f"The contacts are in {space}, and {path.name} is not. A mask in a template's space "
            "says so in its name: plan_space-MNI152_mask.nii.gz."
        )
    channels = read_table(table).set_index("name").assign(resected=pd.Series(dtype="boolean"))
    near = with_mask(channels, "resected", as_mask(read_volume(path)), settings.resection_distance)
    return list(near.index[near["resected"].fillna(False)])


def with_spike_rates(regions: pd.DataFrame, scores: Path, state: str | None) -> pd.DataFrame:
    """Add the state's spike_rate and spike_minutes: the table's own, or the median map's."""
    if "spike_rate" not in regions and (path := path_beside(scores, "median_scores")).exists():
        rates = read_table(path).set_index("region").filter(regex="^spike_")
        regions = regions.join(rates, on="region")
    _tell_of_other_states(regions, broad_state(state or "wake"))
    regions = regions.assign(**rates_in(regions, broad_state(state or "wake")))
    return regions.assign(**regions.reindex(columns=["spike_rate", "spike_minutes"]).astype(float))


def _tell_of_other_states(regions: pd.DataFrame, state: str) -> None:
    for other in other_states(state) if has_time_in(regions, state) else ():
        if has_time_in(regions, other):
            found = spike_finding(("", ""), other, {**regions, **rates_in(regions, other)})
            where = (
                f"in {notes.listed(dict.fromkeys(found.regions))}" if found.regions else "nowhere"
            )
            (notes.warn if found.regions else notes.info)(
                f"The spike columns are of the time {state_name(state)}. "
                f"{state_name(other).capitalize()}, spikes are frequent {where}: "
                f"for that time, give _desc-{other}_abnormality.tsv."
            )


def _beside(scores: Path, kind: str) -> Path:
    """Return the path of an exam's file beside its scores; raise `BadInput` if it is absent."""
    if not (path := path_beside(scores, kind)).exists():
        raise BadInput(
            f"Channels and masks need the subject's _{EXAM_FILES[kind]} beside {scores.name}. "
            "List regions instead."
        )
    return path


def path_beside(scores: Path, kind: str) -> Path:
    return scores.with_name(
        re.sub(r"desc-[a-z]+_abnormality\.tsv$", "", scores.name) + EXAM_FILES[kind]
    )
