"""File systems that refuse locks, stood in for by replacing the system's calls."""

import errno
import fcntl
import os
import shutil
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import mne
import pytest
from filelock import SoftFileLease

from bids_normmap.derivatives import locks
from bids_normmap.derivatives.folders import replacing
from bids_normmap.errors import CannotWrite
from tests.builders import add_run, record

REFUSING = """
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
int flock(int file, int how) { errno = ENOLCK; return -1; }
#define REFUSE(name) int name(int file, int command, void *argument) { \\
    if (command >= 5 && command <= 7) { errno = ENOLCK; return -1; } \\
    return ((int (*)(int, int, void *)) dlsym(RTLD_NEXT, #name))(file, command, argument); }
REFUSE(fcntl) REFUSE(fcntl64)
"""


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK])
def without_locks(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(locks, "BEAT", 0.05)
    monkeypatch.setattr(locks, "PATIENCE", 0.1)


def test_writers_take_turns(tmp_path, without_locks):
    (count := tmp_path / "count").write_text("0")

    def add_one(_):
        with locks.locked(tmp_path, "count"):
            before = int(count.read_text())
            time.sleep(0.01)
            count.write_text(str(before + 1))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add_one, range(20)))
    assert count.read_text() == "20"


def test_a_folder_is_asked_once_whether_it_has_locks(tmp_path, monkeypatch):
    asked, probe = [], locks.tempfile.TemporaryFile
    monkeypatch.setattr(
        locks.tempfile, "TemporaryFile", lambda dir: asked.append(dir.parent.name) or probe(dir=dir)
    )
    for folder in "abab":
        with locks.locked(tmp_path / folder, "sub-01"):
            pass
    assert asked == ["a", "b"]


def test_a_dead_holder_is_outwaited_and_a_live_one_is_not(
    tmp_path, without_locks, monkeypatch, caplog
):
    monkeypatch.setattr(locks, "SILENCE", 1.0)
    claim = SoftFileLease(tmp_path / "other", lease_duration=1.0)
    with claim:  # as a holder on another node left it
        left = (tmp_path / "other").read_text().replace(socket.gethostname(), "another-node")
    (tmp_path / ".locks").mkdir()
    (tmp_path / ".locks/sub-01.claim").write_text(left)
    (tmp_path / ".locks/sub-01").write_text("1\nanother-node\n")  # as filelock leaves it

    def enter():
        with locks.locked(tmp_path, "sub-01"):
            pass

    with ThreadPoolExecutor() as pool:
        with locks.locked(tmp_path, "sub-01"):
            assert "Waiting for another process that is writing sub-01" in caplog.text
            second = pool.submit(enter)
            time.sleep(2)
            assert not second.done()
        second.result()


def test_a_run_that_was_taken_for_dead_leaves_its_successors_results(tmp_path):
    with pytest.raises(CannotWrite, match="took over"), replacing(tmp_path / "exam") as late:
        with replacing(tmp_path / "exam") as draft:
            (draft / "whole").touch()
        late.mkdir(), (late / "part").touch()
    assert [path.name for path in (tmp_path / "exam").iterdir()] == ["whole"]


def test_waiting_for_a_real_lock_is_announced(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(locks, "PATIENCE", 0.01)
    waiter = locks.locked(tmp_path, "database")
    with ThreadPoolExecutor(1) as pool:
        with locks.locked(tmp_path, "database"):
            entered = pool.submit(waiter.__enter__)
            for _ in range(500):
                time.sleep(0.01 * (not caplog.text))
            assert not entered.done()
        pool.submit(waiter.__exit__, None, None, None).result()
    assert "writing database" in caplog.text


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs Linux and cc")
def test_both_levels_work(tmp_path):
    (source := tmp_path / "refuse.c").write_text(REFUSING)
    subprocess.run(["cc", "-shared", "-fPIC", source, "-o", tmp_path / "refuse.so"], check=True)
    add_run(tmp_path / "in")
    out, quick = tmp_path / "out", ["--skip-reports", "--skip-bids-validation", "--continuous"]
    for level in ("participant", "group"):
        done = subprocess.run(
            [Path(sys.executable).with_name("bids-normmap"), tmp_path / "in", out, level, *quick],
            env=os.environ | {"LD_PRELOAD": str(tmp_path / "refuse.so")},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
    assert record(out)["Status"] == "ok" and not (out / ".locks/group").exists()
    assert (out / "group/cohort.sqlite").exists()
    spectrum = mne.time_frequency.read_spectrum(next(out.rglob("*_spectrum.h5")))
    assert spectrum.get_data().min() > 0
