"""The detected spikes: each run's events and annotations, and each channel's shape."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple
from urllib.parse import quote

import h5py
import numpy as np
import pandas as pd

from bids_normmap.derivatives.columns import describe
from bids_normmap.derivatives.files import (
    FORMAT_VERSION,
    as_tsv,
    atomic,
    check_version,
    reading,
    sidecar,
    write_json,
)
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.measurement.spike_tally import NEIGHBOURS, STATES, SpikeTally, shape_offsets

EVENT_COLUMNS = ["onset", "duration", "trial_type", "channel", "state"]


class Example(NamedTuple):
    source: str  # the recording's name
    onset: float  # s into it, of the peak
    traces: dict[str, np.ndarray]  # µV, of its channel and the neighbours


class SpikeShape(NamedTuple):
    times: np.ndarray  # s from the peak
    mean: np.ndarray  # µV
    count: int  # type: ignore[assignment]  # spikes in the mean
    examples: np.ndarray  # (up to 5, samples), µV; drawn at random
    in_context: list[Example]  # the same spikes; releases before 0.3.0 kept none


def detections_file(folder: ExamFolder, source: str) -> Path:
    return folder.path / f"{PurePosixPath(source).name.rpartition('_')[0]}_desc-spikes_events.tsv"


def write_detections(
    folder: ExamFolder,
    source: str,
    parts: Iterable[np.ndarray],
    channels: list[str],
    about: Mapping[str, Any],
) -> list[Path]:
    """Write a run's spikes as BIDS events and MNE annotations, and return the files' paths.

    ``parts`` are arrays of DETECTION rows that follow each other in time.
    """
    events = detections_file(folder, source)
    annotations = events.with_name(events.name.removesuffix("events.tsv") + "annotations.txt")
    # MNE's text format has no quoting, and reads only ASCII.
    labels = [f"spike/{quote(name, safe=' ()+' + chr(39))}" for name in channels]
    write_json(sidecar(events), {**describe(EVENT_COLUMNS, about), **about, "Sources": [source]})
    with (
        atomic(events) as events_draft,
        atomic(annotations) as annotations_draft,
        events_draft.open("w", encoding="utf-8", newline="\n") as table,
        annotations_draft.open("w", encoding="ascii", newline="\n") as text,
    ):
        table.write("\t".join(EVENT_COLUMNS) + "\n")
        text.write("# MNE-Annotations\n# onset, duration, description\n")
        for part in filter(len, parts):
            rows = np.sort(part, order=["onset", "channel"])
            table.write(as_tsv(_events(rows, channels)).partition("\n")[2])
            text.writelines(f"{at:.4f},0,{labels[channel]}\n" for at, channel, _ in rows.tolist())
    return [events, sidecar(events), annotations]


def _events(rows: np.ndarray, channels: list[str]) -> pd.DataFrame:
    states = np.array([None if state == "unknown" else state for state in STATES])
    names = np.array(channels, object)[rows["channel"]]
    values = [rows["onset"].round(4), 0, "spike", names, states[rows["state"]]]
    return pd.DataFrame(dict(zip(EVENT_COLUMNS, values, strict=True)))


def write_spike_shapes(
    folder: ExamFolder, tally: SpikeTally, channels: list[str], rate: float
) -> Path:
    """Write the mean and example spikes of channels with a whole one; missing examples are NaN."""
    rows, path = np.flatnonzero(tally.shape_count), folder.file("spike_shapes")
    examples = tally.examples[rows]
    around = np.where(np.isfinite(examples["lot"])[..., None, None], examples["around"], np.nan)
    datasets = {
        "times": shape_offsets(rate) / rate,
        "mean": tally.shape_sum[rows] / tally.shape_count[rows, None],
        "count": tally.shape_count[rows],
        "examples": around[:, :, NEIGHBOURS],
        "example_sources": examples["source"],
        "example_onsets": examples["onset"],
        "example_neighbours": around,
    }
    about = {
        "channels": [channels[row] for row in rows],
        "measured": channels,
        "FormatVersion": FORMAT_VERSION,
    }
    with atomic(path) as draft, draft.open("w+b") as stream, h5py.File(stream, "w") as file:
        file.attrs["about"] = json.dumps(about)
        for name, values in datasets.items():
            file.create_dataset(name, data=values, track_times=False)
    return path


def read_spike_shapes(folder: ExamFolder) -> dict[str, SpikeShape]:
    """Read the spike shapes by channel; empty when the exam has none."""
    if not (path := folder.file("spike_shapes")).exists():
        return {}
    with reading(path), h5py.File(path, "r", locking=False) as file:
        about = json.loads(file.attrs["about"])
        check_version(path, about)
        times, rows = file["times"][:], (file[name][:] for name in ("mean", "count", "examples"))
        shapes = {}
        for row, (name, mean, count, examples) in enumerate(
            zip(about["channels"], *rows, strict=True)
        ):
            whole = examples[np.isfinite(examples[:, 0])]
            in_context = _in_context(file, row, name, about)[: len(whole)]
            shapes[name] = SpikeShape(times, mean, int(count), whole, in_context)
        return shapes


def _in_context(file: h5py.File, row: int, name: str, about: dict[str, Any]) -> list[Example]:
    """Read a channel's example spikes with its neighbours' traces; none if the file lacks them."""
    if "measured" not in about:
        return []
    names, first = about["measured"], about["measured"].index(name) - NEIGHBOURS
    stored = (file[f"example_{part}"][row] for part in ("sources", "onsets", "neighbours"))
    return [
        Example(
            source.decode(),
            float(onset),
            {names[at]: trace for at, trace in enumerate(around, first) if np.isfinite(trace[0])},
        )
        for source, onset, around in zip(*stored, strict=True)
    ]
