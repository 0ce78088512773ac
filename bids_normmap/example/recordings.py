"""One simulated patient's BIDS files.

Written with edfio and pybv directly: mne-bids has no clinical columns, and stamps files with the
time of writing.
"""

import json
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import edfio
import numpy as np
import pandas as pd
import pybv

from bids_normmap.example.patients import Patient, Run, Site
from bids_normmap.example.signals import ECG, FULL_SCALE, RESOLUTION, SEIZURE
from bids_normmap.terms.columns import XYZ

MARKS = {
    "resected": "The contact's tissue was removed; n/a without surgery",
    "spiking": "The contact is in the irritative zone",
    "lesion": "The contact is in a lesion",
    "soz": "The contact is in the seizure onset zone",
}
_EXTENSIONS = {"EDF": "edf", "BrainVision": "vhdr"}


def write_tsv(path: Path, table: pd.DataFrame) -> None:
    """Write ``table`` with its index; flags become 0 and 1."""
    flags = dict.fromkeys(table.select_dtypes(["bool", "boolean"]).columns, "Int8")
    path.parent.mkdir(parents=True, exist_ok=True)
    table.astype(flags).to_csv(path, sep="\t", na_rep="n/a", lineterminator="\n")


def write_sidecar(path: Path, fields: Mapping[str, Any]) -> None:
    path.write_text(json.dumps(fields, indent=2) + "\n", encoding="utf-8", newline="\n")


def write_session(
    root: Path, patient: Patient, contacts: pd.DataFrame, runs: Mapping[Run, np.ndarray]
) -> None:
    """Write the runs of one session, each (contacts + ECG, samples) in µV, and their tables."""
    session = next(iter(runs)).session
    parts = [patient.id, f"ses-{session}"] if session else [patient.id]
    folder, prefix = root.joinpath(*parts), "_".join(parts)
    (folder / "ieeg").mkdir(parents=True)
    if patient.has_coordinates:
        _write_electrodes(folder / "ieeg" / prefix, patient.site, contacts)
    scans = {}
    for run, data in runs.items():
        stem = f"ieeg/{prefix}_task-rest_run-{run.number:02d}"
        name = f"{stem}_ieeg.{_EXTENSIONS[patient.site.format]}"
        write = write_edf if patient.site.format == "EDF" else _write_brainvision
        write(folder / name, data, [*contacts.index, ECG], patient.site.rate, run.start)
        write_sidecar(folder / f"{stem}_ieeg.json", _about_run(patient.site, run, contacts))
        write_tsv(folder / f"{stem}_channels.tsv", _channels(contacts))
        if len(events := _events(run)):
            write_tsv(folder / f"{stem}_events.tsv", events)
        scans[name] = f"{run.start:%Y-%m-%dT%H:%M:%S}"
    times = pd.DataFrame({"acq_time": scans}).rename_axis("filename")
    write_tsv(folder / f"{prefix}_scans.tsv", times)


def write_export(
    folder: Path, patient: Patient, contacts: pd.DataFrame, run: Run, data: np.ndarray
) -> None:
    """Write a run outside BIDS, as recording.edf and contacts.csv."""
    write_edf(folder / "recording.edf", data, [*contacts.index, ECG], patient.site.rate, run.start)
    marks = contacts[["soz", "resected"]].astype(bool).map({True: "yes", False: "no"}.get)
    contacts[[*XYZ, "type"]].join(marks).to_csv(folder / "contacts.csv", lineterminator="\n")


def _events(run: Run) -> pd.DataFrame:
    rows = []
    if run.has_seizure:
        rows.append((*SEIZURE, "seizure"))
    if run.asleep_from is not None:
        rows.append((0, run.asleep_from, "wake"))
        rows.append((run.asleep_from, run.duration - run.asleep_from, "N2"))
    return pd.DataFrame(rows, columns=["onset", "duration", "trial_type"]).set_index("onset")


def _write_electrodes(prefix: Path, site: Site, contacts: pd.DataFrame) -> None:
    stem = f"{prefix}_space-{site.space}"
    table = contacts[XYZ].assign(size=5).join(contacts[["group", "hemisphere"]])
    write_tsv(Path(f"{stem}_electrodes.tsv"), table)
    system = {"iEEGCoordinateSystem": site.space, "iEEGCoordinateUnits": "mm"}
    write_sidecar(Path(f"{stem}_coordsystem.json"), system)


def _channels(contacts: pd.DataFrame) -> pd.DataFrame:
    table = contacts.astype(dict.fromkeys(MARKS, "boolean")).reindex([*contacts.index, ECG])
    table.loc[ECG, ["type", "status"]] = "ECG", "good"
    table = table.assign(units="µV", low_cutoff=None, high_cutoff=None)
    return table[["type", "units", "low_cutoff", "high_cutoff", "group", "status", *MARKS]]


def _about_run(site: Site, run: Run, contacts: pd.DataFrame) -> dict[str, Any]:
    return {
        "TaskName": "rest",
        "TaskDescription": "Simulated rest, awake unless sleep is marked",
        "InstitutionName": f"Simulated site {site.name}",
        "iEEGReference": "A simulated reference, common to all contacts",
        "SamplingFrequency": site.rate,
        "PowerLineFrequency": site.mains,
        "SoftwareFilters": "n/a",
        "RecordingDuration": run.duration,
        "RecordingType": "continuous",
        "SEEGChannelCount": int(contacts["type"].eq("SEEG").sum()),
        "ECOGChannelCount": int(contacts["type"].eq("ECOG").sum()),
        "ECGChannelCount": 1,
    }


def write_edf(
    path: Path,
    data: np.ndarray,
    names: list[str],
    rate: int,
    start: datetime = datetime(2020, 1, 6, 9),
) -> None:
    steps = round(FULL_SCALE / RESOLUTION)
    signals = [
        edfio.EdfSignal(
            row,
            rate,
            label=name,
            physical_dimension="uV",
            physical_range=(-FULL_SCALE, FULL_SCALE),
            digital_range=(-steps, steps),
        )
        for name, row in zip(names, data, strict=True)
    ]
    recording = edfio.Recording(startdate=start.date(), equipment_code="simulated")
    edfio.Edf(signals, recording=recording, starttime=start.time()).write(path)


def _write_brainvision(
    path: Path, data: np.ndarray, names: list[str], rate: int, start: datetime
) -> None:
    pybv.write_brainvision(
        data=data * 1e-6,
        sfreq=rate,
        ch_names=names,
        fname_base=path.stem,
        folder_out=path.parent,
        resolution=RESOLUTION,
        fmt="binary_int16",
        meas_date=start,
    )
