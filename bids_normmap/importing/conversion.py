"""Convert any recording to BrainVision, a few seconds at a time.

mne-bids and pybv convert only what is wholly in memory, where a day would take 100 GB or more,
and neither can write a pause.
"""

from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import accumulate
from pathlib import Path

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.runs.events import Label
from bids_normmap.dataset.signals import Header, SignalFile
from bids_normmap.terminal import track

AT_ONCE = 2**19  # samples of all channels; more would leave the processor's cache
UNKNOWN_DAY = datetime(1985, 1, 1)  # a placeholder, which still lets markers time the pauses
_MICROSECOND = 1e-6  # s


def at_one_rate(channels: pd.DataFrame, file_name: str) -> pd.DataFrame:
    """Keep the channels at the brain channels' commonest sampling rate.

    BrainVision has one rate, and upsampling would hide what a slow channel lacks.
    """
    rates = channels["sampling_frequency"]
    usual = rates[channels["is_brain"]].mode().max()
    if len(others := channels["name"][rates != usual]):
        notes.warn(
            f"{file_name}: {notes.listed(others)} are left out, as their rate is not {usual:g} Hz. "
            "To keep them, export the recording as EDF."
        )
    return channels[rates == usual]


def write_brainvision(
    file: SignalFile, channels: pd.DataFrame, start: datetime | None, target: Path
) -> None:
    """Write BrainVision files. ``target`` is the .vhdr; ``channels`` is indexed as in ``file``."""
    picks, rate = channels.index.tolist(), float(channels["sampling_frequency"].iloc[0])
    steps = None if file.steps is None else file.steps[picks]
    if steps is not None and not (np.abs(steps) > 0).all():
        steps = None
    parts = list(stretches(file.header, rate, len(picks)))
    with target.with_suffix(".eeg").open("wb") as samples:
        for first, count in track(parts, len(parts), target.name):
            frames = file.read(picks, first / rate, count / rate).T
            if steps is None:
                samples.write(frames.astype("<f4", order="C").data)
            else:  # as the source stores them, in half the space
                samples.write(np.rint(frames / steps).astype("<i2", order="C").data)
    _write_lines(target, _header(file.header, channels, steps, target.stem))
    _write_lines(target.with_suffix(".vmrk"), _markers(file.header, rate, start, target.stem))


def in_stored_time(label: Label, header: Header, rate: float) -> Label:
    """Convert an event's time to BrainVision's, which counts recorded time and skips pauses."""
    begun = [
        at for at, piece in enumerate(header.pieces) if piece.onset <= label.onset + _MICROSECOND
    ]
    if not begun or len(header.pieces) == 1:
        return label
    at = begun[-1]
    piece, within = header.pieces[at], label.onset - header.pieces[at].onset
    if within >= piece.duration and at + 1 < len(header.pieces):  # in a pause: begin before it
        last = piece.duration - 1 / rate
        label, within = label._replace(duration=label.duration + within - last), last
    # Rounding must not put it before its piece, which would be a whole pause too early.
    return label._replace(
        onset=_firsts(header, rate)[at] / rate + max(within, _MICROSECOND if at else 0)
    )


def _firsts(header: Header, rate: float) -> list[int]:
    """List each piece's first sample in the stored data, and then the total count."""
    return [0, *accumulate(round(piece.duration * rate) for piece in header.pieces)]


def stretches(header: Header, rate: float, channels: int) -> Iterator[tuple[int, int]]:
    """Divide a recording into parts to read at once: the first sample in true time, and a count."""
    most = max(1, AT_ONCE // channels)
    for piece in header.pieces:
        begin, length = round(piece.onset * rate), round(piece.duration * rate)
        yield from ((begin + at, min(most, length - at)) for at in range(0, length, most))


def _header(
    header: Header, channels: pd.DataFrame, steps: np.ndarray | None, stem: str
) -> Iterator[str]:
    """Yield the lines of a .vhdr: for int16 samples with these ``steps``, else for float32."""
    yield "Brain Vision Data Exchange Header File Version 1.0\n\n[Common Infos]\nCodepage=UTF-8"
    yield f"DataFile={stem}.eeg\nMarkerFile={stem}.vmrk"
    yield f"DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels={len(channels)}"
    yield f"SamplingInterval={1e6 / float(channels['sampling_frequency'].iloc[0])!r}"
    yield f"\n[Binary Infos]\nBinaryFormat={'IEEE_FLOAT_32' if steps is None else 'INT_16'}"
    yield "\n[Channel Infos]"
    for number, at in enumerate(channels.index):
        reference = header.references[at] if header.references else ""
        step = 1.0 if steps is None else float(steps[number])
        unit = channels["units"][at] or "n/a"  # a blank one would claim µV
        fields = channels["name"][at], reference, repr(step), unit
        yield f"Ch{number + 1}=" + ",".join(field.replace(",", r"\1") for field in fields)


def _markers(header: Header, rate: float, start: datetime | None, stem: str) -> Iterator[str]:
    """Yield the .vmrk lines, which mark only where the recording begins and resumes.

    Events go to events.tsv, to the microsecond.
    """
    yield "Brain Vision Data Exchange Marker File, Version 1.0\n\n[Common Infos]\nCodepage=UTF-8"
    yield f"DataFile={stem}.eeg\n\n[Marker Infos]"
    dates = dict.fromkeys((round(join * rate) for join in header.joins), "")
    for piece, first in zip(header.pieces, _firsts(header, rate), strict=False):
        time = (start or UNKNOWN_DAY) + timedelta(seconds=piece.onset)
        dates[first] = f"{time:%Y%m%d%H%M%S%f}" if start or len(header.pieces) > 1 else ""
    for number, first in enumerate(sorted(dates), 1):
        yield f"Mk{number}=New Segment,,{first + 1},1,0,{dates[first]}".rstrip(",")


def _write_lines(path: Path, lines: Iterator[str]) -> None:
    path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8", newline="\n")
