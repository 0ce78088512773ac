import subprocess
import sys

import pytest

from bids_normmap.cli.app import parser
from bids_normmap.cli.options import settings_from
from bids_normmap.settings import PRESETS, Settings
from tests.builders import add_run, app


def parsed(*flags):
    return settings_from(parser().parse_args(["in", "out", "group", *map(str, flags)]))


@pytest.mark.parametrize("module", ["app", "tools"])
@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_help_and_version_import_no_science(module, flag):
    code = (
        f"import sys, atexit; from bids_normmap.cli.{module} import main;"
        "atexit.register(lambda: print({'numpy', 'pandas', 'mne'} & set(sys.modules)));"
        f"main(['{flag}'])"
    )
    said = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "normmap" in said.stdout
    assert said.stdout.endswith("set()\n")


def test_flags_beat_the_config_file_which_beats_the_preset(tmp_path):
    config = tmp_path / "lab.toml"
    config.write_text('preset = "wang2023"\nsegment-duration = 40\nsegments = 5\nmirror = true\n')
    settings = parsed("--config", config, "--segments", 2, "--seizure_gap", "30min")
    assert (settings.integration, settings.segment_duration) == ("simpson", 40)
    assert (settings.segments, settings.seizure_gap, settings.mirror) == (2, 0.5, True)


@pytest.mark.parametrize("preset", PRESETS)
def test_presets_are_just_settings(preset):
    assert parsed("--preset", preset) == Settings(**PRESETS[preset]).changed(preset=preset)


def test_bands_and_labels_as_typed():
    settings = parsed(
        "--bands", "slow=1-8", "fast=30-40+60-70", "--participant_label", "sub-01", "2"
    )
    assert settings.bands == {"slow": ((1, 8),), "fast": ((30, 40), (60, 70))}
    assert settings.participant_label == ("01", "2")


@pytest.mark.parametrize(
    ("options", "code", "words"),
    [
        (["--participant-label", "07"], 18, "no subject 07"),
        (["--task", "nap"], 18, "Its tasks: rest"),
        (["--state", "N3"], 66, "Try --state wake"),
        (["--min-rate", 500], 66, "500 Hz"),
        (["--segments", 0], 64, "--segments"),
        (["--window", "nan"], 64, "--window"),
        (["--bands", "high=70-150"], 64, "within --passband"),
        (["--no-such-flag"], 64, "--no-such-flag"),
        (["--config", "absent.toml"], 64, "absent.toml"),
    ],
)
def test_exit_codes(tmp_path, capsys, options, code, words):
    add_run(tmp_path / "in")
    assert app(tmp_path / "in", tmp_path / "out", "participant", *options) == code
    assert words in capsys.readouterr().err


def test_exit_codes_for_the_folders(tmp_path):
    root = tmp_path / "in"
    add_run(root)
    (tmp_path / "file").touch()
    assert app(tmp_path / "absent", tmp_path / "out", "participant") == 16
    assert app(tmp_path, tmp_path / "out", "participant") == 16
    assert app(root, tmp_path / "out", "group") == 66
    assert app(root, tmp_path / "file" / "out", "participant") == 73
    assert app(root, root / "results", "participant") == 64
    assert app(root, add_run(tmp_path / "other").parents[2], "participant") == 64
    assert app(root, root / "derivatives" / "normmap", "participant") == 0


def test_a_misspelt_setting_gets_a_suggestion(tmp_path, capsys):
    (tmp_path / "lab.toml").write_text("segment_lenght = 3\n")
    assert app("in", "out", "group", "--config", tmp_path / "lab.toml") == 64
    assert "Did you mean segment" in capsys.readouterr().err
