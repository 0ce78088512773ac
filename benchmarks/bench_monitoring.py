"""``--continuous`` on 128 channels at 1024 Hz, beside the plain MNE recipe, as whole commands.

Needs 4 GB in the temporary folder. The files are simulated, and are read from the page cache:
the long exam is ten links to the short one's file. MNE, whose cost is linear, reads one hour.
"""

import os
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from measuring import command, measure

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.builders import add_run, contacts

PLAIN_MNE = """
import sys, mne
mne.set_log_level("error")
raw = mne.io.read_raw(sys.argv[1])
iir = dict(order=2, ftype="butter", output="sos")
for onset in range(0, 3600, 30):
    data = raw.get_data(tmin=onset, tmax=onset + 30)
    data -= data.mean(axis=0)
    data = mne.filter.filter_data(data, 1024, 0.5, 80, method="iir", iir_params=iir, copy=False)
    data = mne.filter.filter_data(data, 1024, 51, 49, method="iir", iir_params=iir, copy=False)
    data = mne.filter.resample(data, 200, 1024, npad="auto")
    mne.time_frequency.psd_array_welch(data, 200, n_fft=400, n_overlap=200)
"""
NAMES = [f"E{number}" for number in range(128)]
PIECE = 60  # s of signal, repeated
HOURS = 4  # in a run


def write_exam(root, runs, extension):
    electrodes = contacts().sample(128, replace=True, random_state=0).assign(name=NAMES)
    options = {"names": NAMES, "rate": 1024, "electrodes": electrodes, "extension": extension}
    for run in range(runs):
        start = datetime(2020, 1, 1, 9) + timedelta(hours=HOURS * run)
        path = add_run(root, run=run + 1, acq_time=start.isoformat(), seconds=PIECE, **options)
        data = path.with_suffix(".eeg") if extension == ".vhdr" else path
        if extension == ".vhdr":
            path.write_text(path.read_text().replace("IEEE_FLOAT_32", "INT_16"))
        if not (shared := root.with_name("signal" + data.suffix)).exists():
            lengthen(data, shared)
        data.unlink()
        data.hardlink_to(shared)
    return path


def lengthen(short, long):
    repeats = HOURS * 3600 // PIECE
    if short.suffix == ".edf":
        stored, body = short.read_bytes(), 256 * 129
        header = stored[:236] + b"%-8d" % (repeats * PIECE) + stored[244:body]
        piece = stored[body:]
    else:
        header, piece = b"", np.fromfile(short, "<f4").astype("<i2").tobytes()
    with long.open("wb") as file:
        file.writelines([header, *[piece] * repeats])
        os.fsync(file.fileno())


def on_cores(count, label, arguments):
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[:count])
    try:
        return measure(label, arguments)[0]
    finally:
        os.sched_setaffinity(0, allowed)


def ours(root, hours, label, cores=1):
    arguments = [command("bids-normmap"), root, root.with_name("out"), "participant", "--force"]
    arguments += ["--continuous", "--skip-reports", "--nprocs", cores]
    return on_cores(cores, f"{label}, {hours} h, {cores} core(s)", arguments) / hours


for label, extension in (("EDF", ".edf"), ("BrainVision", ".vhdr")):
    with tempfile.TemporaryDirectory() as folder:
        few, many = Path(folder) / "short", Path(folder) / "long"
        path = write_exam(few, 1, extension)
        write_exam(many, 10, extension)
        peer = on_cores(1, f"plain MNE, {label}, 1 h", [sys.executable, "-c", PLAIN_MNE, path])
        short, long = ours(few, HOURS, label), ours(many, 10 * HOURS, label)
        print(f"  times MNE's throughput: {peer / short:.1f} short, {peer / long:.1f} long")
        if extension == ".edf":
            print(f"  two cores over one: {long / ours(many, 10 * HOURS, label, 2):.2f}")
