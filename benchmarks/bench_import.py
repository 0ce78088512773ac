"""``normmap import`` of 64 channels at 512 Hz, beside plain mne-bids, as whole commands.

Needs 3 GB in the temporary folder, and as much memory for mne-bids, which is spared the longest
recording. The files are simulated. EDF is copied, and the others are converted to BrainVision.
"""

import shutil
import struct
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


def write_neuralynx(folder, minutes):
    record = [("time", "<u8"), ("about", "<u4", 3), ("samples", "<i2", 512)]
    (export := folder / "export").mkdir()
    for name, row in zip(NAMES, MINUTE, strict=True):
        records = np.zeros(60 * minutes, record)
        records["time"], records["about"] = np.arange(len(records)) * 10**6, (1, RATE, 512)
        records["samples"] = np.tile(row.reshape(60, 512), (minutes, 1))
        header = (
            "######## Neuralynx Data File Header\r\n-FileType NCS\r\n-FileVersion 3.4\r\n"
            "-TimeCreated 2021/03/14 22:15:30\r\n-TimeClosed 2021/03/15 22:15:30\r\n"
            f'-ApplicationName Pegasus "2.1.3 "\r\n-AcqEntName {name}\r\n-ADChannel 1\r\n'
            f"-SamplingFrequency {RATE}\r\n-ADBitVolts 0.0000001\r\n-InputRange 3000\r\n"
        )
        (export / f"{name}.ncs").write_bytes(
            header.encode().ljust(16384, b"\0") + records.tobytes()
        )
    return export


def write_micromed(folder, minutes):
    titles = (
        "ORDER,LABCOD,NOTE,FLAGS,TRONCA,IMPED_B,IMPED_E,MONTAGE,COMPRESS,AVERAGE,HISTORY,DVIDEO"
    )
    zones = dict.fromkeys([*titles.split(","), "EVENT A", "EVENT B", "TRIGGER"], bytes(132))
    zones["ORDER"] = np.arange(len(NAMES), dtype="<u2").tobytes()
    scale = 0, 65535, 32768, -3200, 3200, 0, 1
    zones["LABCOD"] = b"".join(struct.pack("<2x12s5ih8xH82x", n.encode(), *scale) for n in NAMES)
    top = bytearray(640)
    top[128:134], top[175] = bytes([14, 3, 121, 22, 15, 30]), 4
    for number, (title, content) in enumerate(zones.items()):
        place = title.ljust(8).encode(), len(top), len(content)
        struct.pack_into("<8sII", top, 176 + 16 * number, *place)
        top += content
    struct.pack_into("<IHHHH", top, 138, len(top), len(NAMES), 2 * len(NAMES), RATE, 2)
    with (path := folder / "export.TRC").open("wb") as file:
        file.writelines([top, *[(MINUTE.T.view("<u2") ^ 0x8000).tobytes()] * minutes])
    return path


def compare(label, write, minutes):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        path, bids = write(folder, minutes), folder / "bids"
        ours = [command("normmap"), "import", bids, path, "--subject", "01"]
        measure(f"normmap import, {label}, {minutes} min", [*ours, "--key", folder / "key"])
        shutil.rmtree(bids)
        if minutes <= MOST_FOR_PEER and label in ("EDF", "Persyst"):  # it reads no others
            peer = [sys.executable, "-c", PLAIN_MNE_BIDS, path, bids]
            measure(f"plain mne-bids, {label}, {minutes} min", peer)


if __name__ == "__main__":
    one_core()
    writers = {"EDF": write_edf, "Persyst": write_persyst}
    writers |= {"Micromed": write_micromed, "Neuralynx": write_neuralynx}
    for label, write in writers.items():
        for minutes in MINUTES:
            compare(label, write, minutes)
