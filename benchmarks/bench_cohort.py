"""72 real patients, and one of them, beside plain MNE computing the spectra alone."""

import sys
import tempfile

from measuring import command, measure, one_core, real_data

PLAIN_MNE = """
import sys, pathlib, mne
mne.set_log_level("error")
for path in pathlib.Path(sys.argv[1]).rglob("*.edf"):
    raw = mne.io.read_raw_edf(path, preload=True).filter(0.5, 80, method="iir")
    raw.compute_psd(n_fft=400, n_overlap=200)
"""

root = real_data("ieeg-rest")
one_core()
peer, _ = measure("plain MNE, spectra only", [sys.executable, "-c", PLAIN_MNE, root])


def both_levels(label, *options):
    with tempfile.TemporaryDirectory() as out:
        return [
            measure(f"{label}, {level}", [command("bids-normmap"), root, out, level, *options])[0]
            for level in ("participant", "group")
        ]


participant, _ = both_levels("72 patients", "--skip-reports", "--skip-bids-validation")
print(f"  participant level over plain MNE: {participant / peer:.1f}")
print(f"  both: {sum(both_levels('one, with reports', '--participant-label', '001')):.1f} s")
