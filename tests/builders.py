"""Small BIDS datasets for tests, written without the product's code."""

import json
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pybv

from bids_normmap.cli import tools
from bids_normmap.cli.app import main

# Points well inside regions, in MNI152 mm.
PLACES = {
    "Left-Hippocampus": (-27, -22, -14),
    "Right-Hippocampus": (27, -22, -14),
    "Left-Amygdala": (-23, -5, -20),
    "Right-Amygdala": (23, -4, -20),
    "Left-Putamen": (-26, 2, 0),
    "Right-Putamen": (26, 2, 0),
    "ctx-lh-middletemporal": (-62, -24, -15),
    "ctx-rh-middletemporal": (62, -24, -15),
    "ctx-lh-superiorfrontal": (-7, 30, 48),
    "ctx-rh-superiorfrontal": (8, 30, 48),
    "ctx-lh-precuneus": (-6, -58, 40),
    "ctx-rh-precuneus": (7, -58, 40),
}
NAMES = [f"{letter}{number}" for letter in "ABCDEFGHIJKL" for number in (1, 2)]
REGIONS = dict(zip(NAMES, np.repeat(list(PLACES), 2).tolist(), strict=True))
BANDS = ["delta", "theta", "alpha", "beta", "gamma"]


def brain_noise(channels, seconds=72, rate=256, seed=0):
    """Independent 1/f signals of about 50 µV."""
    rng = np.random.default_rng(seed)
    samples = round(seconds * rate)
    frequencies = np.fft.rfftfreq(samples, 1 / rate)
    spectrum = np.fft.rfft(rng.normal(size=(channels, samples))) / (1 + frequencies)
    signal = np.fft.irfft(spectrum, samples)
    return 50 * signal / signal.std(axis=1, keepdims=True)


def contacts(names=NAMES, **columns):
    """An electrodes table: two contacts, 1 mm apart, in each of PLACES."""
    points = np.repeat(list(PLACES.values()), 2, axis=0) + np.tile([[0, 0, 0], [0, 1, 0]], (12, 1))
    table = pd.DataFrame(points[: len(names)], columns=["x", "y", "z"], dtype=float)
    table.insert(0, "name", list(names))
    return table.assign(**columns)


def write_tsv(path, table):
    path.parent.mkdir(parents=True, exist_ok=True)
    pd.DataFrame(table).to_csv(path, sep="\t", index=False, na_rep="n/a")


def write_signal(path, signal, rate, names):
    """``signal`` in µV, as EDF or BrainVision by the path's extension."""
    if path.suffix == ".vhdr":
        pybv.write_brainvision(
            data=signal * 1e-6,
            sfreq=rate,
            ch_names=list(names),
            fname_base=path.stem,
            folder_out=path.parent,
            overwrite=True,
        )
        return
    rows = [
        edfio.EdfSignal(row, rate, label=name, physical_dimension="uV")
        for name, row in zip(names, signal, strict=True)
    ]
    edfio.Edf(rows).write(path)


def add_run(
    root,
    subject="01",
    *,
    session=None,
    task="rest",
    run=None,
    names=NAMES,
    signal=None,
    rate=256,
    seconds=72,
    seed=0,
    extension=".edf",
    channels=None,
    electrodes=None,
    space="MNI152NLin2009cAsym",
    units="mm",
    system=None,
    sidecar=None,
    events=None,
    acq_time=None,
):
    """Add a recording with all its sidecars; returns the signal's path."""
    root = Path(root)
    exam = [f"sub-{subject}", *([f"ses-{session}"] if session else [])]
    folder = root.joinpath(*exam, "ieeg")
    folder.mkdir(parents=True, exist_ok=True)
    description = {"Name": "test", "BIDSVersion": "1.10.0"}
    (root / "dataset_description.json").write_text(json.dumps(description))
    prefix = "_".join(exam)
    stem = prefix + (f"_task-{task}" if task else "") + (f"_run-{run}" if run else "")

    signal = brain_noise(len(names), seconds, rate, seed) if signal is None else signal
    path = folder / f"{stem}_ieeg{extension}"
    write_signal(path, signal, rate, names)
    fields = {
        "TaskName": task,
        "SamplingFrequency": rate,
        "PowerLineFrequency": 50,
        "iEEGReference": "mastoid",
        "SoftwareFilters": "n/a",
        "RecordingDuration": signal.shape[1] / rate,
    }
    path.with_suffix(".json").write_text(json.dumps(fields | (sidecar or {})))
    table = {"name": names, "type": "SEEG", "units": "uV", "low_cutoff": None, "high_cutoff": None}
    write_tsv(folder / f"{stem}_channels.tsv", table | (channels or {}))
    if events is not None:
        columns = ["onset", "duration", "trial_type", "sub_type"][: len(events[0])]
        write_tsv(folder / f"{stem}_events.tsv", pd.DataFrame(events, columns=columns))
    if electrodes is not False:
        placed = f"{prefix}_space-{space}" if space else prefix
        electrodes = contacts(names, size=1) if electrodes is None else electrodes
        write_tsv(folder / f"{placed}_electrodes.tsv", electrodes)
        declared = {"iEEGCoordinateSystem": space or "Other", "iEEGCoordinateUnits": units}
        (folder / f"{placed}_coordsystem.json").write_text(json.dumps(declared | (system or {})))
    if acq_time:
        scans = folder.parent / f"{prefix}_scans.tsv"
        lines = scans.read_text() if scans.exists() else "filename\tacq_time\n"
        scans.write_text(f"{lines}ieeg/{path.name}\t{acq_time}\n")
    return path


def app(*arguments, reports=False):
    """Run bids-normmap in this process; returns its exit code."""
    skipped = ["--skip-bids-validation", *["--skip-reports"] * (not reports)]
    return main([str(argument) for argument in (*arguments, *skipped)])


def tool(*arguments):
    """Run normmap in this process; returns its exit code."""
    return tools.main([str(argument) for argument in arguments])


def warnings_of(output, subject="01"):
    return " ".join(n["text"] for n in record(output, subject)["Notes"] if n["kind"] == "warning")


def result(output, ending, subject="01", session=None):
    """One of an exam's tables."""
    exam = [f"sub-{subject}", *([f"ses-{session}"] if session else [])]
    return read_tsv(Path(output).joinpath(*exam, "ieeg", f"{'_'.join(exam)}_{ending}.tsv"))


def read_tsv(path):
    return pd.read_csv(path, sep="\t", na_values="n/a", keep_default_na=False, dtype={"name": str})


def record(output, subject="01"):
    return json.loads(next(Path(output).glob(f"sub-{subject}/**/*_record.json")).read_text())
