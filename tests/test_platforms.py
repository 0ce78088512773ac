"""Boutiques, brainlife, the BIDS validator, and the files that ship."""

import json
import os
import re
import shlex
import subprocess
import sys
import tomllib
from itertools import pairwise
from pathlib import Path

import pytest

from bids_normmap import __version__
from bids_normmap.dataset.validation import validator_errors
from bids_normmap.example.cohort import write_example
from bids_normmap.execution.machine import is_lost_with_container
from tests.builders import add_run, app, record

TOP = Path(__file__).parents[1]
DESCRIPTOR = TOP / "boutiques/bids-normmap.json"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    write_example((folder := tmp_path_factory.mktemp("platform")) / "example", 2)
    return folder


def run(folder, *command):
    path = os.pathsep.join(map(str, [folder, Path(sys.executable).parent, os.environ["PATH"]]))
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


def launched(job, engine, invocation):
    """The mounts, the command and the report of bosh, with an engine that only records them."""
    (stand_in := job / engine).write_text(
        '#!/bin/sh\nprintf "%s\\n" "$@" > arguments\n'
        'for last; do :; done\ncase $last in *.sh) cp "$last" script;; esac'
    )
    stand_in.chmod(0o755)
    (job / "image.sif").touch()
    (job / "invocation.json").write_text(json.dumps(invocation, default=str))
    options = f"--force-{engine}", "--imagepath=image.sif", "--no-pull", "--skip-data-collection"
    said = run(job, "bosh", "exec", "launch", DESCRIPTOR, "invocation.json", *options)
    pairs = pairwise((job / "arguments").read_text().splitlines())
    mounts = {value for option, value in pairs if option in ("-v", "-B")}
    return mounts, shlex.split((job / "script").read_text(), comments=True), said


@pytest.mark.parametrize("engine", ["docker", "singularity"])
def test_boutiques_can_mount_every_path(tmp_path, engine):
    job, more = tmp_path / "job", [tmp_path / "results", tmp_path / "shared"]
    files = "InputDataset", "Config", "BidsFilterFile", "SegmentTable", "FreesurferDir"
    files = {name: tmp_path / name for name in (*files, "ImagingDir")}
    for one in (folders := [job, *more, *files.values()]):
        one.mkdir()
    texts = {name: more[1] / name for name in ("Atlas", "NormativeMap", "Scheduler")}
    texts["OutputLocation"] = more[0] / "new"
    given = {"AnalysisLevel": "group", "Pool": [f"far={more[1]}/far"], "Mounts": more}
    mounts, command, _ = launched(job, engine, files | texts | given)
    assert mounts == {f"{one}:{one}" for one in folders}
    assert {*map(str, (files | texts).values())} <= {*command}
    assert not {*map(str, more)} & {*command}


def test_boutiques_still_takes_names_and_a_new_output_folder(tmp_path):
    """As the released descriptor did. None of these would pass as a File."""
    given = {"InputDataset": ".", "OutputLocation": "new results", "AnalysisLevel": "group"}
    given |= {"Atlas": "lausanne2018-scale1", "NormativeMap": "bundled", "Pool": ["far=other"]}
    mounts, command, said = launched(tmp_path, "docker", given)
    assert mounts == {f"{tmp_path}:{tmp_path}"}
    assert command[:4] == ["bids-normmap", ".", "new results", "group"]
    assert {"lausanne2018-scale1", "bundled", "far=other"} <= {*command}
    assert "new results" in said.partition("Missing files")[2]


def test_an_output_that_would_go_with_the_container_is_told(tmp_path, monkeypatch, capsys):
    bound = f"2 1 8:1 /data {tmp_path}/my\\040disk rw - ext4 /dev/sda1 rw"
    (tmp_path / "mounts").write_text(f"1 0 8:1 / / rw - ext4 /dev/sda1 rw\n{bound}\n")
    monkeypatch.setattr("bids_normmap.execution.machine.MOUNTS", tmp_path / "mounts")
    assert not is_lost_with_container(tmp_path / "out")
    monkeypatch.setenv("BIDS_NORMMAP_IMAGE", "1")
    assert not is_lost_with_container(tmp_path / "my disk/new/out")
    add_run(tmp_path / "in")
    app(tmp_path / "in", tmp_path / "out", "participant", "--task", "none")
    assert "out is not mounted" in " ".join(capsys.readouterr().err.split())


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
    names = "bids", "fs", "maps", "far", "scans", "dask", "job"
    bids, fs, maps, far, scans, dask, job = folders = [tmp_path / name for name in names]
    for one in folders:
        one.mkdir()
    for one in (files := [maps / "normmap.tsv", dask / "scheduler.json"]):
        one.touch()
    (job / "more.toml").write_text(f"imaging_dir = '{scans}'\n# '/etc'\nartefact = ['a / b']")
    (job / "apptainer").write_text('#!/bin/sh\necho "$4"')
    (job / "apptainer").chmod(0o755)
    config = {
        "bids_dir": bids,
        "freesurfer_dir": fs,
        "normative_map": files[0],
        "scheduler": files[1],
    }
    config |= {"pool": [f"far={far}"], "config": "more.toml", "container": "image.sif"}
    (job / "config.json").write_text(json.dumps(config, default=str))
    printed = subprocess.check_output([sys.executable, TOP / "main"], cwd=job, env={"PATH": job})
    expected = {f"{one}:{one}:ro" for one in [*folders[:-1], *files]} | {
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
