import re
from pathlib import Path

import pytest

import bids_normmap
from bids_normmap.settings import Settings
from scripts.write_settings_page import PAGE, page

PACKAGE = Path(bids_normmap.__file__).parent
CODE = "\n".join(
    path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py") if path.name != "declared.py"
)


def test_the_manual_lists_the_current_settings():
    assert PAGE.read_text(encoding="utf-8") == page(), "run scripts/write_settings_page.py"


@pytest.mark.parametrize("name", Settings.model_fields)
def test_every_setting_is_used(name):
    applied_by = {"min_duration": "least_duration", "score_scale": "scores_logs"}  # properties
    name = applied_by.get(name, name)
    assert re.search(rf"settings\.{name}\b", CODE)
