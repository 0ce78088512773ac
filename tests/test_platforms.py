"""Boutiques, brainlife, the BIDS validator, and the files that ship."""

import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from bids_normmap import __version__
from bids_normmap.dataset.validation import validator_errors
from bids_normmap.example.cohort import write_example
from tests.builders import add_run, app, record

TOP = Path(__file__).parents[1]
DESCRIPTOR = TOP / "boutiques/bids-normmap.json"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    write_example((folder := tmp_path_factory.mktemp("platform")) / "example", 2)
    return folder


def run(folder, *command):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "HOME": str(folder)}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_descriptor_is_current_valid_and_launches(folder):
    assert run(folder, "bids-normmap", "--bids-exec-spec") == DESCRIPTOR.read_text(), (
        "make generated"
    )
    assert "OK" in run(folder, "bosh", "validate", DESCRIPTOR)
    options = "--no-container", "--skip-data-collection"
    run(folder, "bosh", "exec", "launch", *options, DESCRIPTOR, TOP / "boutiques/invocation.json")
    assert record(folder / "example-output")["Status"] == "ok"
    assert not (folder / "example-output/sub-02").exists()


def test_main_runs_the_sample_and_both_datasets_are_valid_bids(folder):
    sample = json.loads((TOP / "config.json.sample").read_text())
    typed = {"wake_hours": "7 21", "mapping": {"events": {"seizure": ["é*"]}}, "continuous": True}
    (folder / "config.json").write_text(json.dumps(sample | {"_inputs": [{}]} | typed))
    run(folder, TOP / "main")
    used = record(folder / "output")["Settings"]
    assert used["wake_hours"] == [7, 21] and used["mapping"]["events"] == {"seizure": ["é*"]}
    assert (folder / "output/group.html").exists()
    assert validator_errors(folder / "example") == validator_errors(folder / "output") == {}


def test_main_binds_every_path_that_a_setting_names(tmp_path):
    names = "bids", "fs", "maps", "far", "scans", "job"
    bids, fs, maps, far, scans, job = folders = [tmp_path / name for name in names]
    for one in folders:
        one.mkdir()
    (maps / "normmap.tsv").touch()
    (job / "more.toml").write_text(f"imaging_dir = '{scans}'\n# '/etc'\nartefact = ['a / b']")
    (job / "apptainer").write_text('#!/bin/sh\necho "$4"')
    (job / "apptainer").chmod(0o755)
    config = {"bids_dir": bids, "freesurfer_dir": fs, "normative_map": maps / "normmap.tsv"}
    config |= {"pool": [f"far={far}"], "config": "more.toml", "container": "image.sif"}
    (job / "config.json").write_text(json.dumps(config, default=str))
    printed = subprocess.check_output([sys.executable, TOP / "main"], cwd=job, env={"PATH": job})
    expected = {f"{one}:{one}:ro" for one in [*folders[:-1], maps / "normmap.tsv"]} | {
        str(job),
        str(job / "output"),
    }
    assert set(printed.decode().splitlines()[0].split(",")) == expected


def test_every_dependency_is_pinned_by_version_alone():
    pins = (TOP / "constraints.txt").read_text().splitlines()
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+", pin) for pin in pins)
    project = tomllib.loads((TOP / "pyproject.toml").read_text())["project"]
    extras = [
        one
        for name, own in project["optional-dependencies"].items()
        if name not in ("all", "dev")
        for one in own
    ]
    needed = {re.match(r"[\w-]+", one)[0].lower() for one in project["dependencies"] + extras}
    assert needed <= {pin.partition("==")[0].replace("_", "-") for pin in pins}
    assert f"version: {__version__}\n" in (TOP / "CITATION.cff").read_text()


def test_a_missing_extra_says_how_to_install_it(tmp_path, monkeypatch, capsys):
    add_run(tmp_path / "in")
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert app(tmp_path / "in", tmp_path / "out", "participant", "--scheduler", "a.json") == 64
    said = " ".join(capsys.readouterr().err.split())
    assert 'pip install ".[cluster]"' in said and "pip install 'dask[distributed]>=" in said
