"""The runs that people wait for, with reports, beside release 0.2.0 from this repository."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from measuring import measure, one_core, real_data

RELEASE = "871689e"
TOP = Path(__file__).resolve().parents[1]
# An old package in front of the installed one.
APP = """
import sys
sys.path.insert(0, sys.argv.pop(1))
from bids_normmap.cli.app import main
sys.exit(main())
"""

root = real_data("ieeg-rest")
eight = [path.name[4:] for path in sorted(root.glob("sub-*"))[:8]]
one_core()
with tempfile.TemporaryDirectory() as name:
    archive = subprocess.check_output(["git", "-C", TOP, "archive", RELEASE, "bids_normmap"])
    subprocess.run(["tar", "-x", "-C", name], input=archive, check=True)
    subprocess.run([sys.executable, "-m", "compileall", "-q", name], check=True)
    seconds = {}
    for release, package in (("0.2.0", name), ("now", TOP)):
        for work, labels in (("warming up", eight[:1]), ("one", eight[:1]), ("eight", eight)):
            shutil.rmtree(out := Path(name, "out"), ignore_errors=True)
            app = [sys.executable, "-c", APP, package, root, out]
            seconds[work, release] = sum(
                measure(
                    f"{release}, {work}, {level}", [*app, level, "--participant-label", *labels]
                )[0]
                for level in ("participant", "group")
            )
        again = [*app, "group", "--participant-label", *eight]
        seconds["group again", release] = measure(f"{release}, group again", again)[0]
for work in ("one", "eight", "group again"):
    then, now = seconds[work, "0.2.0"], seconds[work, "now"]
    print(f"  {work}: {now:.1f} s against {then:.1f} s, or {now / then:.2f} of it")
