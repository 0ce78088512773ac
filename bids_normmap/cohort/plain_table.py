"""A cohort that comes as one table, of regional features or of scores, and not as BIDS."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from pydantic import ValidationError

from bids_normmap import notes
from bids_normmap.abnormality.summary import baselines, summarise_segments
from bids_normmap.dataset.tables import cells
from bids_normmap.dataset.tables.text import key, read_json, read_table
from bids_normmap.derivatives.files import sidecar
from bids_normmap.errors import BadInput, UsageError
from bids_normmap.norms.samples import labels
from bids_normmap.norms.table import (
    EXAM,
    SEGMENT,
    SHARES,
    SPELLINGS,
    sums_to_one,
    tidy,
    tidy_scores,
)
from bids_normmap.settings.declared import RECIPE, Settings, differences


class PlainTable(NamedTuple):
    written: pd.DataFrame  # as in the file
    rows: pd.DataFrame  # the same rows, under our names
    features: list[str]
    settings: Settings  # with those that made the features


def read_features(path: Path, settings: Settings) -> PlainTable:
    written = read_table(path)
    settings = _as_made(path, settings)
    with _naming(path):
        rows, features = tidy(_with_subject(written, path), settings)
    if unknown := set(settings.hold_out) - set(labels(rows)):
        raise UsageError(f"--hold-out names nobody in {path.name}: {notes.listed(unknown)}.")
    if settings.metric in SHARES and sums_to_one(rows[features]) is False:
        notes.warn(
            f"The rows of {path.name} do not sum to 1, as {settings.metric} band power does. "
            "If they hold something else, say so with --metric."
        )
    return PlainTable(written, rows, features, settings)


def read_scores(path: Path, settings: Settings) -> PlainTable:
    written = read_table(path)
    with _naming(path):
        rows, features = tidy_scores(_with_subject(written, path), settings)
    return PlainTable(written, rows, features, settings)


def with_stored_outcome_limits(path: Path, settings: Settings) -> Settings:
    """What counted as a good outcome when the table was made holds, unless it is given."""
    limits = {"good_ilae", "good_engel"} - settings.model_fields_set
    stored = _stored_settings(path)
    kept = {name: stored[name] for name in limits if isinstance(stored.get(name), int)}
    return settings.model_copy(update=kept)


def _with_subject(table: pd.DataFrame, path: Path) -> pd.DataFrame:
    """One subject's own table names them in its file name alone."""
    subject = re.match(r"sub-[^_.]+", path.name)
    if subject and not set(map(key, table)) & set(SPELLINGS["participant_id"]):
        return table.assign(participant_id=subject[0])
    return table


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except BadInput as error:
        raise BadInput(f"{path.name}: {error}") from error


def _stored_settings(path: Path) -> dict[str, Any]:
    stored = read_json(sidecar(path)).get("Settings") if sidecar(path).exists() else None
    return stored if isinstance(stored, dict) else {}


def _as_made(path: Path, settings: Settings) -> Settings:
    stored = _stored_settings(path)
    if not stored.keys() & set(RECIPE):
        notes.info(
            f"No sidecar says how {path.name} was made; assuming the given settings: "
            f"{settings.metric}, {settings.reference} reference, {settings.state}."
        )
        return settings
    made = {name: stored[name] for name in Settings.names("signal") if name in stored}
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


def segments_of(table: PlainTable, name: str) -> pd.DataFrame:
    """A row per segment of a table of scores, the exams staying in the table's order."""
    rows, features = table.rows, table.features
    keys = [key for key in SEGMENT if key in rows]
    exams = rows.groupby([key for key in EXAM if key in rows], dropna=False, sort=False)
    rows = rows.assign(exam_order=exams.ngroup()).sort_values(["exam_order", *keys], kind="stable")
    if "abnormality" in rows and "resected" in rows:
        plain = baselines(rows, features)
        if "spiking" not in rows:
            plain = plain.drop(columns="dice")
        return summarise_segments(rows).join(plain)
    if given := next((column for column in ("drs", "median_drs") if column in rows), None):
        return rows[keys].assign(drs=cells.numbers(rows[given], name))
    raise BadInput(f"{name} needs resected with z_<band> or abnormality; or else drs. Add them.")
