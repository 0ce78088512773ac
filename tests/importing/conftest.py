import pytest

from tests import builders


@pytest.fixture
def bids(tmp_path):
    return tmp_path / "bids"


@pytest.fixture
def run(bids, tmp_path, monkeypatch, capsys):
    """Import into ``bids``, require the exit code, and return what was said."""
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))

    def run(*arguments, subject="01", code=0):
        capsys.readouterr()
        ended = builders.tool("import", bids, *arguments, "--subject", subject)
        said = " ".join("".join(capsys.readouterr()).split())
        assert ended == code, said
        return said

    return run
