"""``normmap plan``: how candidate resections compare, for one patient."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from bids_normmap import notes
from bids_normmap.abnormality.resection import resected_regions
from bids_normmap.abnormality.summary import summarise_regions
from bids_normmap.anatomy.regions import canonical_part, parent
from bids_normmap.anatomy.volume import read_volume
from bids_normmap.dataset.contacts import names
from bids_normmap.dataset.contacts.spaces import template_of_image
from bids_normmap.dataset.tables import cells
from bids_normmap.dataset.tables.text import read_columns
from bids_normmap.derivatives.files import read_json, read_table, sidecar
from bids_normmap.derivatives.layout import EXAM_FILES
from bids_normmap.errors import BadInput
from bids_normmap.imaging.masks import as_mask, with_mask
from bids_normmap.settings import Settings
from bids_normmap.workflows.tools.reading import read_scores


def compare_plans(scores: Path, candidates: Sequence[Path], settings: Settings) -> pd.DataFrame:
    """A row per plan and segment. Channels and masks need the files that lie beside ``scores``."""
    regions, _ = read_scores(scores, settings)
    if "abnormality" not in regions or regions["participant_id"].nunique() != 1:
        raise BadInput(
            f"{scores.name} must hold one subject's scores, as _{EXAM_FILES['region_scores']} does."
        )
    rows = []
    for plan, kind, members in (
        one for path in candidates for one in _plans(path, scores, settings)
    ):
        for segment, own in regions.groupby(regions.get("segment", pd.Series(1, regions.index))):
            if kind == "region":
                removed = own["region"].isin(members) | own["region"].map(parent).isin(members)
            else:
                channels = read_table(_beside(scores, "channel_scores")).query(
                    f"segment == {segment:g}"
                )
                channels = channels.assign(resected=channels["name"].isin(members))
                removed = own["region"].map(resected_regions(channels, settings))
            own = own.assign(resected=removed.astype("boolean").fillna(False))
            left = own["abnormality"][~own["resected"]].sum() / own["abnormality"].sum()
            row = (
                {"plan": plan, "segment": segment} | summarise_regions(own) | {"share_spared": left}
            )
            rows.append(row | {"regions": ", ".join(own["region"][own["resected"]]) or None})
            if not own["resected"].any():
                notes.warn(f"The plan '{plan}' removes no region that has electrodes.")
    return pd.DataFrame(rows).drop(columns=["most_abnormal", "abnormality"])


def _plans(path: Path, scores: Path, settings: Settings) -> Iterator[tuple[str, str, list[str]]]:
    """Each plan's name, whether it lists a ``region`` or a channel's ``name``, and that list."""
    if path.name.endswith((".nii", ".nii.gz", ".mgz")):
        yield path.name.partition(".")[0], "name", _near_mask(path, scores, settings)
        return
    table = read_columns(path, []).rename(columns={"channel": "name"})
    kind = next((name for name in ("name", "region") if name in table), None)
    if kind is None:
        raise BadInput(
            f"{path.name} needs a column name (a channel's) or region, and may have plan."
        )
    if "resected" in table:
        marks = cells.parsed(table["resected"], cells.flag, path.name, "Write 1 or 0 there.")
        table[kind] = table[kind].where(list(map(bool, marks)))
    given = table[kind].dropna()
    if kind == "name":
        known = names.match(given.unique(), read_table(_beside(scores, "channels"))["name"])
    else:
        own = set(read_scores(scores, settings)[0]["region"])
        known = {one: name for one in given if (name := one if one in own else canonical_part(one))}
        if all(parent(region) == region for region in own):  # whole regions cannot be split
            known = {one: name for one, name in known.items() if parent(name) == name}
        if unseen := sorted(set(known.values()) - own - set(map(parent, own))):
            notes.warn(f"{path.name}: no electrode lies in {notes.listed(unseen)}.")
    if unknown := sorted(set(given) - set(known)):
        raise BadInput(f"{path.name}: there is no {notes.listed(unknown)}. Correct the name.")
    plans = (
        table["plan"].ffill().fillna(path.stem)
        if "plan" in table
        else pd.Series(path.stem, table.index)
    )
    for plan, members in given.map(known).groupby(plans, sort=False):
        yield str(plan), kind, list(members)


def _near_mask(path: Path, scores: Path, settings: Settings) -> list[str]:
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


def _beside(scores: Path, kind: str) -> Path:
    prefix = scores.name.removesuffix(EXAM_FILES["region_scores"])
    if not (path := scores.with_name(prefix + EXAM_FILES[kind])).exists():
        raise BadInput(
            f"Channels and masks need the subject's _{EXAM_FILES[kind]} beside {scores.name}. "
            "List regions instead."
        )
    return path
