"""Both levels on 72 real patients, beside plain MNE computing the spectra alone."""

import sys
import tempfile

from measuring import command, measure, real_data

PLAIN_MNE = """
import sys, pathlib, mne
mne.set_log_level("error")
for path in pathlib.Path(sys.argv[1]).rglob("*.edf"):
    raw = mne.io.read_raw_edf(path, preload=True).filter(0.5, 80, method="iir")
    raw.compute_psd(n_fft=400, n_overlap=200)
"""

root = real_data("ieeg-rest")
measure("plain MNE, spectra only", [sys.executable, "-c", PLAIN_MNE, root])
for nprocs in (1, 2):
    with tempfile.TemporaryDirectory() as out:
        for level in ("participant", "group"):
            arguments = [
                command("bids-normmap"),
                root,
                out,
                level,
                "--nprocs",
                nprocs,
                "--skip-reports",
            ]
            measure(f"{level}, --nprocs {nprocs}", arguments)
