"""Read a run's event labels from events.tsv, its sidecar and the signal file's annotations."""

import math
from typing import Any

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.index import RunFiles
from bids_normmap.dataset.runs import meanings
from bids_normmap.dataset.runs.events import MNE_BOUNDARIES, Label, is_bare_stage, kinds_of
from bids_normmap.dataset.signals.base import Header, number_or_nan
from bids_normmap.dataset.tables import cells, vocabulary
from bids_normmap.dataset.tables.text import key, read_columns, read_fields, read_text
from bids_normmap.dataset.tables.units import conversion
from bids_normmap.errors import BadInput
from bids_normmap.settings.mapping import Mapping

_CHANNEL_COLUMNS = ["onset_channels", "electrodes_involved_onset", "channel", "channels"]
_TIMES = ["onset", "duration"]
_STAGE_COLUMNS = ("sleepstage", "stage")
_LABEL_COLUMNS = (  # without underscores; the first that is filled names the row
    *(name.replace("_", "") for name in vocabulary.SPELLINGS["trial_type"]),
    *("event", "eventname", "eventlabel", "type", "marker", "annotations", "text", "hed"),
    *_STAGE_COLUMNS,
)
_FLAGS = {"artifact": "artefact", "artefact": "artefact", "seizure": "seizure"}


def read_labels(files: RunFiles, header: Header | None, mapping: Mapping) -> list[Label]:
    """Collect a run's labels, each with its source file, on a time axis that includes gaps."""
    labels = _read_table(files, mapping) if files.events else []
    if not header:
        return labels
    # For MNE, a table may repeat the pauses that the signal file already gives.
    resumed = {round(piece.stored, 3) for piece in header.pieces[1:]}
    labels = [
        one
        for one in labels
        if one.text not in MNE_BOUNDARIES or round(one.onset, 3) not in resumed
    ]
    if header.events_skip_gaps:
        labels = [label._replace(onset=header.true_time(label.onset)) for label in labels]
    own = [label._replace(origin=label.origin or files.signal.name) for label in header.annotations]
    return labels + own


def _read_table(files: RunFiles, mapping: Mapping) -> list[Label]:
    """Read events.tsv, keeping rows with a meaning or a stage, and each other label's latest."""
    path = files.events[-1]
    if not read_text(path).strip():
        return []
    table, described = read_columns(path, ["onset"]), _sidecar(files)
    times = table.reindex(columns=_TIMES).astype(object)
    # A detector's million rows have few spellings, and each is read once.
    others = table.drop(columns=_TIMES, errors="ignore")
    rows = others.groupby([np.zeros(len(table)), *others], dropna=False, sort=False).ngroup()
    spellings = _spellings(table[~rows.duplicated()], described, path.name, mapping)
    used = np.array([bool(kinds) for kinds in kinds_of(spellings, mapping)], bool)[rows]
    if used.any():
        cells.require_plain_commas(times, path.name)
    onsets, durations = (_seconds(times[name], used, described, path.name) for name in _TIMES)
    durations = durations.fillna(0)
    # Keep the last row of each spelling even if unused: it shows how long the run is.
    kept = used | np.array([is_bare_stage(one) for one in spellings], bool)[rows]
    kept[(onsets + durations).where(onsets >= 0, -np.inf).groupby(rows).idxmax()] = True
    return [
        Label(onset, duration, *spellings[row][2:])
        for row, onset, duration in zip(rows[kept], onsets[kept], durations[kept], strict=True)
    ]


def _spellings(
    table: pd.DataFrame, described: dict[str, Any], file_name: str, mapping: Mapping
) -> list[Label]:
    """Make a label of each row, without its time."""
    texts = _texts(table, described, file_name, mapping)
    involved = _distinct_texts(
        [table[name] for name in _CHANNEL_COLUMNS if name in table], len(table)
    )
    sub_types = table.reindex(columns=["sub_type"])["sub_type"].astype(object).fillna("")
    return [
        Label(math.nan, 0, "".join(own[:1]), sub_type, "".join(channels[:1]), own[1:], file_name)
        for own, sub_type, channels in zip(texts, sub_types, involved, strict=True)
    ]


def _sidecar(files: RunFiles) -> dict[str, dict[str, Any]]:
    """Read each column's description from the events.json files that the run inherits."""
    described: dict[str, Any] = {}
    for path in files.event_sidecars:
        try:
            described |= read_fields(path)
        except BadInput as error:
            notes.warn(f"Coded events may be missed. {error}")
    return {
        name: {key(field): value for field, value in fields.items()}
        for name, fields in described.items()
        if isinstance(fields, dict)
    }


def _seconds(
    column: pd.Series, used: np.ndarray, described: dict[str, Any], file_name: str
) -> pd.Series:
    """Convert a column to seconds; only the ``used`` rows must hold a valid number."""
    unit = cells.word(described.get(str(column.name), {}).get("units")) or "s"
    factor = conversion(unit, "s")
    if factor is None and any(used):
        notes.warn(f"{file_name}: {column.name} is read as seconds, against its sidecar's Units.")
    elif factor and factor != 1:
        notes.repair(f"{file_name}: {column.name} is converted to seconds, by its sidecar's Units.")
    cells.numbers(column.loc[used], file_name)
    return column.map(number_or_nan).astype(float) * (factor or 1)


def _texts(
    table: pd.DataFrame, described: dict[str, Any], file_name: str, mapping: Mapping
) -> list[tuple[str, ...]]:
    """Collect each row's texts: its labels, what their codes stand for, and its flags."""
    names = _label_columns(table, file_name, mapping)
    columns = []
    for name in names:
        as_label = mapping.model_copy(update={"columns": {"trial_type": name}})
        column = vocabulary.column(table, "trial_type", as_label)
        levels = _levels(column, described.get(name, {}).get("levels"), mapping)
        if name.replace("_", "") in _STAGE_COLUMNS:
            column = column.replace(r"(?i)^([wrn?])$", r"Sleep stage \1", regex=True)
            if column[levels.isna()].astype(str).str.fullmatch(r"\d").any():
                notes.warn(
                    f"{file_name}: the numbers in column '{name}' are not read as sleep stages, "
                    "since labs count them differently. Give their Levels in events.json."
                )
        columns += [column, levels]
    for name in table.columns.intersection(list(_FLAGS)):
        is_set = table[name].map(cells.word).isin(["1", "1.0", "true", "yes"])
        columns.append(is_set.map({True: _FLAGS[name]}))
    for name in table.columns.intersection(["electrical_stimulation_site"]):
        columns.append(table[name].map(cells.word).ne("").map({True: "electrical stimulation"}))
    if len(table) and not columns:
        notes.warn(
            f"{file_name} has no column of labels, so it marks no seizure. Name one as trial_type "
            "in [mapping.columns] of --config."
        )
    texts = _distinct_texts(columns, len(table))
    _check_other_columns(table.drop(columns=names), texts, file_name, mapping)
    return texts


def _label_columns(table: pd.DataFrame, file_name: str, mapping: Mapping) -> list[str]:
    """Return the column mapped to trial_type, else the usual ones; warn if it is missing."""
    if named := mapping.columns.get("trial_type"):
        if key(named) in table:
            return [key(named)]
        notes.warn(f"{file_name} has no column '{named}', mapped to trial_type.")
    return [name for one in _LABEL_COLUMNS for name in table if name.replace("_", "") == one]


def _levels(column: pd.Series, levels: object, mapping: Mapping) -> pd.Series:
    """Look up in the sidecar's Levels each code that means nothing by itself."""
    meant = {}
    for code, level in levels.items() if isinstance(levels, dict) else ():
        text = level.get("Description") if isinstance(level, dict) else level
        if isinstance(text, str) and not meanings.kind_of(code, mapping):
            meant[cells.word(code).removesuffix(".0")] = text
    return column.map(lambda cell: meant.get(cells.word(cell).removesuffix(".0")))


def _check_other_columns(
    others: pd.DataFrame, texts: list[tuple[str, ...]], file_name: str, mapping: Mapping
) -> None:
    """Warn of a seizure that is mentioned only in a column that is not read for labels."""

    def is_seizure(text: str, is_first: bool = False) -> bool:
        return "seizure" in (meanings.kind_of(text, mapping, is_first=is_first) or "")

    for name in others.columns.difference(["onset", "duration", "sub_type"]):
        told = {cell for cell in others[name].dropna().unique() if is_seizure(cell)}
        rows = zip(others[name], texts, strict=True) if told else ()
        if missed := {
            cell for cell, own in rows if cell in told and not any(is_seizure(t, True) for t in own)
        }:
            notes.warn(
                f"{file_name}: column '{name}' speaks of a seizure and is not read: "
                f"{notes.listed(sorted(missed), 3)}. If it holds labels, name it as trial_type in "
                "[mapping.columns] of --config."
            )


def _distinct_texts(columns: list[pd.Series], rows: int) -> list[tuple[str, ...]]:
    """List each row's distinct texts, in the columns' order."""
    if not columns:
        return [()] * rows
    return [
        tuple(dict.fromkeys(cell for cell in row if isinstance(cell, str)))
        for row in zip(*columns, strict=True)
    ]
