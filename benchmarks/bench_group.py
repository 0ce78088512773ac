"""The group level on 500 and 5,000 subjects, beside pandas merely reading their tables.

The subjects are jittered copies of the example's results, given as an output folder.
"""

import json
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import command, measure, timed

import bids_normmap as nm
from bids_normmap.example.cohort import write_example
from bids_normmap.report.group import write_group_report

PLAIN_PANDAS = """
import sys, pathlib, pandas
for path in pathlib.Path(sys.argv[1]).rglob("*.tsv"):
    pandas.read_csv(path, sep="\\t")
"""
BANDS = ["delta", "theta", "alpha", "beta", "gamma"]
ORIGINALS = ["01", "02", "03", "06", "07", "09", "10", "11", "12"]  # those with one run


def copy_subject(source, target, rng):
    old, new = source.name, target.name
    (target / "ieeg").mkdir(parents=True)
    clinical = json.loads((source / f"{old}_clinical.json").read_text())
    clinical["people"][0] |= {"age": rng.uniform(5, 65), "site": f"site{rng.integers(15)}"}
    (target / f"{new}_clinical.json").write_text(json.dumps(clinical))
    record, sizes = json.loads((source / f"ieeg/{old}_record.json").read_text()), {}
    for path in source.glob("ieeg/*.tsv"):
        copy = target / "ieeg" / path.name.replace(old, new)
        copy.write_bytes(path.read_bytes())
        if "regions_bandpower" in path.name:
            table = pd.read_csv(path, sep="\t")
            table[BANDS] += rng.normal(0, 0.01, (len(table), 5))
            table.to_csv(copy, sep="\t", index=False)
        sizes[copy.name] = copy.stat().st_size
    (target / f"ieeg/{new}_record.json").write_text(json.dumps(record | {"Outputs": sizes}))


with tempfile.TemporaryDirectory() as name:
    root, rng = Path(name), np.random.default_rng(0)
    write_example(root / "bids", 12)
    nm.run(root / "bids", root / "few", "participant", nm.Settings(skip_reports=True))
    for count in (500, 5000):
        many = root / f"n{count}"
        for number in range(count):
            copy_subject(root / f"few/sub-{ORIGINALS[number % 9]}", many / f"sub-{number:04}", rng)
        (many / "dataset_description.json").write_bytes(
            (root / "few/dataset_description.json").read_bytes()
        )
        measure(f"plain pandas reading, {count}", [sys.executable, "-c", PLAIN_PANDAS, many])
        for model in ("static", "lifespan"):
            group = [command("bids-normmap"), many, root / f"{model}{count}", "group"]
            measure(f"group level, {model}, {count}", [*group, "--model", model, "--skip-reports"])
        group = [command("bids-normmap"), many, root / f"bare{count}", "group", "--skip-reports"]
        measure(f"group level, --skip-images, {count}", [*group, "--skip-images"])
        group = [command("bids-normmap"), many, root / f"two{count}", "group", "--skip-reports"]
        measure(
            f"group level, --nprocs 2 (CPU omits the workers), {count}", [*group, "--nprocs", "2"]
        )
        report = partial(write_group_report, root / f"lifespan{count}/group.html", set())
        timed(f"group report, {count}", report)
