"""A failure or a kill at each write and rename in turn loses nothing, and mixes nothing.

A kill is simulated by copying the output folder as it is at that moment.
"""

import errno
import os
import shutil
from contextlib import contextmanager

import pytest

from bids_normmap.derivatives.recovery import recover
from tests.builders import NAMES, add_run, app, write_tsv
from tests.workflows.test_same_options import files

STEPS = ("fsync", "rename", "replace", "unlink")  # every write ends in an fsync
LEVELS = {
    "group": ["--normative-map", "bundled", "--resected-share", 0.5, "--skip-images"],
    "participant": ["--participant-label", "01", "--scale-factor", 2, "--survey-duration", 0],
}


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    folder = tmp_path_factory.mktemp("earlier")
    root, out = folder / "in", folder / "out"
    for subject in ("01", "02"):
        add_run(root, subject, names=NAMES[:8], seconds=32, seed=int(subject))
    write_tsv(folder / "r.tsv", {"participant_id": ["sub-01"], "name": "A1", "soz": 1})
    assert app(root, out, "participant", "--review", folder / "r.tsv") == 0
    assert app(root, out, "group") == 0
    return folder


@contextmanager
def before_each_step(act):
    """Call ``act`` before each of STEPS, but not before those that it takes itself."""
    is_acting = []

    def watched(step):
        def call(*arguments, **options):
            if not is_acting:
                is_acting.append(True)
                try:
                    act()
                finally:
                    is_acting.clear()
            return step(*arguments, **options)

        return call

    with pytest.MonkeyPatch.context() as patched:
        for name in STEPS:
            patched.setattr(os, name, watched(getattr(os, name)))
        yield


def results(out, level):
    """What the level replaces together."""
    kept = files(out)
    own = [name for name in kept if level == "group" or name.startswith("sub-01/ieeg/")]
    return {name: kept[name] for name in own if "/.draft" not in f"/{name}"}


@pytest.mark.parametrize("level", LEVELS)
def test_after_a_kill_anywhere_the_results_are_the_old_or_the_new(earlier, tmp_path, level):
    out, killed = shutil.copytree(earlier / "out", tmp_path / "out"), tmp_path / "killed"
    old, states = results(out, level), []

    def kill():
        shutil.copytree(out, killed, copy_function=os.link, ignore=shutil.ignore_patterns(".locks"))
        recover(killed)
        state = results(killed, level)
        is_marked = (killed / "group/ieeg/STALE.txt").exists()
        assert level == "group" or state == old or is_marked
        states.extend([state] * (state not in states))
        shutil.rmtree(killed)

    with before_each_step(kill):
        assert app(earlier / "in", out, level, *LEVELS[level]) == 0
    assert states == [old, results(out, level)]
    assert "sub-01/ieeg/sub-01_review.tsv" in states[1]


@pytest.mark.parametrize("level", LEVELS)
def test_after_a_full_disk_the_results_are_the_old_or_the_new(earlier, tmp_path, level):
    """The disk stays full from a step on. Steps are sampled, since each needs a whole run."""

    def run(out, room):
        taken = []

        def fill():
            taken.append(True)
            if len(taken) > room:
                raise OSError(errno.ENOSPC, "No space left on device")

        shutil.copytree(earlier / "out", out)
        with before_each_step(fill):
            return app(earlier / "in", out, level, *LEVELS[level]), len(taken)

    _, steps = run(tmp_path / "whole", float("inf"))
    old, new = results(earlier / "out", level), results(tmp_path / "whole", level)
    seen = []
    for room in range(0, steps, steps // 12):
        code, _ = run(out := tmp_path / str(room), room)
        recover(out)
        seen.append((code, [old, new].index(results(out, level))))
    assert (73, 0) in seen and (0, 0) not in seen and {code for code, _ in seen} <= {0, 73}


def test_the_next_run_clears_what_a_kill_left(earlier, tmp_path):
    out = shutil.copytree(earlier / "out", tmp_path / "out")
    (out / "sub-01/ieeg").rename(out / "sub-01/.draft-ieeg-0a1b2c3d")
    for name in (
        ".draft-0a1b2c3d-sub-01.html",
        "sub-02/.draft-ieeg-0a1b2c3d/.seal",
        ".draft-group/x",
    ):
        (out / name).parent.mkdir(exist_ok=True), (out / name).touch()
    assert app(earlier / "in", out, "participant") == app(earlier / "in", out, "group") == 0
    assert files(out) == files(earlier / "out")
