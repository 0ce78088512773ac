import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=50,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The path of a folder of real data; skips the test when it is absent."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    root = Path(os.environ.get("NORMMAP_TEST_DATA", default))

    def folder(name):
        if not (root / name).exists():
            pytest.skip(f"needs the real data '{name}': set NORMMAP_TEST_DATA")
        return root / name

    return folder
