"""The Python API: the steps of the app, on DataFrames and MNE objects."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from bids_normmap.abnormality.outcome import outcome_statistics
from bids_normmap.abnormality.resection import drs as drs
from bids_normmap.anatomy.template_contacts import localise_in_template
from bids_normmap.cohort.plain_table import PlainTable, understand
from bids_normmap.dataset.runs.channels import INTRACRANIAL
from bids_normmap.dataset.tables.text import key
from bids_normmap.dataset.validation import validate
from bids_normmap.derivatives import maps
from bids_normmap.derivatives.scores import regional_scores
from bids_normmap.errors import BadInput, UsageError
from bids_normmap.measurement.analysis import analyse
from bids_normmap.measurement.sets import ChannelSet, check_amplitude
from bids_normmap.norms import map as mapping
from bids_normmap.norms.lifespan import lifespan_tables
from bids_normmap.norms.map import NormativeMap
from bids_normmap.norms.reference import portable
from bids_normmap.norms.regional import average_regions
from bids_normmap.segments.plausibility import warn_of_gain
from bids_normmap.settings import Settings, differences
from bids_normmap.spectra.metrics import feature_names
from bids_normmap.spectra.montage import neighbours
from bids_normmap.workflows import group, participant
from bids_normmap.workflows.datatypes import datatypes
from bids_normmap.workflows.dry_run import dry_run
from bids_normmap.workflows.table import score_plain_table

DEFAULTS = Settings()


def run(
    bids_dir: str | Path, output_dir: str | Path, level: str, settings: Settings = DEFAULTS
) -> pd.DataFrame:
    """Run the ``participant`` or ``group`` level; returns each subject's status and results.

    With ``settings.dry_run``, returns what a dry run finds.
    """
    levels = {"participant": participant.run_participant, "group": group.run_group}
    if level not in levels:
        raise UsageError(f"The level is participant or group, not '{level}'.")
    folders, given = (Path(bids_dir), Path(output_dir)), settings.model_dump(exclude_unset=True)
    if level == "participant":
        validate(folders[0], settings)
    tables = []
    for kind in datatypes(*folders, level, given):
        own = Settings.model_validate(given | {"datatype": kind})
        table = (
            dry_run(folders[0], own, folders[1])
            if own.dry_run
            else levels[level](*folders, own).subjects
        )
        tables.append(table.assign(datatype=kind))
    return pd.concat(tables, ignore_index=True)


def localise(
    contacts: pd.DataFrame, space: str | None = None, settings: Settings = DEFAULTS
) -> pd.DataFrame:
    """``contacts`` (x, y, z in mm; optionally hemisphere) with region, region_id and distance.

    A ``type`` or ``electrode_type`` of ECOG, grid or strip keeps a contact to the cortex.
    """
    return contacts.assign(**localise_in_template(contacts, settings, space))


def band_power(
    raw: mne.io.BaseRaw,
    settings: Settings = DEFAULTS,
    *,
    channel_set: ChannelSet = "all",
    already_bipolar: bool = False,
) -> pd.DataFrame:
    """A row of features for each retained intracranial channel of a segment that you cropped.

    Channels in ``raw.info["bads"]`` and stretches annotated ``BAD`` are left out.
    """
    kinds = [kind.lower() for kind in settings.electrode_types or INTRACRANIAL]
    picks = mne.pick_types(raw.info, **dict.fromkeys(kinds, True))
    if not len(picks):
        raise BadInput(f"No good channel is {' or '.join(kinds)}. Use raw.set_channel_types first.")
    names = [raw.ch_names[pick] for pick in picks]
    montage: Any = "recorded" if already_bipolar else settings.reference
    if montage == "bipolar":
        metres = np.array([raw.info["chs"][pick]["loc"][:3] for pick in picks])
        montage = neighbours(names, 1000 * metres)
    analysis = analyse(
        1e6
        * settings.scale_factor
        * raw.get_data(picks, reject_by_annotation="NaN", verbose="error"),
        raw.info["sfreq"],
        names,
        settings,
        mains=settings.line_frequency or raw.info["line_freq"],
        channel_set=channel_set,
        montage=montage,
    )
    check_amplitude(analysis, "The recording", settings)
    warn_of_gain([analysis], settings)
    power = analysis.features.rename_axis("name")
    power.attrs["made"] = settings.recipe() | ({"reference": "bipolar"} if already_bipolar else {})
    return power


def regional(
    power: pd.DataFrame, regions: pd.Series | Sequence[str], settings: Settings = DEFAULTS
) -> pd.DataFrame:
    """Channels' features combined per region; ``regions`` gives each channel's, by name."""
    channels = power.assign(region=regions).dropna(subset="region")
    if channels.empty:
        raise BadInput(
            f"No channel has a region. Index the regions by names like {power.index[0]}."
        )
    table = average_regions(channels, feature_names(settings), settings)
    table.attrs = _made(power) and {
        "made": _made(power) | {"region_average": settings.region_average}
    }
    return table


def fit_map(table: pd.DataFrame, settings: Settings = DEFAULTS) -> NormativeMap:
    """The normative map of a table of regions or of channels."""
    _, rows, features, settings, *_ = _understood(table, settings)
    return portable(mapping.fit_map(rows, features, settings), settings)


def score(
    table: pd.DataFrame, normative_map: NormativeMap | None = None, settings: Settings = DEFAULTS
) -> pd.DataFrame:
    """A regional table with its scores; for a table of channels, a row per region.

    Without a map, ``settings.normative_map`` decides.
    """
    understood = _understood(table, settings)
    found = score_plain_table(understood, normative_map)
    if understood.facts is None:
        scores = found.regions.drop(columns=["outlier", "used"])
        others = {name: table[name].array for name in table if key(str(name)) not in scores}
        scores = scores.join(pd.DataFrame(others, scores.index)).set_axis(table.index)
    else:
        scores = regional_scores(found, understood.facts)
        scores.attrs["made"] = understood.settings.recipe()
    scores.attrs["NormativeMap"] = maps.describe_map(found.reference)
    return scores


def _understood(table: pd.DataFrame, settings: Settings) -> PlainTable:
    if found := differences(_made(table), settings.recipe()):
        raise UsageError(
            f"The table was made otherwise than these settings say: {'; '.join(found)}. "
            "Pass the settings that it was made with."
        )
    return understand(table, settings, "reference" in {*settings.model_fields_set, *_made(table)})


def _made(table: pd.DataFrame) -> dict[Any, Any]:
    """The recipe that :func:`band_power` left on a table, as far as pandas has kept it."""
    return table.attrs.get("made", {})


def lifespan(table: pd.DataFrame, settings: Settings = DEFAULTS) -> dict[str, pd.DataFrame]:
    """The mixed models of a table: models, tests, effects, sites and regions."""
    is_stated = "reference" in settings.model_fields_set
    _, rows, features, settings, *_ = understand(table, settings, is_stated)
    fit = mapping.fit_map(rows, features, settings.changed(model="static"))
    return lifespan_tables(fit.first, fit.features)


def outcome(values: pd.Series, outcomes: pd.Series) -> dict[str, Any]:
    """How well D_RS separates the outcomes ``good`` and ``poor``: AUC, interval and tests."""
    if odd := sorted(set(map(str, pd.Series(outcomes).dropna())) - {"good", "poor"}):
        raise BadInput(f"An outcome is 'good', 'poor' or missing, not '{odd[0]}'. Translate it.")
    return outcome_statistics(values, outcomes)


def read_map(path: str | Path = "bundled") -> NormativeMap:
    return maps.bundled_map() if path == "bundled" else maps.read_map(Path(path))


def write_map(path: str | Path, normative_map: NormativeMap) -> None:
    maps.write_map(Path(path), normative_map)
