"""``normmap import`` of 64 channels at 512 Hz, beside plain mne-bids, as whole commands.

Needs 3 GB in the temporary folder, and as much memory for mne-bids, which is spared the longest
recording. The files are simulated. EDF is copied, and Persyst is converted to BrainVision.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import edfio
import numpy as np
from measuring import command, measure, one_core

PLAIN_MNE_BIDS = """
import sys, mne, mne_bids
mne.set_log_level("error")
raw = mne.io.read_raw(sys.argv[1])
raw.set_channel_types(dict.fromkeys(raw.ch_names, "seeg"))
path = mne_bids.BIDSPath("01", task="rest", datatype="ieeg", root=sys.argv[2])
mne_bids.write_raw_bids(raw, path, anonymize={"daysback": 40_000})
"""
NAMES, RATE = [f"E{number}" for number in range(1, 65)], 512
MINUTE = np.random.default_rng(0).integers(-2000, 2000, (len(NAMES), 60 * RATE), dtype="<i2")
MINUTES, MOST_FOR_PEER = (5, 45, 360), 45


def write_edf(folder, minutes):
    signals = [
        edfio.EdfSignal(row / 10, RATE, label=name, physical_dimension="uV")
        for name, row in zip(NAMES, MINUTE, strict=True)
    ]
    stored = edfio.Edf(signals).to_bytes()
    body = 256 * (1 + len(NAMES))
    header = stored[:88] + b"Startdate 14-MAR-2021 X X X".ljust(80) + b"14.03.21" + stored[176:236]
    with (path := folder / "export.edf").open("wb") as file:
        file.writelines([header, b"%-8d" % (60 * minutes), stored[244:body]])
        file.writelines([stored[body:]] * minutes)
    return path


def write_persyst(folder, minutes):
    with (folder / "export.dat").open("wb") as file:
        file.writelines([MINUTE.T.tobytes()] * minutes)
    lines = [
        *("[FileInfo]", "File=export.dat", f"SamplingRate={RATE}", "Calibration=0.1", "DataType=0"),
        *(f"WaveformCount={len(NAMES)}", "[Patient]", "Sex=f", "Hand=r", "BirthDate=08/02/75"),
        *("TestDate=03/14/2021", "TestTime=22:15:30", "[ChannelMap]"),
        *(f"{name}={number}" for number, name in enumerate(NAMES, 1)),
    ]
    (path := folder / "export.lay").write_text("\n".join(lines) + "\n")
    return path


def compare(label, write, minutes):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        path, bids = write(folder, minutes), folder / "bids"
        ours = [command("normmap"), "import", bids, path, "--subject", "01"]
        measure(f"normmap import, {label}, {minutes} min", [*ours, "--key", folder / "key"])
        shutil.rmtree(bids)
        if minutes <= MOST_FOR_PEER:
            peer = [sys.executable, "-c", PLAIN_MNE_BIDS, path, bids]
            measure(f"plain mne-bids, {label}, {minutes} min", peer)


if __name__ == "__main__":
    one_core()
    for label, write in (("EDF", write_edf), ("Persyst", write_persyst)):
        for minutes in MINUTES:
            compare(label, write, minutes)
