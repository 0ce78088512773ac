"""A cohort that comes as one table, of regions, channels or scores, and not as BIDS."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from pydantic import ValidationError

from bids_normmap import notes
from bids_normmap.cohort.channel_regions import exam_facts, regions_of, usable_channels
from bids_normmap.cohort.channel_table import is_of_channels, tidy_channels, with_reference_of_names
from bids_normmap.cohort.map_settings import with_map_defaults
from bids_normmap.dataset.tables.regional import SPELLINGS, normalise_columns, tidy, tidy_scores
from bids_normmap.dataset.tables.text import key, read_json, read_table
from bids_normmap.dataset.tables.units import in_units
from bids_normmap.derivatives.files import sidecar
from bids_normmap.errors import BadInput, UsageError
from bids_normmap.norms.map import NormativeMap
from bids_normmap.settings.declared import FOR_CHANNELS, RECIPE, Settings, differences
from bids_normmap.spectra.metrics import SHARES, feature_names, sums_to_one
from bids_normmap.terms.columns import labels, scored_set

_UNITS = {"age": "years", "age_onset": "years", "x": "mm", "y": "mm", "z": "mm"}


class PlainTable(NamedTuple):
    written: pd.DataFrame  # as in the file
    rows: pd.DataFrame  # the same rows under our names; of channels, their regions in both sets
    features: list[str]
    settings: Settings  # with those that made the features
    channels: pd.DataFrame | None = None  # those that are scored, by their row in ``written``
    facts: pd.DataFrame | None = None  # what a table of channels says of each exam


def parse_features(
    written: pd.DataFrame, settings: Settings, is_reference_stated: bool
) -> PlainTable:
    """Parse a table of features, whether its rows are regions or channels."""
    if not is_of_channels(written):
        return PlainTable(written, *tidy(written, settings), settings)
    channels, features = tidy_channels(written, settings)
    settings = with_reference_of_names(channels, settings, is_reference_stated)
    facts = exam_facts(written, channels, settings)
    usable = usable_channels(channels, features)
    rows = regions_of(usable, features, settings)
    return PlainTable(written, rows, features, settings, scored_set(usable), facts)


def read_features(path: Path, settings: Settings, named: NormativeMap | None = None) -> PlainTable:
    """Read a table of features. The ``named`` map supplies any unstated reference or state."""
    written, stored = read_table(path), stored_settings(path)
    is_stated = "reference" in {*settings.model_fields_set, *stored}
    settings = _with_sidecar_settings(path, stored, with_map_defaults(named, settings, stored))
    with _errors_naming_file(path):
        converted = in_units(written, _UNITS, [sidecar(path)], path.name)
        table = parse_features(with_subject(converted, path), settings, is_stated)
    _, rows, features, settings, *_ = table
    if not stored.keys() & set(RECIPE):
        notes.info(
            f"No sidecar says how {path.name} was made; assuming the given settings: "
            f"{settings.metric}, {settings.reference} reference, {settings.state}."
        )
    if unknown := set(settings.hold_out) - set(labels(rows)):
        raise UsageError(f"--hold-out names nobody in {path.name}: {notes.listed(unknown)}.")
    if settings.metric in SHARES and sums_to_one(rows[features]) is False:
        notes.warn(
            f"The rows of {path.name} do not sum to 1, as {settings.metric} band power does. "
            "If they hold something else, say so with --metric."
        )
    return table._replace(written=written)


class ScoreTable(NamedTuple):
    rows: pd.DataFrame  # under our names
    features: list[str]  # those whose own values it still has
    scored: list[str]  # those whose z it has
    state: str | None  # as its sidecar says


def read_scores(path: Path, settings: Settings) -> ScoreTable:
    written = read_table(path)
    with _errors_naming_file(path):
        try:
            rows, features, scored = tidy_scores(with_subject(written, path), settings)
        except BadInput as error:
            if not is_of_channels(written):
                raise
            raise BadInput(
                "Its rows are channels. Give the table of regions that normmap score writes."
            ) from error
    return ScoreTable(rows, features, scored, stored_settings(path).get("state"))


def unscored_rows(written: pd.DataFrame, settings: Settings) -> str | None:
    """Return "channels" or "regions" for a table of unscored band power; otherwise None."""
    if any(key(name).startswith(("z_", "abnormality", "drs", "median_drs")) for name in written):
        return None
    features = feature_names(settings)
    has_features = {*features} <= {*normalise_columns(written, features)}
    return "channels" if is_of_channels(written) else "regions" if has_features else None


def with_stored_outcome_limits(path: Path, settings: Settings) -> Settings:
    """Take the ILAE and Engel limits of a good outcome from the sidecar, unless they are given."""
    limits = {"good_ilae", "good_engel"} - settings.model_fields_set
    stored = stored_settings(path)
    kept = {name: stored[name] for name in limits if isinstance(stored.get(name), int)}
    return settings.model_copy(update=kept)


def with_subject(table: pd.DataFrame, path: Path) -> pd.DataFrame:
    """Add participant_id from a ``sub-*`` file name, if the table has no such column."""
    subject = re.match(r"sub-[^_.]+", path.name)
    if subject and not set(map(key, table)) & set(SPELLINGS["participant_id"]):
        return table.assign(participant_id=subject[0])
    return table


@contextmanager
def _errors_naming_file(path: Path) -> Iterator[None]:
    try:
        yield
    except BadInput as error:
        raise BadInput(f"{path.name}: {error}") from error


def stored_settings(path: Path) -> dict[str, Any]:
    stored = read_json(sidecar(path)).get("Settings") if sidecar(path).exists() else None
    return stored if isinstance(stored, dict) else {}


def _with_sidecar_settings(path: Path, stored: dict[str, Any], settings: Settings) -> Settings:
    """Adopt the sidecar's signal settings; raise if the options given contradict its recipe."""
    if not stored.keys() & set(RECIPE):
        return settings
    made = {name: stored[name] for name in Settings.names("signal") if name in stored}
    made |= {name: value for name, value in settings.given().items() if name in FOR_CHANNELS}
    try:
        merged = settings.changed(**{"overlap": 0} | made)  # no overlap suits any window
    except ValidationError as error:
        problem = error.errors()[0]
        raise BadInput(
            f"{sidecar(path).name} has invalid Settings: {notes.listed(problem['loc'][:1])} "
            f"{problem['msg']}. Correct them."
        ) from error
    asked = {name: value for name, value in settings.given().items() if name in RECIPE}
    if found := differences(asked, merged.recipe()):
        raise UsageError(
            f"These options differ from {sidecar(path).name}, which says how the table was made: "
            f"{'; '.join(found)}. Leave them out."
        )
    return merged
