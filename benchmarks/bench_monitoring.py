"""``--continuous`` on 128 channels at 1024 Hz, beside the plain MNE recipe, as whole commands.

Needs 4 GB in the temporary folder. The files are simulated, and are read from the page cache:
the long exam is three links to the short one's file, and the difference is the cost of added
hours. MNE reads ten minutes and half an hour.
"""

import os
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from measuring import command, measure, one_core

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.builders import add_run, contacts

PLAIN_MNE = """
import sys, mne
mne.set_log_level("error")
raw = mne.io.read_raw(sys.argv[1])
iir = dict(order=2, ftype="butter", output="sos")
for onset in range(0, int(sys.argv[2]), 30):
    data = raw.get_data(tmin=onset, tmax=onset + 30)
    data -= data.mean(axis=0)
    data = mne.filter.filter_data(data, 1024, 0.5, 80, method="iir", iir_params=iir, copy=False)
    data = mne.filter.filter_data(data, 1024, 51, 49, method="iir", iir_params=iir, copy=False)
    data = mne.filter.resample(data, 200, 1024, npad="auto")
    mne.time_frequency.psd_array_welch(data, 200, n_fft=400, n_overlap=200)
"""
READ = "import sys\nwith open(sys.argv[1], 'rb') as file:\n while file.read(2**22): pass"
NAMES = [f"E{number}" for number in range(128)]
PIECE = 60  # s of signal, repeated
HOURS, RUNS = 4, 3  # in a run; in the long exam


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


def ours_per_hour(short, long, label, *options):
    def run(root, hours):
        arguments = [command("bids-normmap"), root, root.with_name("out"), "participant"]
        arguments += ["--force", "--continuous", "--skip-reports", "--nprocs", 1, *options]
        return measure(f"{label}, {hours} h", arguments)[0]

    return (run(long, RUNS * HOURS) - run(short, HOURS)) / ((RUNS - 1) * HOURS)


def from_a_cold_disk(root):
    """Print the wall time beside that of merely reading the file, each without the page cache."""
    [signal] = root.parent.glob("signal.*")
    read = [sys.executable, "-c", READ, signal]
    ours = [command("bids-normmap"), root, root.with_name("cold"), "participant", "--continuous"]
    for label, arguments in (("reading alone", read), ("with spikes", [*ours, "--skip-reports"])):
        with signal.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        measure(f"cold disk, {label}, {HOURS} h", arguments)


def mne_per_hour(path, label):
    def run(minutes):
        arguments = [sys.executable, "-c", PLAIN_MNE, path, 60 * minutes]
        return measure(f"plain MNE, {label}, {minutes} min", arguments)[0]

    return (run(30) - run(10)) * 3


def compare(label, extension):
    with tempfile.TemporaryDirectory() as folder:
        short, long = Path(folder) / "short", Path(folder) / "long"
        path = write_exam(short, 1, extension)
        write_exam(long, RUNS, extension)
        peer = mne_per_hour(path, label)
        for work, options in (("band power", ["--skip-spike-detection"]), ("with spikes", [])):
            cost = ours_per_hour(short, long, f"{label}, {work}", *options)
            print(f"  {cost:.2f} s an added hour against {peer:.1f}: {peer / cost:.1f} times")
        if hasattr(os, "posix_fadvise"):
            from_a_cold_disk(short)


if __name__ == "__main__":
    one_core()
    compare("EDF", ".edf")
    compare("BrainVision", ".vhdr")
