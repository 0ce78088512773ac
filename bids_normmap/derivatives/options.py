"""Storing a run's options in its records, and reading them back."""

import os
import platform
import re
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from bids_normmap.settings import PRESETS, Settings
from bids_normmap.settings.declared import FILES

Options = dict[str, Any]  # by the settings' names, as JSON holds them
OF_SELECTION = ("participant_label", "session_label", "task")
_PATHS = (*FILES, "atlas", "normative_map", "pool")
_NAMED_MAPS = ("auto", "cohort", "bundled")


def paths_in(settings: Settings, names: list[str], output: Path) -> Options:
    """Rewrite the options among ``names`` that name files as paths relative to the output folder.

    So a study's folder can be moved, and no record tells where it lay.
    """

    def relative(given: str) -> str:
        name, path = _split_name(given)
        if not os.path.lexists(path) or path in _NAMED_MAPS:
            return given
        found = path_from(output, Path(path))
        return f"{name}./{found}" if found else given

    values = {name: getattr(settings, name) for name in names if name in _PATHS}
    found = {name: _each(value, relative) for name, value in values.items() if value}
    return {name: one for name, one in found.items() if one != values[name]}


def path_from(output: Path, path: Path) -> str | None:
    """Express a path relative to the output folder; None if it is on another drive."""
    try:
        return Path(os.path.relpath(path.absolute(), output.resolve())).as_posix()
    except ValueError:
        return None


def resolve_paths(options: Options, output: Path) -> tuple[Options, list[str]]:
    """Resolve the paths in stored options, and list the options whose file is not found.

    Releases before 0.3.0 stored only its name, which is looked for in the working folder.
    """
    lost = []

    def locate(option: str, stored: str) -> str:
        name, path = _split_name(stored)
        path = path.partition("@")[0] if option == "atlas" else path
        is_name = option == "atlas" and not Path(stored).suffix and not stored.startswith("./")
        if is_name or stored in _NAMED_MAPS:
            return stored
        place = os.path.normpath(output.resolve() / path) if path.startswith("./") else path
        lost.extend([option] * (not Path(place).exists()))
        return name + place

    paths = {
        option: _each(value, lambda stored, option=option: locate(option, stored))
        for option, value in options.items()
        if option in _PATHS and value
    }
    return options | paths, lost


def _each(value: Any, change: Any) -> Any:
    return change(value) if isinstance(value, str) else [change(one) for one in value]


def _split_name(given: str) -> tuple[str, str]:
    """Split the ``NAME=`` that --pool allows from its folder."""
    name = "".join(re.findall(r"^[A-Za-z0-9]+=", given))
    return name, given.removeprefix(name)


def only_options(values: Mapping[str, Any]) -> Options:
    """Leave out what a record's settings hold besides options, such as its review."""
    return {k: v for k, v in values.items() if k in Settings.model_fields and k != "review"}


def override_options(stored: Options, given: Options) -> Options:
    """Override stored options with those given now. Giving a preset drops the stored preset's."""
    undone = PRESETS.get(str(stored.get("preset")), {}) if "preset" in given else {}
    return {name: value for name, value in stored.items() if name not in undone} | given


@cache
def library_versions() -> dict[str, str]:
    """List the versions of Python and of every installed library that the package asks for."""
    versions = {"python": platform.python_version()}
    needed = (one for one in metadata.requires("bids-normmap") or () if "'dev'" not in one)
    for name in sorted({re.split(r"[^\w.-]", one)[0].lower() for one in needed}):
        if found := next(iter(metadata.distributions(name=name)), None):
            versions[name] = found.version
    return versions
