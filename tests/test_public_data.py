import hashlib
import shutil

import pytest

from scripts.fetch_public_data import fetch


def test_only_files_with_the_pinned_checksums_are_taken(tmp_path):
    (data := tmp_path / "repository/1_data").mkdir(parents=True)
    for name in ("table.csv", "other.csv"):
        (data / name).write_text(name)
    shutil.make_archive(tmp_path / "commit", "gztar", tmp_path, "repository")
    url, out = (tmp_path / "commit.tar.gz").as_uri(), tmp_path / "out"
    pinned = {"table.csv": hashlib.sha256(b"table.csv").hexdigest()}
    with pytest.raises(SystemExit, match="pinned checksum"):
        fetch(out, url, pinned | {"other.csv": "0" * 64})
    with pytest.raises(SystemExit, match="Cannot fetch"):
        fetch(out, url + ".absent", pinned)
    assert not out.exists()
    fetch(out, url, pinned)
    assert {path.name: path.read_text() for path in out.iterdir()} == {"table.csv": "table.csv"}
