"""A Dask scheduler and two worker processes, on loopback."""

import logging
import os
import re
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from logging.handlers import QueueHandler
from pathlib import Path
from queue import SimpleQueue

import pytest
from distributed import Client

from bids_normmap.derivatives.locks import locked
from bids_normmap.derivatives.signals import read_spectrum
from bids_normmap.errors import UsageError
from bids_normmap.execution import machine, shared_files
from bids_normmap.execution.parallel import run_tasks
from bids_normmap.execution.shared_files import SharedFiles
from bids_normmap.settings import Settings
from bids_normmap.workflows import participant
from tests.builders import add_run, app, brain_noise


@pytest.fixture
def cluster(tmp_path):
    file, local = (
        tmp_path / "scheduler.json",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )

    def start(*arguments):
        command = [
            Path(sys.executable).with_name("dask"),
            *arguments,
            "--scheduler-file",
            file,
            *local,
        ]
        return subprocess.Popen(command, cwd="/", stderr=subprocess.DEVNULL)

    processes = [
        start("scheduler", "--port", "0"),
        *(start("worker", "--nthreads", "2", "--no-nanny") for _ in range(2)),
    ]
    try:
        with Client(scheduler_file=str(file), set_as_default=False) as client:
            client.wait_for_workers(2, 60)
            yield client
    finally:
        for process in processes:
            process.kill(), process.wait()


def tables(output):
    paths = [
        path
        for path in output.rglob("*")
        if path.suffix in (".tsv", ".json") or "continuous" in path.name
        if path.parent.name != "figures"  # only a run with reports has them
    ]
    # HDF5 can lay the same spectrum out in another size, so their values stand in for that.
    found = {path: re.sub(rb'(_spectrum.h5"): \d+', rb"\1", path.read_bytes()) for path in paths}
    found |= {path: read_spectrum(path).to_csv() for path in output.rglob("*_spectrum.h5")}
    return {path.relative_to(output): content for path, content in found.items()}


def test_a_cluster_gives_the_local_result_though_a_worker_is_killed(tmp_path, cluster, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for number in range(8):
        add_run("in", f"0{number}", seed=number)
    assert app("in", "local", "participant", "--continuous") == app("in", "local", "group") == 0

    options, pids = ("--scheduler", cluster.scheduler.address), cluster.run(os.getpid)
    with ThreadPoolExecutor() as pool:
        run = pool.submit(app, "in", "far", "participant", "--continuous", *options)
        while not (run.done() or list(Path("far").glob("sub-*/ieeg/*_record.json"))):
            time.sleep(0.02)
        busy = next(worker for worker, tasks in cluster.processing().items() if tasks)
        os.kill(pids[busy], signal.SIGKILL)
    assert run.result() == 0 and len(cluster.nthreads()) == 1
    assert app("in", "far", "group", *options, reports=True) == 0
    assert (
        tables(Path("far")) == tables(Path("local")) and len(list(Path("far").glob("*.html"))) == 9
    )


def test_workers_that_see_other_files_change_nothing(tmp_path, cluster, capsys, monkeypatch):
    """/proc/self/cwd is one path that leads each process to a folder of its own."""
    here, there, same = tmp_path / "here", tmp_path / "there", Path("/proc/self/cwd")
    add_run(here / "in", signal=brain_noise(24, 200)), (there / "out").mkdir(parents=True)
    monkeypatch.chdir(here)
    cluster.run(os.chdir, there)
    cluster.run(exec, "from bids_normmap.execution import shared_files as s; s.LAG = 0", {})
    assert app(here / "in", here / "out", "participant") == 0
    before, options = tables(here / "out"), ("--force", "--scheduler", cluster.scheduler.address)
    for folders, said in [
        ((same / "in", here / "out"), "cannot read"),
        ((here / "in", same / "out"), "does not share the folder"),
    ]:
        assert app(*folders, "participant", *options) == 64
        assert said in " ".join(capsys.readouterr().err.split())
        assert tables(here / "out") == before and not list((there / "out").iterdir())
    # Here the exam is done, and only its survey goes to a worker.
    run_exams = participant._run_exams
    monkeypatch.setattr(participant, "_run_exams", lambda *given: run_exams(*given[:2], Settings()))
    assert app(same / "in", here / "surveyed", "participant", "--continuous", *options) == 64
    assert "cannot read /proc/self/cwd/in/sub-" in " ".join(capsys.readouterr().err.split())
    monkeypatch.setattr(shared_files, "LAG", 0)
    with pytest.raises(UsageError, match="did not reach"):
        shared_files.require_receipt(here / "out/.witness/lost")


def hear_of_a_wait(folder, settings):
    """Workers wait for a lock that is given up only when this process is told of the wait."""
    enter = (
        "from pathlib import Path\nfrom bids_normmap.derivatives import locks\nlocks.PATIENCE = 0\n"
        f"with locks.locked(Path({str(folder)!r}), 'sub-01'): pass"
    )
    heard, log = SimpleQueue(), logging.getLogger("bids_normmap")
    log.addHandler(handler := QueueHandler(heard))
    try:
        with ThreadPoolExecutor() as pool, locked(folder, "sub-01"):
            done = pool.submit(list, run_tasks(exec, [enter] * 2, settings, SharedFiles(folder)))
            assert "process that is writing sub-01" in heard.get(timeout=120).getMessage()
    finally:
        log.removeHandler(handler)
    assert len(done.result()) == 2


def test_a_local_workers_wait_is_told_to_the_user(tmp_path):
    hear_of_a_wait(tmp_path, Settings(nprocs=2))


def test_a_dask_workers_wait_and_a_lost_scheduler_are_told_to_the_user(tmp_path, cluster):
    hear_of_a_wait(tmp_path, Settings(scheduler=cluster.scheduler.address))
    tasks = run_tasks(
        time.sleep, [0, 600], Settings(scheduler=cluster.scheduler.address), SharedFiles(tmp_path)
    )
    assert next(tasks) == (0, None)
    os.kill(cluster.run_on_scheduler(os.getpid), signal.SIGKILL)
    with pytest.raises(UsageError, match="went away"):
        next(tasks)


def test_a_missing_scheduler_is_a_clear_error(tmp_path, capsys):
    add_run(tmp_path / "in")
    assert (
        app(tmp_path / "in", tmp_path / "out", "participant", "--scheduler", tmp_path / "no.json")
        == 64
    )
    assert "No Dask scheduler answers" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("quota", "slurm", "expected"),
    [("max 100000", "x", 8), ("250000 100000", "6", 3), ("max 1", "2", 2)],
)
def test_the_jobs_cpus_are_respected(tmp_path, monkeypatch, quota, slurm, expected):
    (tmp_path / "cpu.max").write_text(quota)
    monkeypatch.setattr(machine, "CPU_QUOTA", tmp_path / "cpu.max")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8))
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", slurm)
    assert machine.usable_cpus() == expected
