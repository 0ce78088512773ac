"""One recording as a BIDS run: its signal, sidecar, channels and events."""

import json
import math
import tempfile
import warnings
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.runs import filters
from bids_normmap.dataset.runs.events import MNE_BOUNDARIES, Label
from bids_normmap.dataset.signals import Header
from bids_normmap.dataset.signals.edf import Edf
from bids_normmap.importing.channels import describe_channels
from bids_normmap.importing.conversion import at_one_rate, in_stored_time, write_brainvision
from bids_normmap.importing.edf_copy import copy_edf
from bids_normmap.importing.files import write_fields, write_tsv
from bids_normmap.importing.plain_events import without_free_text
from bids_normmap.importing.request import Request
from bids_normmap.importing.scrubbing import Scrubber
from bids_normmap.importing.sources import Source
from bids_normmap.settings import Settings

_CHANNEL_COLUMNS = ["name", "type", "units", *filters.CUTOFFS, "sampling_frequency", "status"]
_MORE_LABELS = ("event_type", "marker", "annotation", "text")
_MNE_TYPES = {"TRIG": "stim"}


@dataclass(frozen=True)
class Run:
    source: Source
    channels: pd.DataFrame  # see describe_channels
    extension: str
    labels: list[Label]  # the events that are kept, in true time

    @property
    def rate(self) -> float:
        """Return the brain channels' commonest sampling rate, the highest if several tie."""
        return float(self.channels["sampling_frequency"][self.channels["is_brain"]].mode().max())


def plan_run(source: Source, contacts: pd.DataFrame, request: Request, settings: Settings) -> Run:
    """Decide a run's channels, events and format. EDF stays EDF; BDF only for scalp EEG."""
    header = source.file.header
    channels = describe_channels(source, contacts, settings.datatype, request.electrode_type)
    resumed = {piece.onset for piece in header.pieces}  # these are marked anew
    labels = [one for one in header.annotations if one.text.strip()]
    labels = [one for one in labels if one.text != "boundary" or one.onset not in resumed]
    if request.drop_free_text:
        labels = without_free_text(labels, {*channels["name"]}, settings.mapping, source.name)
    if isinstance(source.file, Edf):
        with source.file.path.open("rb") as file:
            is_bdf = file.read(1) == b"\xff"  # whatever its name says
        if not is_bdf or settings.datatype == "eeg":
            if len(header.pieces) > 1 and labels:
                notes.warn(
                    f"{source.name} has pauses. normmap follows them; MNE joins an EDF's pieces, "
                    "so there the events after a pause come late."
                )
            return Run(source, channels, ".bdf" if is_bdf else ".edf", labels)
    return Run(source, at_one_rate(channels, source.name), ".vhdr", labels)


def write_run(
    run: Run,
    number: int,
    start: datetime | None,
    scrub: Scrubber,
    draft: Path,
    request: Request,
    settings: Settings,
) -> Path:
    """Write a run's signal and sidecars into the dataset ``draft``; return the signal's path."""
    name, sidecar = _by_mne_bids(run, number, draft, request, settings)
    signal = (draft / name).with_suffix(run.extension)
    stem = signal.name.rpartition("_")[0]
    write_fields(
        signal.with_suffix(".json"), sidecar | _sidecar_fields(run, scrub, request, settings)
    )
    table = run.channels[[*_CHANNEL_COLUMNS, "status_description"]].replace({"units": {"": None}})
    write_tsv(signal.with_name(f"{stem}_channels.tsv"), table)
    if labels := _events(run):
        write_tsv(signal.with_name(f"{stem}_events.tsv"), _events_table(labels, scrub))
    if isinstance(run.source.file, Edf) and run.extension != ".vhdr":
        names = run.channels["name"].tolist()
        copy_edf(run.source.file, names, scrub, not request.drop_free_text, signal)
    else:
        write_brainvision(run.source.file, run.channels, start, signal)
    return signal


def _by_mne_bids(
    run: Run, number: int, draft: Path, request: Request, settings: Settings
) -> tuple[Path, dict[str, Any]]:
    """Get the run's path and sidecar from mne-bids, on a blank Raw: it would load the real one."""
    import mne
    import mne_bids

    types = [_MNE_TYPES.get(kind, kind.lower()) for kind in run.channels["type"]]
    info = mne.create_info(len(types), run.rate, types, verbose="error")
    info["line_freq"] = settings.line_frequency
    blank = mne.io.RawArray(np.zeros((len(types), 2)), info, verbose="error")
    with tempfile.TemporaryDirectory(dir=draft) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Encountered unsupported")  # units of the blank signal
        path = mne_bids.BIDSPath(
            request.subject, request.session, run.source.task, run=f"{number:02}", root=scratch
        ).update(datatype=settings.datatype)
        path = mne_bids.write_raw_bids(
            blank, path, format="BrainVision", allow_preload=True, verbose="error"
        )
        sidecar = json.loads(path.fpath.with_suffix(".json").read_text(encoding="utf-8"))
        return path.fpath.relative_to(scratch), sidecar


def _sidecar_fields(
    run: Run, scrub: Scrubber, request: Request, settings: Settings
) -> dict[str, Any]:
    header = run.source.file.header
    fields: dict[str, Any] = {
        "Manufacturer": run.source.manufacturer,
        "RecordingDuration": sum(piece.duration for piece in header.pieces),
        "RecordingType": "discontinuous" if len(header.pieces) > 1 else "continuous",
    }
    if request.recorded_reference:
        name = "iEEGReference" if settings.datatype == "ieeg" else "EEGReference"
        fields[name] = request.recorded_reference
    if run.extension == ".vhdr" and (unread := _unread_filters(header, run.channels)):
        fields["HardwareFilters"] = {"stated": {"text": scrub("; ".join(unread))}}
    return fields


def _unread_filters(header: Header, channels: pd.DataFrame) -> list[str]:
    """List stated filters that channels.tsv cannot hold, so the analysis can still warn of them."""
    texts = {header.filters[at] for at in channels.index[channels["is_brain"]] if header.filters}
    return sorted({part for text in texts for part in filters.from_text(text).unread})


def _events(run: Run) -> list[Label]:
    """List the rows of events.tsv, with MNE's marks of a boundary wherever the signal resumes."""
    header, labels = run.source.file.header, run.labels
    if run.extension == ".vhdr":
        labels = [in_stored_time(label, header, run.rate) for label in labels]
    resumed = [*(piece.stored for piece in header.pieces[1:]), *header.joins]
    labels = [*labels, *(Label(at, 0.0, text) for at in resumed for text in MNE_BOUNDARIES)]
    return sorted(labels, key=lambda label: (math.isnan(label.onset), label.onset))


def _events_table(labels: list[Label], scrub: Scrubber) -> pd.DataFrame:
    """Build events.tsv. Times keep every digit, so events can be matched to those in the EDF."""
    rows = []
    for label in labels:
        more = [*label.also[:3], ", ".join(label.also[3:])]
        texts = {"trial_type": label.text, "sub_type": label.sub_type, "channel": label.channels}
        texts |= dict(zip(_MORE_LABELS, more, strict=False))
        times = {"onset": label.onset, "duration": max(label.duration, 0)}
        rows.append(
            {name: None if math.isnan(at) else repr(float(at)) for name, at in times.items()}
            | {
                name: _one_line(text if text in MNE_BOUNDARIES else scrub(text))
                for name, text in texts.items()
                if text
            }
        )
    return pd.DataFrame(rows)


def _one_line(text: str) -> str:
    return " ".join(text.replace("\t", " ").splitlines()).strip()
