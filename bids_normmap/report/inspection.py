"""What the page's scripts need to look into an exam, and to review it."""

import re
import shlex
from typing import Any

import pandas as pd

from bids_normmap.abnormality.finding import Finding
from bids_normmap.dataset.runs.times import stem
from bids_normmap.dataset.tables.formulas import escape_formula
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.derivatives.records import Record
from bids_normmap.measurement.channels import MNI
from bids_normmap.report.answer import leading_place, leading_scores
from bids_normmap.report.evidence import table_of
from bids_normmap.report.packing import Store
from bids_normmap.report.spikes import examples_data
from bids_normmap.report.viewer import viewer_data
from bids_normmap.spectra.montage import LEAST_FOR_AVERAGE
from bids_normmap.terms.columns import MARKS
from bids_normmap.terms.wording import region_in_words


def inspection_data(
    source: ExamFolder,
    target: ExamFolder,
    findings: list[Finding],
    record: Record,
    atlas: str,
    store: Store,
    dataset: str,
) -> dict[str, Any] | None:
    """Gather the data for the page's scripts; None with no signal to show or review to undo."""
    has_signals, review = source.file("segments").exists(), record.settings.get("review", [])
    if not (has_signals or review):
        return None
    scores = leading_scores(target, findings)
    channels = _channels(source, target) if has_signals else pd.DataFrame()
    regions = _regions(source, scores, channels) if has_signals else pd.DataFrame()
    z_columns = [name for name in regions if name.startswith("z_")]
    return {
        "who": [source.exam.participant_id, source.exam.session, source.datatype],
        "marks": MARKS if source.datatype == "ieeg" else (),
        "review": review,
        "recordings": _recordings(source),
        "leastDuration": min(
            record.settings[name] for name in ("min_duration", "segment_duration")
        ),
        "leastChannels": LEAST_FOR_AVERAGE if record.as_measured["reference"] == "average" else 1,
        "commands": _commands(source, dataset) if source == target else None,
        "lead": leading_place(findings),
        "examples": examples_data(source),
        "passband": record.settings["passband"],
        "features": [name[2:] for name in z_columns],
        "channels": [_channel(row, z_columns) for row in channels.to_dict("records")],
        "regions": [_region(row, z_columns) for row in regions.to_dict("records")],
        "viewer": viewer_data(source, regions, channels, atlas, store),
    }


def _recordings(source: ExamFolder) -> dict[str, dict[str, Any]]:
    """Give each recording's length and identity by its name, to check a review's times by."""
    rows = table_of(source, "timeline").reindex(columns=["kind", "source", "duration", "recording"])
    return {
        stem(run["source"]): {
            "duration": _json_value(run["duration"]),
            "id": _json_value(run["recording"]),
        }
        for run in rows[rows["kind"] == "run"].to_dict("records")
    }


def _commands(source: ExamFolder, dataset: str) -> str:
    """Build the shell commands that apply a review, to be run in the output folder."""
    start = ["bids-normmap", dataset, "."]
    who = ["--participant-label", source.exam.subject]
    review = ["--review", f"{source.exam.participant_id}_review.tsv"]
    levels = (["participant", "--same-options", *who, *review], ["group", "--same-options"])
    return "\n".join(shlex.join([*start, *level]) for level in levels)


def _channels(source: ExamFolder, target: ExamFolder) -> pd.DataFrame:
    """Read the channel table, with each channel's scores in the first segment."""
    channels, scores = table_of(source, "channels"), table_of(target, "channel_scores")
    if len(scores):
        first = scores[scores["segment"] == scores["segment"].min()]
        channels = channels.merge(first.filter(regex="^(name|abnormality|z_.*)$"), how="left")
    return channels.reindex(columns=channels.columns.union(["abnormality", "spike_rate", *MNI]))


def _regions(source: ExamFolder, rows: pd.DataFrame, channels: pd.DataFrame) -> pd.DataFrame:
    """Sort the regions by descending abnormality or, before there are scores, by spike rate."""
    if rows.empty:
        power = table_of(source, "region_power")
        rates = channels.groupby("region")["spike_rate"].mean()
        rows = power[["region"]].drop_duplicates().dropna().join(rates, on="region")
    rows = rows.reindex(
        columns=rows.columns.union(["abnormality", "spike_rate", "resected"], False)
    )
    return rows.sort_values(["abnormality", "spike_rate"], ascending=False, ignore_index=True)


def _channel(row: dict[Any, Any], z_columns: list[str]) -> dict[str, Any]:
    return {
        "name": row["name"],
        "cell": escape_formula(row["name"]),
        "region": _json_value(row["region"]),
        "why": _json_value(row["status_description"]) if row["status"] == "bad" else None,
        "marks": {mark: bool(row[mark] == 1) for mark in MARKS},
        "input": dict(re.findall(r"(\w+) [^;]*\(input: (\w+)", str(row.get("review")))),
        "areSpikes": row.get("false_spikes") != 1,
        "z": [_json_value(row.get(name)) for name in z_columns],
    }


def _region(row: dict[Any, Any], z_columns: list[str]) -> dict[str, Any]:
    return {
        "name": row["region"],
        "label": region_in_words(row["region"]),
        "abnormality": _json_value(row["abnormality"]),
        "spikes": _json_value(row["spike_rate"]),
        "z": [_json_value(row[name]) for name in z_columns],
    }


def _json_value(value: Any) -> Any:
    """Prepare a value for JSON: None if it is missing, and floats rounded to four decimals."""
    if pd.isna(value):
        return None
    return round(value, 4) if isinstance(value, float) else value
