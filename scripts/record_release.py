"""Record what the installed version offers and writes, for tests/released to hold later ones to.

    python scripts/record_release.py

makes tests/released/<version>/ from simulated data alone: interface.json, and files.tar.xz with
derivatives, maps, tables, the database and the results that were made from them.
"""

import json
import re
import shutil
import sys
import tarfile
import tempfile
from contextlib import chdir
from pathlib import Path
from typing import Any

import pandas as pd

import bids_normmap

TOP = Path(__file__).resolve().parents[1]
sys.path.append(str(TOP))  # last, so that this checkout does not hide the installed version

from tests.builders import read_tsv, write_tsv  # noqa: E402
from tests.released import interface  # noqa: E402
from tests.released.phantom import write_phantom  # noqa: E402
from tests.released.running import perform, provoked_exit_codes, run  # noqa: E402

QUICK = "--skip-bids-validation --skip-reports"
GROUP = f"bids-normmap bids OUT group {QUICK} --datatype ieeg --normative-map"
SCALP_GROUP = f"bids-normmap bids OUT group {QUICK} --datatype eeg --normative-map"
GROUP_RESULTS = ["group/**/*", "**/*_abnormality.*", "**/*_timecourse.*"]
COMPARED = (".tsv", ".json", ".sqlite")  # images are large, and only repeat the tables
FREESURFER = "phantom/derivatives/freesurfer/sub-01"
SCANS = "phantom/sub-01/anat/sub-01"
SCORES = "finished/sub-01/ieeg/sub-01_desc-regions_abnormality.tsv"


def on_derivatives(command: str, same: list[str] = GROUP_RESULTS) -> dict[str, Any]:
    return {"start": "derivatives", "commands": [command], "same": same}


def on_tables(*commands: str) -> dict[str, Any]:
    return {"commands": list(commands), "same": ["*"]}


# Later versions must write every file and column of each recipe again, and the same numbers in
# the files that match ``same``. The map is always named, since the choice of ``auto`` may change.
RECIPES: dict[str, dict[str, Any]] = {
    "group": on_derivatives(f"{GROUP} cohort"),
    "group-static-map": on_derivatives(f"{GROUP} maps/static.tsv"),
    "group-lifespan-map": on_derivatives(f"{GROUP} maps/lifespan.tsv --model lifespan"),
    # The map is known by its digest as the cohort's own, so that each subject is left out of it.
    "group-own-map": on_derivatives(f"{GROUP} maps/own.tsv"),
    "group-again": on_derivatives(f"{GROUP} cohort") | {"start": "finished"},
    "pool": on_derivatives(f"{GROUP} cohort --pool far=other-hospital"),
    "pool-without-raw-data": {
        "commands": [f"{GROUP} cohort".replace(" bids ", " derivatives ")],
        "same": GROUP_RESULTS,
    },
    # How a new scalp map is made may change. What a stored one gives may not.
    "scalp-group": {"start": "derivatives", "commands": [f"{SCALP_GROUP} cohort"]},
    "scalp-group-map": on_derivatives(
        f"{SCALP_GROUP} maps/scalp.tsv",
        ["**/*_abnormality.tsv", "group/eeg/subjects.tsv", "group/eeg/lateralisation.tsv"],
    ),
    "score": on_tables(
        "normmap score tables/ieeg.tsv OUT/static.tsv --normative-map maps/static.tsv",
        "normmap score tables/ieeg.tsv OUT/lifespan.tsv --normative-map maps/lifespan.tsv "
        "--model lifespan",
        "normmap score tables/eeg.tsv OUT/scalp.tsv --normative-map maps/scalp.tsv",
    ),
    "fit": on_tables("normmap fit tables/ieeg.tsv OUT/map.tsv --credit Simulated"),
    "sharing": on_tables(
        "normmap score tables/ieeg.tsv OUT/adapted.tsv --normative-map maps/static.tsv --adapt",
        "normmap merge OUT/merged.tsv maps/static.tsv maps/own.tsv",
    ),
    "lifespan": on_tables("normmap lifespan tables/ieeg.tsv OUT"),
    "outcome": on_tables("normmap outcome finished/group/ieeg/subjects.tsv OUT"),
    "plan": on_tables(f"normmap plan {SCORES} tables/plans.tsv --tsv"),
    "compare": on_tables("normmap compare finished other-run maps/static.tsv --out OUT"),
    "reports": {
        "start": "derivatives",
        "commands": [
            "bids-normmap bids OUT group --datatype ieeg --normative-map maps/static.tsv "
            "--participant-label 01"
        ],
    },
    "participant": {
        "commands": [
            "normmap example OUT/bids --subjects 2",
            f"bids-normmap OUT/bids OUT/average participant {QUICK} --continuous",
            f"bids-normmap OUT/bids OUT/bipolar participant {QUICK} --reference bipolar",
        ]
    },
    "import-and-review": {
        "commands": [
            "normmap example OUT/export --export",
            "normmap import OUT/bids OUT/export/recording.edf --subject 01 --space MNI152 "
            "--contacts OUT/export/contacts.csv --line-frequency 50 --key OUT/key",
            f"bids-normmap OUT/bids OUT/out participant {QUICK} --review tables/review.tsv",
        ]
    },
    "scalp-participant": {
        "commands": [
            "normmap example OUT/bids --subjects 1 --datatype eeg",
            f"bids-normmap OUT/bids OUT/out participant {QUICK}",
        ]
    },
    "scans": {"commands": [f"bids-normmap phantom OUT participant {QUICK}"]},
    "scan-tools": {
        "commands": [
            f"normmap register {SCANS}_ct.nii.gz {FREESURFER} OUT",
            f"normmap contacts {SCANS}_ct.nii.gz OUT --t1 {FREESURFER} "
            "--rough-points phantom/derivatives/drawn/sub-01/sub-01_roughpoints.tsv",
            f"normmap resection {FREESURFER} {SCANS}_acq-postop_T1w.nii.gz OUT",
            f"normmap localise OUT/space-ScanRAS_electrodes.tsv {FREESURFER} OUT "
            "--resection-mask OUT/space-T1w_desc-resection_mask.nii.gz",
        ]
    },
}
STORED = [
    "bids",
    "derivatives",
    "other-hospital",
    "finished",
    "other-run",
    "maps",
    "tables",
    "expected",
]


def labels(first: int, last: int) -> str:
    return " ".join(f"{number:02}" for number in range(first, last + 1))


def remove(folder: str, *patterns: str) -> None:
    for path in [path for pattern in patterns for path in Path(folder).glob(pattern)]:
        shutil.rmtree(path) if path.is_dir() else path.unlink()


def make_dataset() -> None:
    """``bids``: subjects 1 to 12 have intracranial EEG, and 13 to 20 scalp EEG."""
    run("normmap example all-ieeg")
    run("normmap example all-eeg --subjects 20 --datatype eeg")
    shutil.copytree("all-ieeg", "bids", ignore=shutil.ignore_patterns("sub-*", "sourcedata"))
    people = pd.concat(
        [
            read_tsv("all-ieeg/participants.tsv")[:12],
            read_tsv("all-eeg/participants.tsv")[12:],
        ]
    )
    write_tsv(Path("bids/participants.tsv"), people.convert_dtypes())
    for number, subject in enumerate(people["participant_id"], 1):
        shutil.copytree(Path("all-ieeg" if number <= 12 else "all-eeg", subject), f"bids/{subject}")
    # The example has no such rows, and every table of the database should have some.
    status = {"participant_id": ["sub-01"], "date": "2019-05-01", "cps_monthly_frequency": 4}
    write_tsv(Path("bids/phenotype/status.tsv"), status)


def make_derivatives() -> None:
    for command in (
        "bids derivatives participant --datatype ieeg --continuous",
        "bids derivatives participant --datatype eeg",
        f"all-ieeg other-hospital participant --participant-label {labels(13, 14)}",
    ):
        run(f"bids-normmap {command} {QUICK}")
    # Signals may be dropped once processed. Spectra are large, so one subject's stand for all.
    remove("bids", "**/*.edf", "**/*.eeg", "**/*.vhdr", "**/*.vmrk")
    remove("derivatives", "**/*.fif", "sub-0[2-9]/**/*_spectrum.h5", "sub-[12]*/**/*_spectrum.h5")
    remove("other-hospital", "**/*.fif", "**/*_spectrum.h5")
    for folder, options in (
        ("finished", "--datatype eeg --normative-map cohort"),
        ("finished", "--datatype ieeg --normative-map cohort"),
        ("other-run", "--datatype ieeg --normative-map cohort --mirror"),
    ):
        shutil.copytree("derivatives", folder, dirs_exist_ok=True)
        run(f"bids-normmap bids {folder} group {QUICK} --skip-images {options}")


def make_maps() -> None:
    """All but ``own`` are of other subjects than those who are scored."""
    others = f"--participant-label {labels(13, 36)}"
    scalp_others = f"--participant-label {labels(1, 12)}"
    run(f"bids-normmap all-ieeg others participant {QUICK} {others}")
    run(f"bids-normmap all-eeg others-eeg participant {QUICK} {scalp_others}")
    Path("maps").mkdir()
    keep_table("finished/group/ieeg/normmap", "maps/own")
    for model in ("static", "lifespan"):
        run(f"bids-normmap all-ieeg others group {QUICK} {others} --model {model}")
        keep_table("others/group/ieeg/normmap", f"maps/{model}")
    run(f"bids-normmap all-eeg others-eeg group {QUICK} {scalp_others}")
    keep_table("others-eeg/group/eeg/normmap", "maps/scalp")


def make_tables() -> None:
    Path("tables").mkdir()
    for datatype in ("ieeg", "eeg"):
        keep_table(f"finished/group/{datatype}/normative_table", f"tables/{datatype}")
    review = {"participant_id": ["sub-01"], "name": "LAM1", "status": "bad"}
    write_tsv(Path("tables/review.tsv"), review)
    regions = read_tsv(SCORES)["region"][:4]
    write_tsv(Path("tables/plans.tsv"), {"plan": ["one", "one", "two", "two"], "region": regions})


def keep_table(source: str, target: str) -> None:
    for extension in (".tsv", ".json"):
        shutil.copy(source + extension, target + extension)


def record_recipe(name: str, recipe: dict[str, Any]) -> dict[str, Any]:
    """Keep the results that must stay the same; returns the recipe with the files it wrote."""
    folder = perform(name, recipe)
    for pattern in recipe.get("same", []):
        for path in (one for one in folder.glob(pattern) if one.suffix in COMPARED):
            kept = Path("expected", name, path.relative_to(folder))
            kept.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(path, kept)
    given = interface.outputs(Path(recipe["start"])) if "start" in recipe else {}
    written = {
        kind: names for kind, names in interface.outputs(folder).items() if kind not in given
    }
    return recipe | {"outputs": written}


def write_archive(target: Path) -> None:
    """Without logs, owners or times, which tell of the machine."""
    paths = [path for folder in STORED for path in Path(folder).rglob("*") if path.is_file()]
    left_out = {"logs", *interface.WORKING_FOLDERS}
    with tarfile.open(target, "w:xz", preset=9) as archive:
        for path in sorted(path for path in paths if not left_out & set(path.parts)):
            for place in (Path.cwd(), TOP, Path(sys.prefix)):
                if bytes(place) in path.read_bytes():
                    sys.exit(f"{path} holds the path {place}, and must not be stored.")
            entry = tarfile.TarInfo(path.as_posix())
            entry.size = path.stat().st_size
            with path.open("rb") as content:
                archive.addfile(entry, content)


def readable(content: dict[str, Any]) -> str:
    """JSON with each innermost list or object on one line."""
    text = json.dumps(content, indent=2, ensure_ascii=False)
    innermost = r"\[\n[^\[\]{}]*\]|\{\n[^\[\]{}]*\}"
    return re.sub(innermost, lambda part: json.dumps(json.loads(part[0])), text) + "\n"


def main() -> None:
    target = TOP / "tests" / "released" / bids_normmap.__version__
    if target.exists():
        sys.exit(f"{target} is recorded already, and a release does not change.")
    with tempfile.TemporaryDirectory() as work, chdir(work):
        make_dataset()
        make_derivatives()
        make_maps()
        make_tables()
        write_phantom("phantom")
        offered = {
            "commands": interface.commands(),
            "settings": interface.settings(),
            "mapping": interface.mapping_keys(),
            "exit_codes": provoked_exit_codes(),
            "python": interface.python_names(),
            "recipes": {name: record_recipe(name, recipe) for name, recipe in RECIPES.items()},
        }
        write_archive(Path("files.tar.xz"))
        target.mkdir()
        shutil.copy("files.tar.xz", target)
        (target / "interface.json").write_text(readable(offered), encoding="utf-8")
    print(f"Recorded {bids_normmap.__file__} in {target}.")


if __name__ == "__main__":
    main()
