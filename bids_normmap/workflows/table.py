"""``normmap fit``, ``score`` and ``lifespan``, on a plain regional table."""

import shlex
from dataclasses import replace
from pathlib import Path

import pandas as pd
from pydantic import ValidationError

from bids_normmap import notes
from bids_normmap.abnormality.offset import offset_warning, whole_recording_offset
from bids_normmap.abnormality.resection import drs
from bids_normmap.abnormality.scores import score
from bids_normmap.dataset.tables.text import key, read_json, read_table
from bids_normmap.derivatives.files import sidecar, write_table
from bids_normmap.derivatives.maps import write_map
from bids_normmap.derivatives.statistics import write_lifespan
from bids_normmap.errors import BadInput, NoUsableInput, UsageError
from bids_normmap.norms.choice import choose_map, describe_map
from bids_normmap.norms.lifespan import lifespan_tables
from bids_normmap.norms.map import LEAST_DISCLOSED, Fit, NormativeMap, fit_map
from bids_normmap.norms.reference import Reference, cohort_of, portable
from bids_normmap.norms.samples import OFFSET_LIMIT, labels
from bids_normmap.norms.table import SEGMENT, tidy
from bids_normmap.settings.declared import RECIPE, Settings, differences, flag
from bids_normmap.settings.values import as_typed
from bids_normmap.workflows.tools.reading import tidied

SHARES = ("log-relative", "relative")  # the metrics whose features sum to 1


def fit_table(
    table_path: Path, map_path: Path, settings: Settings, credit: str | None = None
) -> None:
    """Write the normative map of a regional table."""
    _check_output(map_path, table_path)
    command = _command(table_path, map_path, settings, credit)
    _, fit, settings = _read(table_path, settings)
    if not fit.map.table["mean"].notna().any():
        raise NoUsableInput(
            f"{table_path.name} has no region with {LEAST_DISCLOSED} normative subjects. "
            "Add subjects whose rows are complete, unresected and not held out."
        )
    write_map(
        map_path,
        replace(portable(fit, settings), credit=credit, command=command),
        [table_path.name],
    )
    notes.info(
        f"Wrote {map_path.name}: {fit.map.table['region'].nunique()} regions from "
        f"{fit.map.n_subjects} subjects, without {fit.table['outlier'].sum()} outlying row(s)."
    )


def score_table(table_path: Path, out_path: Path, settings: Settings) -> None:
    """Write the table's own rows and columns, with their scores beside them."""
    _check_output(out_path, table_path, Path(settings.normative_map))
    given, fit, settings = _read(table_path, settings)
    against = choose_map(fit, settings)
    scores = score_rows(fit, against, settings)
    ours = scores.drop(columns=fit.table.columns)
    theirs = given.drop(columns=[name for name in given if key(name) in map(key, ours)])
    about = {
        "Settings": settings.recipe() | settings.values("group"),
        "Features": against.features,
        "NormativeMap": describe_map(against),
        "Sources": [table_path.name],
    }
    write_table(out_path, pd.concat([theirs, ours], axis=1), about)
    notes.info(f"Wrote {out_path.name}: {ours['abnormality'].count()} of {len(ours)} rows scored.")


def lifespan_table(table_path: Path, folder: Path, settings: Settings) -> None:
    """Write the mixed models of a table's normative rows. As in the paper, outliers stay in."""
    _, fit, settings = _read(table_path, settings)
    tables = lifespan_tables(fit.first, fit.features)
    write_lifespan(folder, tables, {"Settings": settings.recipe(), "Sources": [table_path.name]})
    preferred = tables["models"].query("preferred")
    chosen = notes.listed(preferred["band"] + ": " + preferred["model"])
    notes.info(f"Wrote {folder / 'lifespan_models.tsv'}. The preferred models are {chosen}.")


def score_rows(fit: Fit, against: Reference, settings: Settings) -> pd.DataFrame:
    """The scored rows of a fitted table; notes give each segment's D_RS and any offset."""
    if not cohort_of(against):
        _check_same_scale(fit, against.map)
    scores = score(fit.table, against, settings)
    unscored = scores["abnormality"].isna()
    needs = f"a row needs every feature, and {settings.min_subjects} other subjects in its region"
    if unscored.all():
        raise NoUsableInput(f"No row could be scored: {needs}. Check the regions and the map.")
    if unscored.any():
        regions = notes.listed(scores["region"][unscored].fillna("n/a").unique())
        notes.warn(f"{unscored.sum()} row(s) have no score ({regions}): {needs}.")
    _note_segments(scores, against.features)
    return scores


def _read(path: Path, settings: Settings) -> tuple[pd.DataFrame, Fit, Settings]:
    """The table as it is written, its fit, and the settings that made its features."""
    given = read_table(path)
    settings = _table_settings(path, settings)
    table, features = tidied(tidy, given, path, settings)
    if unknown := set(settings.hold_out) - set(labels(table)):
        raise UsageError(f"--hold-out names nobody in {path.name}: {notes.listed(unknown)}.")
    if settings.metric in SHARES and _sum_to_one(table[features]) is False:
        notes.warn(
            f"The rows of {path.name} do not sum to 1, as {settings.metric} band power does. "
            "If they hold something else, say so with --metric."
        )
    return given, fit_map(table, features, settings), settings


def _table_settings(path: Path, settings: Settings) -> Settings:
    stored = read_json(sidecar(path)).get("Settings") if sidecar(path).exists() else None
    if not isinstance(stored, dict) or not stored.keys() & set(RECIPE):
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


def _sum_to_one(values: pd.DataFrame) -> bool | None:
    """Whether the usual row does, roughly, as medians over channels need; None without rows."""
    sums = values.dropna().sum(axis=1)
    return bool(abs(sums.median() - 1) < 0.2) if len(sums) else None


def _check_same_scale(fit: Fit, ready: NormativeMap) -> None:
    are_shares = ready.recipe["metric"] in SHARES and _sum_to_one(ready.means())
    if are_shares and _sum_to_one(fit.table[fit.features]) is False:
        raise UsageError(
            f"The map holds {ready.recipe['metric']} band power, which sums to 1 in each row, and "
            "the table does not. Convert the table, or name its --metric and use a map like it."
        )


def _note_segments(scores: pd.DataFrame, features: list[str]) -> None:
    if "set" in scores and (scores["set"] == "all").any():
        scores = scores[scores["set"] == "all"]
    for _, segment in scores.groupby([name for name in SEGMENT if name in scores], dropna=False):
        name = _segment_name(segment.iloc[0])
        offset, band = whole_recording_offset(segment, features)
        if offset > OFFSET_LIMIT:
            notes.warn(f"{name}: {offset_warning(offset, band)}")
        if "resected" in segment:
            value = drs(segment["abnormality"], segment["resected"])
            notes.info(f"{name}: D_RS {'n/a' if pd.isna(value) else format(value, '.3f')}")


def _segment_name(row: pd.Series) -> str:
    forms = {"participant_id": "{}", "session": "session {}", "segment": "segment {:g}"}
    return ", ".join(form.format(row[k]) for k, form in forms.items() if pd.notna(row.get(k)))


def _check_output(output: Path, *inputs: Path) -> None:
    if output.suffix.lower() != ".tsv":
        raise UsageError(f"The output is a TSV file: end its name with .tsv, not '{output.name}'.")
    for source in filter(Path.is_file, inputs):
        is_same = output.exists() and output.samefile(source)
        if is_same or sidecar(output).resolve() == sidecar(source).resolve():
            raise UsageError(
                f"Writing {output.name} would replace {source.name} or its sidecar "
                f"{sidecar(source).name}. Choose another name."
            )


def _command(table_path: Path, map_path: Path, settings: Settings, credit: str | None) -> str:
    """The command that makes this map again, but for ``--hold-out``, which would name subjects."""
    words = ["normmap", "fit", table_path.name, map_path.name]
    usual = Settings(preset=settings.preset)
    words += ["--preset", settings.preset] if usual != Settings() else []
    for name in (*RECIPE, "outlier_threshold", "mirror", "model"):
        if (value := getattr(settings, name)) != getattr(usual, name):
            words += [flag(name), *as_typed(value)]
    return shlex.join(words + (["--credit", credit] if credit else []))
