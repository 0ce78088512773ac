"""Where compiled loops are kept, tried on a small loop in a copy of the package."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from bids_normmap import compiled

LOOP = """
from bids_normmap.compiled import loop

@loop("i8")
def twice(number):
    return 2 * number
"""
ASK = "from bids_normmap.compiled.small import twice as f; print(f(21), len(f.stats.cache_hits))"


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "bids_normmap" / "compiled"
    folder.mkdir(parents=True)
    (folder.parent / "__init__.py").touch()
    for name in ("__init__.py", "__main__.py", "keeping.py", "locator.py"):
        shutil.copy(Path(compiled.__file__).with_name(name), folder)
    (folder / "small.py").write_text(LOOP)
    return folder


def python(package, *arguments, **more):
    """With a home folder in which nothing can be made."""
    nowhere = str(package / "small.py")
    env = {"PATH": os.environ["PATH"], "HOME": nowhere, "PYTHONDONTWRITEBYTECODE": "1"}
    options = {"cwd": package.parents[1], "env": env | more, "text": True}
    return subprocess.check_output([sys.executable, *arguments], **options).split()


def test_without_a_place_to_keep_it_a_loop_still_runs(package):
    (package / "__pycache__").touch()
    assert python(package, "-c", ASK) == ["42", "0"]


def test_a_loop_compiled_ahead_is_loaded_and_nothing_is_written(package):
    python(package, "-m", "bids_normmap.compiled")
    before = {path: path.stat().st_mtime_ns for path in package.rglob("*")}
    assert python(package, "-c", ASK) == ["42", "1"]
    assert {path: path.stat().st_mtime_ns for path in package.rglob("*")} == before


def test_another_processor_keeps_its_loops_in_the_users_cache(package, tmp_path):
    python(package, "-m", "bids_normmap.compiled")
    (built,) = (package / "ahead").iterdir()
    built.rename(built.with_name("another-processor"))
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert [python(package, "-c", ASK, **cache)[1] for _ in range(2)] == ["0", "1"]
    assert list((tmp_path / "cache").rglob("*.nbc"))


def test_damaged_code_is_compiled_again_and_kept(package):
    assert python(package, "-c", ASK) == ["42", "0"]
    kept = next(package.rglob("*.nbc"))
    content = kept.read_bytes()
    kept.write_bytes(content[:200] + bytes(400) + content[600:])
    assert python(package, "-c", ASK) == ["42", "0"]
    assert python(package, "-c", ASK) == ["42", "1"]
