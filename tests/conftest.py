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

# The slowest come first, so that no worker is left alone with one at the end.
SLOW = (
    *("imaging/test_real_scans", "scalp/test_scalp", "released/test_files", "report/test_reports"),
    *("workflows/test_findings", "workflows/test_reruns", "workflows/test_real_cohort"),
    *("dataset/test_public_datasets", "workflows/test_ward", "workflows/test_day_and_night"),
    *("test_manual.py::test_the_commands_run", "norms/test_hospitals", "test_platforms"),
    *("workflows/test_cluster", "imaging/"),
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    def rank(item):
        found = (at for at, start in enumerate(SLOW) if item.nodeid.startswith(f"tests/{start}"))
        return next(found, len(SLOW))

    for item in items:
        if rank(item) < len(SLOW):
            item.add_marker(pytest.mark.slow)
    items.sort(key=rank)


@pytest.fixture(scope="session")
def real_data():
    """The path of a folder of real data; skips the test when it is absent."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    root = Path(os.environ.get("NORMMAP_TEST_DATA", default)).resolve()

    def folder(name):
        if not (root / name).exists():
            pytest.skip(f"needs the real data '{name}': set NORMMAP_TEST_DATA")
        return root / name

    return folder
