"""Every released command, flag, config key, exit code and Python name is still offered."""

import json
from importlib.metadata import entry_points

import pytest

import bids_normmap
from tests.released import interface
from tests.released.running import PROGRAMS, provoked_exit_codes, run


def assert_still_offered(offered, released, place):
    """The same but for its choices, which may have grown."""
    assert offered is not None, f"{place} is gone"
    if "choices" in offered:
        assert "choices" in released, f"{place} took any value"
        assert set(released["choices"]) <= set(offered["choices"]), place
    for key in released.keys() - {"choices", "required"}:
        assert offered[key] == released[key], f"{place}: {key}"


def test_the_programs_are_installed():
    scripts = entry_points(group="console_scripts")
    assert {name: scripts[name].load() for name in PROGRAMS} == PROGRAMS


def test_commands_take_their_arguments_and_flags(released):
    offered = interface.commands()
    for command, then in released["commands"].items():
        assert command in offered
        now = offered[command]
        assert len(now["arguments"]) >= len(then["arguments"]), command
        for ours, theirs in zip(now["arguments"], then["arguments"], strict=False):
            assert_still_offered(ours, theirs, f"{command} {theirs['name']}")
        for flag, theirs in then["flags"].items():
            assert_still_offered(now["flags"].get(flag), theirs, f"{command} {flag}")

        added = now["arguments"][len(then["arguments"]) :]
        assert [argument for argument in added if argument.get("required")] == [], command
        for flag, ours in now["flags"].items():
            was_required = then["flags"].get(flag, {}).get("required")
            assert was_required or not ours.get("required"), f"{command} now needs {flag}"


def test_settings_keep_their_fields_defaults_and_choices(released):
    offered = interface.settings()
    for name, theirs in released["settings"].items():
        if name == "mapping":  # it may gain sections; the next test tries the released ones
            continue
        assert_still_offered(offered.get(name), theirs, name)


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {as_toml(inner)}" for key, inner in value.items()) + "}"
    return json.dumps(value)


@pytest.mark.parametrize("separator", ["_", "-"])
@pytest.mark.usefixtures("among_released_files")
def test_the_config_file_takes_every_key(released, separator, tmp_path):
    values = {}
    for name, field in released["settings"].items():
        any_value = field.get("choices", ["text"])[0]  # TOML cannot say "none"
        values[name] = any_value if field["default"] is None else field["default"]
    values |= {name: 50 for name in ("line_frequency", "contact_pitch") if name in values}
    examples = {"columns": "theirs", "values": {"theirs": "ours"}, "events": ["theirs"]}
    values["mapping"] = {
        section: dict.fromkeys(keys, examples[section])
        for section, keys in released["mapping"].items()
    }
    config = tmp_path / "lab.toml"
    lines = [f"{key.replace('_', separator)} = {as_toml(value)}" for key, value in values.items()]
    config.write_text("\n".join(lines))
    # A command that checks every key, and opens none of the files that they name.
    scores = "finished/sub-01/ieeg/sub-01_desc-regions_abnormality.tsv"
    run(f"normmap plan {scores} tables/plans.tsv --config '{config}'")


def test_python_names_keep_their_arguments(released):
    offered = interface.python_names()
    assert [name for name in released["python"] if name not in offered] == []
    for name, then in released["python"].items():
        if then is None:
            continue
        now = offered[name]
        in_order = [argument for argument in then if argument["kind"] != "keyword-only"]
        assert now[: len(in_order)] == in_order, name
        assert [argument for argument in then if argument not in now] == [], name
        assert [new for new in now if new not in then and "default" not in new] == [], name


def test_python_raises_the_released_error(tmp_path):
    with pytest.raises(bids_normmap.NormmapError):
        bids_normmap.read_map(tmp_path / "absent.tsv")


def test_exit_codes_keep_their_meaning(released, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert released["exit_codes"].items() <= provoked_exit_codes().items()
