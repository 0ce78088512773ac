import re
from pathlib import Path

import pytest

import bids_normmap
from bids_normmap.cli import app, tools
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


def test_help_has_the_everyday_options_first_and_real_placeholders():
    text = app.parser().format_help()
    assert text.index("--nprocs N") < text.index("--state") < text.index("--passband LOW HIGH")
    commands = next(one.choices for one in tools.parser()._actions if one.choices)
    for parser in (app.parser(), *commands.values()):
        flags = [one for one in parser._actions if one.option_strings and one.nargs != 0]
        assert [one.dest for one in flags if one.metavar in ("", "X")] == []
