"""An exam's segments for paging through in the report, as finely as its size allows."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from bids_normmap.derivatives.files import read_table
from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.derivatives.signals import read_signal, read_spectrum, signal_file, spectrum_file
from bids_normmap.derivatives.spikes import detections_file
from bids_normmap.report.evidence import table_of
from bids_normmap.report.packing import packed_signals

LONGEST = 600.0  # s of a segment
STEPS_PER_SD = (16, 8, 4)  # the finest that fits is used; the last is about a pixel
LARGEST_STEP = 16_000  # so that differences fit in 16 bits


class ShownSegment(NamedTuple):
    """A segment: the channels that were used, preprocessed, and then those left out."""

    about: dict[str, Any]
    signal: np.ndarray  # (channels, samples), µV


def traces_data(folder: ExamFolder, room: int) -> dict[str, Any]:
    """Pack the segments into at most ``room`` bytes of JSON. ``cut`` says what did not fit."""
    rows = table_of(folder, "segments").to_dict("records")
    whole = [
        _shown(folder, row) for row in rows if signal_file(folder, row["segment"], "all").exists()
    ]
    for segments, steps in _smaller_versions(whole):
        data = {"segments": [_packed(one, steps) for one in segments], "cut": _cut(segments, rows)}
        if len(json.dumps(data)) <= room:
            return data
    return {"segments": [], "cut": "The signals do not fit in this file." if whole else ""}


def _smaller_versions(segments: list[ShownSegment]) -> Iterator[tuple[list[ShownSegment], int]]:
    """Yield ever smaller (segments, steps per SD): coarser, then fewer, then shorter."""
    if not segments:
        return
    yield from ((segments, steps) for steps in STEPS_PER_SD)
    for count in range(len(segments) - 1, 0, -1):
        yield segments[:count], STEPS_PER_SD[-1]
    about, signal = segments[0]
    while signal.shape[1] > 4 * about["rate"]:
        signal = signal[:, : signal.shape[1] * 3 // 4]
        yield [ShownSegment(about, signal)], STEPS_PER_SD[-1]


def _cut(segments: list[ShownSegment], rows: list[dict[Any, Any]]) -> str:
    """Say which part of the segments the report holds; an empty string if it holds all."""
    about, signal = segments[0]
    seconds = signal.shape[1] / about["rate"]
    is_short = seconds < about["duration"] - 1
    part = f"the first {seconds:.0f} s of " if is_short else ""
    if len(segments) < len(rows):
        return f"This file has only {part}{len(segments)} of the {len(rows)} segments."
    return f"This file has only {part}each segment." if is_short else ""


def _packed(segment: ShownSegment, steps_per_sd: int) -> dict[str, Any]:
    """Quantise each channel to ``steps_per_sd`` steps per robust SD, and pack it for the page."""
    signal = segment.signal
    step = np.array([float(f"{spread / steps_per_sd:.3g}") for spread in _robust_sds(signal)])
    steps = np.clip((signal / step[:, None]).round(), -LARGEST_STEP, LARGEST_STEP)
    return segment.about | {"steps": step.tolist(), "signal": packed_signals(steps)}


def _robust_sds(signal: np.ndarray) -> np.ndarray:
    """Estimate each channel's SD, robustly against a few large artefacts; never 0."""
    return np.maximum(np.percentile(np.abs(signal[:, ::7]), 68, axis=1), 0.01)


def _shown(folder: ExamFolder, row: dict[Any, Any]) -> ShownSegment:
    """Load a segment for the trace viewer, with its left-out channels, spikes and spectra."""
    number = row["segment"]
    channels, rate, gaps = read_signal(signal_file(folder, number, "all"), LONGEST)
    used, samples = list(channels), len(next(iter(channels.values())))
    if (path := signal_file(folder, number, "uncut")).exists():
        for name, values in read_signal(path, LONGEST).channels.items():
            for start, stop in gaps if name in channels else ():
                span = slice(round(start * rate), round(stop * rate))
                channels[name][span] = values[span]
    spectra = read_spectrum(spectrum_file(folder, number, "all"))
    for label in ("dropped", "bad"):
        if (path := signal_file(folder, number, label)).exists():
            recorded, own_rate, _ = read_signal(path, LONGEST)
            channels |= {
                name: _resampled(values, own_rate, rate, samples)
                for name, values in recorded.items()
            }
    if (path := spectrum_file(folder, number, "regions")).exists():  # scalp EEG's sources
        spectra = read_spectrum(path)
    signal = np.array(list(channels.values()), np.float32)
    dropped = table_of(folder, "dropped").query("segment == @number and set == 'all'")
    spreads = _robust_sds(signal)
    usual = np.median(spreads[: len(used)])
    about = {
        "number": number,
        "source": row["source"].rpartition("/")[2],
        "onset": row["onset"],
        "duration": row["duration"],
        "rate": rate,
        "names": list(channels),
        "used": used,
        "dropped": dict(zip(dropped["name"], dropped["reason"], strict=True)),
        "gaps": gaps,
        "usual": float(f"{usual:.3g}"),
        "sizes": (spreads / usual).astype(float).round(1).tolist(),
        "spikes": _spikes(folder, row),
        "frequencies": spectra.columns.to_numpy().round(2).tolist(),
        "spectraOf": list(spectra.index),
        "spectra": packed_signals((100 * np.log10(spectra.clip(lower=1e-30).to_numpy())).round()),
    }
    return ShownSegment(about, signal)


def _resampled(values: np.ndarray, own_rate: float, rate: float, samples: int) -> np.ndarray:
    """Resample a raw channel to ``rate``, remove its offset, and cut or pad it to ``samples``."""
    mirrored = np.concatenate([values, values[::-1]]) - np.median(values)  # so that the ends meet
    count = round(len(mirrored) * rate / own_rate)
    values = np.fft.irfft(np.fft.rfft(mirrored), count)[: count // 2] * count / len(mirrored)
    return np.pad(values[:samples], (0, max(samples - len(values), 0)))


def _spikes(folder: ExamFolder, row: dict[Any, Any]) -> list[tuple[str, float]]:
    """List a segment's spikes as (channel, seconds into the segment)."""
    if not (path := detections_file(folder, row["source"])).exists():
        return []
    found = read_table(path, all_as_text=True)
    times = found["onset"].astype(float) - row["onset"]
    own = times.between(0, min(row["duration"], LONGEST))
    return list(zip(found["channel"][own], times[own].round(2), strict=True))
