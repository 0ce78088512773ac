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
SLOW = """
    imaging/test_real_scans scalp/test_scalp workflows/test_day_and_night released/test_files
    norms/test_hospitals workflows/test_findings dataset/test_public_datasets
    workflows/test_real_cohort report/test_reports test_manual.py::test_the_commands_run
    workflows/test_reruns report/test_inspection workflows/test_cluster test_platforms
    workflows/test_ward imaging/ norms/test_calibration importing/test_coordinates
    workflows/test_same_options segments/test_selection importing/test_vendors
    workflows/test_sharing norms/test_lifespan workflows/test_cohort workflows/test_interruptions
    workflows/test_survey workflows/test_review workflows/test_table_study test_notebook
    compiled/test_keeping workflows/test_channel_tables workflows/test_evidence workflows/test_locks
""".split()  # noqa: SIM905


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
