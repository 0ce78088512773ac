"""The quality checks of one exam, from the participant level's files."""

from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import mlab

from bids_normmap import notes
from bids_normmap.derivatives.files import read_table
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.derivatives.records import Record
from bids_normmap.derivatives.signals import read_signal, read_spectrum, signal_file, spectrum_file
from bids_normmap.report.signal_charts import (
    KINDS,
    Trace,
    power_figure,
    spectra_figure,
    timeline_figure,
    traces_figure,
)
from bids_normmap.report.style import Gallery, Picture

TRACES_A_FIGURE, MOST_TRACES, SHOWN = 32, 192, 8.0  # the last in s
MOST_CAUSES = 20
_SCANS = {
    "CT": "The CT's bone should follow the T1's skull.",
    "atlas": "The template's grey matter should follow the patient's.",
    "doubtful": "A possible resection. It is in doubt, and marks no contact.",
    "metal": "Every contact found in the CT; a ring marks each electrode's first.",
    "straightened": "Each electrode in the CT. Contact 1 should be at the end without a bolt.",
    "contacts": "The contacts on the patient's own T1.",
    "resected": "The resection's mask.",
    "lesion": "The lesion's mask.",
}
NORMAL, MARKED, DROPPED = KINDS


def table_of(folder: ExamFolder, kind: str) -> pd.DataFrame:
    """Read one of the exam's tables, or return an empty one if the file is absent."""
    return read_table(folder.file(kind)) if folder.file(kind).exists() else pd.DataFrame()


def left_out(folder: ExamFolder) -> list[dict[str, str]]:
    """Group channels by the reason why they were not scored, or did not enter the map."""
    channels, dropped = table_of(folder, "channels"), table_of(folder, "dropped")
    if channels.empty:
        return []
    unused = channels["status"] == "bad"
    if channels["region"].notna().any():
        unused |= channels["region"].isna() & (channels["type"] != "EEG")
    rows = [
        ("everything", why, name)
        for name, why in channels[unused][["name", "status_description"]]
        .fillna("marked bad")
        .to_numpy()
    ]
    seen = set()
    for row in dropped.sort_values("set").itertuples() if len(dropped) else ():
        if (row.segment, row.name) not in seen:
            rows.append(
                (
                    f"segment {row.segment}" + " in the map" * (row.set != "all"),
                    row.reason,
                    row.name,
                )
            )
        seen.add((row.segment, row.name))
    marks = {
        "resected": "resected",
        "soz": "seizure onset zone",
        "lesion": "in a lesion",
        "spiking": "spiking",
    }
    rows += [
        ("the map", why, name)
        for mark, why in marks.items()
        for name in channels["name"][channels[mark] == 1]
    ]
    table = pd.DataFrame(rows, columns=["scope", "reason", "names"], dtype=object)
    return (
        table.groupby(["scope", "reason"], sort=False)["names"]
        .agg(", ".join)
        .reset_index()
        .to_dict("records")
    )


def time_left_out(folder: ExamFolder) -> list[dict[Any, Any]]:
    """Sum the time left out per channel and cause, except for channels that are bad throughout."""
    if (rows := table_of(folder, "unsound")).empty:
        return []
    channels = table_of(folder, "channels")
    rows = rows[~rows["name"].isin(channels["name"][channels["status"] == "bad"])]
    rows = rows.assign(kind=rows["reason"].fillna("").str.replace(r"[\d.]+", "", regex=True))
    by_cause = rows.fillna({"name": "All"}).groupby(["name", "left_out_of", "kind"], sort=False)
    found = by_cause.agg(
        {"reason": "first", "source": "first", "onset": "first", "duration": "sum"}
    )
    return found.reset_index().nlargest(MOST_CAUSES, "duration").to_dict("records")


def is_unplaced(folder: ExamFolder) -> bool:
    """Tell whether no channel of an intracranial exam has a region."""
    channels = table_of(folder, "channels")
    return folder.datatype == "ieeg" and len(channels) > 0 and bool(channels["region"].isna().all())


def is_surveyed(folder: ExamFolder) -> bool:
    """Tell whether the exam has survey or spike results. Those of version 0.1.0 have neither."""
    channels = table_of(folder, "channels")
    was_searched = "spike_minutes" in channels and channels["spike_minutes"].notna().any()
    return was_searched or folder.file("survey").exists()


def power_pictures(folder: ExamFolder, gallery: Gallery) -> list[Picture]:
    """Draw each channel's median band power over the segments, with half the channels a picture."""
    if (rows := table_of(folder, "channel_power")).empty:
        return []
    features = rows.columns.drop(["segment", "set", "name", "region"])
    power = rows[rows["set"] == "all"].groupby("name", sort=False)[features].median()
    differences, pictures = power - power.median(), []
    reach, half = differences.abs().max().max(), -(-len(power) // 2)
    for number, first in enumerate(range(0, len(power), half), 1):
        shown = differences.iloc[first : first + half]
        text = (
            f"Band power of channels {first + 1} to {first + len(shown)} in the segments. It is "
            "not compared with normal values, so a difference may only be anatomy."
        )
        draw = partial(power_figure, shown, reach)
        pictures.append(gallery.add(f"power-{number}", text, draw, keep=True))
    return pictures


def scan_pictures(folder: ExamFolder, record: Record) -> list[Picture]:
    """Load the stored pictures of scans, except release 0.1.0's, which may show the face."""
    if record.version == "0.1.0":  # its pictures may show the face
        return []
    found = {
        path.name.rpartition("desc-")[2].removesuffix("_figure.png"): path
        for path in sorted(folder.path.glob("sub-*_figure.png"))
    }
    return [
        Picture.read(path, _SCANS.get(label, "The scan's edges should follow the T1's."))
        for label, path in found.items()
    ]


def timeline_picture(folder: ExamFolder, gallery: Gallery) -> Picture | None:
    if (timeline := table_of(folder, "timeline")).empty:
        return None
    text = "The exam's recordings, with any marked states and seizures, and the chosen segments."
    return gallery.add(
        "timeline", text, lambda: timeline_figure(timeline, table_of(folder, "segments")), keep=True
    )


def signal_pictures(
    folder: ExamFolder, gallery: Gallery, settings: dict[str, Any]
) -> list[Picture]:
    """Draw the spectra and traces of the first segment."""
    if not (signal_file(folder, 1, "all").exists() and spectrum_file(folder, 1, "all").exists()):
        return []
    power, dropped = (
        table_of(folder, "channel_power").query("segment == 1"),
        table_of(folder, "dropped"),
    )
    in_set = {name: set(rows["name"]) for name, rows in power.groupby("set")}
    marked = in_set["all"] - in_set.get("normative", in_set["all"])
    count = (
        len(in_set["all"])
        + len(dropped.query("segment == 1 and set == 'all'"))
        * signal_file(folder, 1, "dropped").exists()
    )
    content = cache(lambda: _traces_and_spectra(folder, marked))

    def traces(first: int) -> Any:
        shown = content()[0]
        spacing = 6 * np.median([one.y.std() for one in shown if one.kind != DROPPED])
        return traces_figure(shown[first : first + TRACES_A_FIGURE] or shown[-1:], spacing)

    text = (
        "Spectra of the first segment. Marked or noisy channels are scored, but kept out of the "
        "map."
    )
    pictures = [
        gallery.add(
            "spectra", text, lambda: spectra_figure(content()[1], settings["passband"]), keep=True
        )
    ]
    for first in range(0, min(count, MOST_TRACES), TRACES_A_FIGURE):
        text = (
            f"The first {SHOWN:g} s of channels {first + 1} to "
            f"{min(first + TRACES_A_FIGURE, count)} of {count}, coloured as the spectra."
        )
        pictures.append(
            gallery.add(
                f"traces-{first // TRACES_A_FIGURE + 1}", text, partial(traces, first), keep=True
            )
        )
    return pictures


def _traces_and_spectra(folder: ExamFolder, marked: set[str]) -> tuple[list[Trace], list[Trace]]:
    """Read the first segment's traces and spectra; dropped channels come first."""
    traces, spectra = [], []
    if (path := signal_file(folder, 1, "dropped")).exists():
        signals, rate, _ = read_signal(path)
        for name, values in signals.items():
            traces.append(Trace(name, DROPPED, *_start(values, rate)))
            length = min(len(values), round(2 * rate))
            density, frequencies = mlab.psd(values, length, rate, "mean", noverlap=length // 2)
            spectra.append(Trace(name, DROPPED, np.asarray(frequencies), np.asarray(density)))
    (signals, rate, _), psd = (
        read_signal(signal_file(folder, 1, "all"), SHOWN),
        read_spectrum(spectrum_file(folder, 1, "all")),
    )
    for (name, values), density in zip(signals.items(), psd.to_numpy(), strict=True):
        kind = MARKED if name in marked else NORMAL
        traces.append(Trace(name, kind, *_start(values, rate)))
        spectra.append(Trace(name, kind, psd.columns.to_numpy(), density))
    return traces, spectra


def _start(values: np.ndarray, rate: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the times and values of a signal's first ``SHOWN`` seconds."""
    shown = values[: round(SHOWN * rate)]
    return np.arange(len(shown)) / rate, shown


def changed_in_review(folder: ExamFolder) -> list[tuple[str, str]]:
    """List the changes that a review made, as (channels, change)."""
    channels = table_of(folder, "channels").reindex(columns=["name", "review"]).dropna()
    by_change = channels.groupby("review", sort=False)["name"]
    return [(notes.listed(names, 12), str(change)) for change, names in by_change]
