"""A dry run of one exam of many files, beside pybids's index alone."""

import json
import shutil
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import edfio
import numpy as np
from measuring import command, measure, one_core

NAMES = [f"A{number}" for number in range(1, 9)]
PYBIDS = """
import sys, bids
indexer = bids.BIDSLayoutIndexer(validate=False, index_metadata=False)
bids.BIDSLayout(sys.argv[1], validate=False, indexer=indexer)
"""


def write_exam(root, count):
    (folder := root / "sub-01" / "ieeg").mkdir(parents=True)
    (root / "dataset_description.json").write_text('{"Name": "many", "BIDSVersion": "1.10.0"}')
    rows = np.random.default_rng(0).normal(0, 40, (len(NAMES), 40 * 256))
    signals = [
        edfio.EdfSignal(row, 256, label=name, physical_dimension="uV")
        for name, row in zip(NAMES, rows, strict=True)
    ]
    edfio.Edf(signals).write(root / "one.edf")
    channels = "name\ttype\tunits\n" + "".join(f"{name}\tSEEG\tuV\n" for name in NAMES)
    scans = ["filename\tacq_time"]
    for run in range(count):
        stem = f"sub-01_task-monitoring_run-{run + 1:04}"
        shutil.copy(root / "one.edf", folder / f"{stem}_ieeg.edf")
        (folder / f"{stem}_ieeg.json").write_text(json.dumps({"SamplingFrequency": 256}))
        (folder / f"{stem}_channels.tsv").write_text(channels)
        (folder / f"{stem}_events.tsv").write_text("onset\tduration\ttrial_type\n1\t0\tnote\n")
        start = datetime(2020, 1, 1, 9) + timedelta(minutes=5 * run)
        scans.append(f"ieeg/{stem}_ieeg.edf\t{start.isoformat()}")
    (root / "sub-01" / "sub-01_scans.tsv").write_text("\n".join(scans) + "\n")


if __name__ == "__main__":
    one_core()
    for count in (250, 2000):
        with tempfile.TemporaryDirectory() as name:
            write_exam(root := Path(name, "bids"), count)
            options = ["participant", "--dry-run", "--skip-bids-validation"]
            ours = [command("bids-normmap"), root, Path(name, "out"), *options]
            seconds, _ = measure(f"dry run, {count} recordings", ours)
            print(f"  {1000 * seconds / count:.1f} ms a recording")
            measure(f"pybids alone, {count} recordings", [sys.executable, "-c", PYBIDS, root])
