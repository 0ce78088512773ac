import numpy as np
import pytest

from bids_normmap import caching


@pytest.mark.parametrize("mishap", [None, "damage", "upgrade", "read-only"])
def test_a_saved_result_is_used_only_while_it_is_whole_and_current(tmp_path, monkeypatch, mishap):
    folder, calls = tmp_path / "cache", []
    monkeypatch.setattr(caching, "user_cache_path", lambda name: folder)
    if mishap == "read-only":
        folder.touch()

    def count_to(stop):
        calls.append(stop)
        return np.arange(stop)

    caching.saved_between_runs(count_to)(99)
    if mishap == "damage":
        [path] = folder.glob("*")
        path.write_bytes(path.read_bytes().replace(np.int64(98).tobytes(), bytes(8)))
    if mishap == "upgrade":
        monkeypatch.setattr(caching, "_installation", lambda: b"another")
    assert caching.saved_between_runs(count_to)(99).tolist() == list(range(99))
    assert len(calls) == (2 if mishap else 1)


def test_without_a_home_folder_the_result_is_derived(monkeypatch):
    def homeless(name):
        raise RuntimeError("could not determine the home directory")

    monkeypatch.setattr(caching, "user_cache_path", homeless)
    assert caching.saved_between_runs(abs)(-3) == 3
