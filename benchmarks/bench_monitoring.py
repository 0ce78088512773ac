"""``--continuous`` on 128 channels at 1024 Hz, beside the plain MNE recipe, as whole commands.

Needs 11 GB in the temporary folder. The files are simulated, and are read from the page cache.
"""

import os
import shutil
import sys
import tempfile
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
for onset in range(0, int(raw.n_times / raw.info["sfreq"]), 30):
    data = raw.get_data(tmin=onset, tmax=onset + 30)
    data -= data.mean(axis=0)
    data = mne.filter.filter_data(data, 1024, 0.5, 80, method="iir", iir_params=iir, copy=False)
    data = mne.filter.filter_data(data, 1024, 51, 49, method="iir", iir_params=iir, copy=False)
    data = mne.filter.resample(data, 200, 1024, npad="auto")
    mne.time_frequency.psd_array_welch(data, 200, n_fft=400, n_overlap=200)
"""
NAMES = [f"E{number}" for number in range(128)]
PIECE = 120  # s of signal, repeated


def write_exam(root, hours, extension):
    electrodes = contacts().sample(128, replace=True, random_state=0).assign(name=NAMES)
    options = {"names": NAMES, "rate": 1024, "seconds": PIECE, "electrodes": electrodes}
    path = add_run(root, extension=extension, **options)
    repeats = round(hours * 3600 / PIECE)
    if extension == ".edf":
        stored, body = path.read_bytes(), 256 * 129
        header = stored[:236] + b"%-8d" % (repeats * PIECE) + stored[244:body]
        data, piece = path, stored[body:]
    else:
        path.write_text(path.read_text().replace("IEEE_FLOAT_32", "INT_16"))
        data, header = path.with_suffix(".eeg"), b""
        piece = np.fromfile(data, "<f4").astype("<i2").tobytes()
    with data.open("wb") as file:
        file.writelines([header, *[piece] * repeats])
        os.fsync(file.fileno())
    return path


def on_cores(count, label, arguments):
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[:count])
    try:
        return measure(label, arguments)[0]
    finally:
        os.sched_setaffinity(0, allowed)


def ours(root, hours, label, cores=1):
    arguments = [command("bids-normmap"), root, root.with_name("out"), "participant", "--force"]
    arguments += ["--continuous", "--nprocs", cores]
    return on_cores(cores, f"{label}, {hours} h, {cores} core(s)", arguments) / hours


with tempfile.TemporaryDirectory() as folder:
    root = Path(folder) / "in"
    for label, extension in (("EDF", ".edf"), ("BrainVision", ".vhdr")):
        path = write_exam(root, 1, extension)
        peer = on_cores(1, f"plain MNE, {label}, 1 h", [sys.executable, "-c", PLAIN_MNE, path])
        short = ours(root, 1, label)
        write_exam(root, 10, extension)
        long = ours(root, 10, label)
        print(f"  times MNE's throughput: {peer / short:.1f} on 1 h, {peer / long:.1f} on 10 h")
        if extension == ".edf":
            print(f"  two cores over one: {long / ours(root, 10, label, 2):.2f}")
        shutil.rmtree(root)
