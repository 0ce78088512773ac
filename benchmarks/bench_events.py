"""CPU time that a million events add to one run, beside pandas reading their table."""

import resource
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import command

from bids_normmap.example.cohort import write_example

COUNT = 1_000_000


def cpu_seconds(bids, output):
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    options = "--participant-label", "01", "--skip-reports", "--skip-bids-validation"
    arguments = [command("bids-normmap"), bids, output, "participant", *options]
    subprocess.run(arguments, check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


with tempfile.TemporaryDirectory() as folder:
    write_example(bids := Path(folder) / "bids", 2)
    plain = cpu_seconds(bids, Path(folder) / "plain")
    sidecar = next(bids.glob("sub-01/**/*_ieeg.json"))
    path = sidecar.with_name(sidecar.name.replace("ieeg.json", "events.tsv"))
    rng = np.random.default_rng(0)
    events = {"onset": np.sort(rng.uniform(0, 70, COUNT)).round(4), "duration": 0.05}
    events["trial_type"] = rng.choice([f"ripple_A{number}" for number in range(100)], COUNT)
    pd.DataFrame(events).to_csv(path, sep="\t", index=False)
    added = cpu_seconds(bids, Path(folder) / "many") - plain
    start = time.process_time()
    pd.read_csv(path, sep="\t")
    print(f"A million events add {added:.1f} s to {plain:.1f} s.")
    print(f"pandas reads their table in {time.process_time() - start:.2f} s.")
