import json
import tarfile
from pathlib import Path

import pytest

from tests.released.phantom import write_phantom

RELEASES = {
    path.parent.name: json.loads(path.read_text(encoding="utf-8"))
    for path in sorted(Path(__file__).parent.glob("*/interface.json"))
}


def pytest_generate_tests(metafunc):
    """A test runs for each recorded release, and with ``recipe_name`` for each of its recipes."""
    assert RELEASES, "no release is recorded"
    if "recipe_name" in metafunc.fixturenames:
        cases = [
            (version, name) for version, known in RELEASES.items() for name in known["recipes"]
        ]
        metafunc.parametrize(("version", "recipe_name"), cases)
    elif "version" in metafunc.fixturenames:
        metafunc.parametrize("version", RELEASES)


@pytest.fixture
def released(version):
    """What the release offered."""
    return RELEASES[version]


@pytest.fixture
def among_released_files(version, tmp_path_factory, monkeypatch):
    """Work in a folder that holds the release's files. Tests share it, and only add to it."""
    folder = tmp_path_factory.getbasetemp() / f"released-{version}"
    if not folder.exists():
        with tarfile.open(Path(__file__).parent / version / "files.tar.xz") as archive:
            archive.extractall(folder, filter="data")
        write_phantom(folder / "phantom")
    monkeypatch.chdir(folder)
