"""Flags and the TOML file, both made from the declared settings."""

import argparse
import difflib
import tomllib
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any, NoReturn

from pydantic import ValidationError

from bids_normmap import notes
from bids_normmap.errors import BadInput, UsageError
from bids_normmap.settings import Settings
from bids_normmap.settings.declared import CONFIG_ONLY, EVERYDAY, SCOPES, Scope, flag
from bids_normmap.settings.spaces import usual_name
from bids_normmap.settings.values import as_typed
from bids_normmap.version import __version__

_OF_PATIENTS = ("segment_table", "freesurfer_dir", "imaging_dir")
_ALSO = {
    "skip_reports": ["--no-reports", "--no_reports"],
    "resection_side": ["--side"],
    "resection_lobe": ["--lobe"],
    "nprocs": ["--n_cpus", "--n-cpus"],
    "skip_bids_validation": ["--skip_bids_validator"],
}


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def format_help(self) -> str:
        """Format the help with a short usage line, since the options are listed below it."""
        needed = [action for action in self._actions if action.required]
        formatter = self._get_formatter()
        formatter.add_usage(None, needed, [], prefix="")
        self.usage = self.usage or f"{formatter.format_help().strip()} [options]"
        return super().format_help()

    def add_version(self) -> None:
        self.add_argument("--version", "-v", action="version", version=f"%(prog)s {__version__}")

    def error(self, message: str) -> NoReturn:
        """Raise UsageError, where argparse would print the usage and exit."""
        raise UsageError(f"{message}. See {self.prog} --help.")


def add_command(commands: Any, run: Any, text: str, *paths: str) -> Parser:
    """Add a subcommand named after the function ``run``, with ``paths`` as its first arguments."""
    command = commands.add_parser(run.__name__.lstrip("_"), help=text, description=text)
    command.set_defaults(run=run)
    for path in paths:
        command.add_argument(path.partition(".")[0].lower(), type=Path, metavar=path)
    return command


@cache
def _schema() -> dict[str, dict[str, Any]]:
    return Settings.model_json_schema()["properties"]


def schema(name: str) -> dict[str, Any]:
    """Return a setting's JSON schema, without the alternative of None."""
    whole = _schema()[name]
    return whole | whole.get("anyOf", [{}])[0]


def choices(name: str) -> list[str]:
    return schema(name).get("enum") or [schema(name)[k] for k in ("const",) if k in schema(name)]


def default_text(name: str) -> str:
    """Format a setting's default as it would be typed; empty when there is none."""
    value = Settings.model_fields[name].default
    return "" if name in (*CONFIG_ONLY, "datatype") else " ".join(as_typed(value))


def add_settings(parser: argparse.ArgumentParser, scopes: Iterable[Scope], *more: str) -> None:
    """Add a flag, with hyphens and with underscores, for each setting in ``scopes`` or ``more``."""
    offered = [*Settings.names(*scopes), *more]
    everyday = parser.add_argument_group("Everyday options")
    for name in EVERYDAY:
        if name in offered:
            _add_flag(everyday, name)
    everyday.add_argument(
        "--config",
        type=Path,
        metavar="FILE",
        help="settings as TOML, or a run's record.json; flags win",
    )
    for scope, title in SCOPES.items():
        group = parser.add_argument_group(title)
        for name in Settings.names(scope):
            if name in offered and name not in (*EVERYDAY, *CONFIG_ONLY):
                _add_flag(group, name)


def _add_flag(group: Any, name: str) -> None:
    kind, default = schema(name)["type"], default_text(name)
    shape: dict[str, Any] = {"default": argparse.SUPPRESS, "dest": name}
    words = schema(name)["placeholder"].split()
    placeholder = tuple(words) if len(words) > 1 else "".join(words)
    if kind == "boolean":
        shape |= {"action": "store_true"}
    elif kind in ("array", "object"):
        shape |= {"nargs": schema(name).get("maxItems", "+"), "metavar": placeholder}
        shape |= {} if "maxItems" in schema(name) else {"action": "extend"}
    else:
        shape |= {"choices": choices(name)} if choices(name) else {"metavar": placeholder}
        shape |= {"type": usual_name} if name == "space" else {}
    text = schema(name)["description"] + (f" (default: {default})" if default else "")
    group.add_argument(flag(name), help=text.replace("%", "%%"), **shape)
    if others := [other for other in (f"--{name}", *_ALSO.get(name, ())) if other != flag(name)]:
        group.add_argument(*others, help=argparse.SUPPRESS, **shape)


def given_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Merge the flags with the config file; flags win."""
    flags = {name: v for name, v in vars(arguments).items() if name in Settings.model_fields}
    if not arguments.config:
        return flags
    if arguments.config.suffix.lower() == ".json":
        if "recorded" not in arguments:  # read once, so that its warnings are given once
            bids_dir = getattr(arguments, "bids_dir", None)
            arguments.recorded = _from_record(arguments.config, flags, bids_dir)
        return arguments.recorded | flags
    return read_config(arguments.config) | flags


def _from_record(path: Path, flags: dict[str, Any], bids_dir: Path | None) -> dict[str, Any]:
    """Read a record.json's options, except those naming files or subjects only its authors have."""
    from bids_normmap.derivatives.options import override_options, resolve_paths
    from bids_normmap.derivatives.study import options_in

    try:
        stored, output = options_in(path)
    except BadInput as error:
        raise UsageError(f"--config takes TOML, or a record.json of a run. {error}") from error
    kept = {k: v for k, v in override_options(stored, flags).items() if k not in flags}
    of_patients = [name for name in _OF_PATIENTS if kept.pop(name, None)]
    if of_patients:
        notes.warn(
            f"{path.name}: left out, as they describe that study's patients: "
            f"{', '.join(map(flag, of_patients))}. For the same patients, give them again."
        )
    options, lost = resolve_paths(kept, output)
    if needed := {*lost} & {"atlas", "normative_map"}:
        name = min(needed)
        raise UsageError(
            f"{path.name} has {flag(name)} {stored[name]}, which is not here. Give it."
        )
    held_out = options.get("hold_out", [])
    if held_out and not (bids_dir and all((bids_dir / f"sub-{one}").is_dir() for one in held_out)):
        lost.append("hold_out")
    if lost:
        notes.warn(
            f"{path.name}: left out, as what they name is not here: {', '.join(map(flag, lost))}."
        )
    elif held_out:
        notes.warn(
            f"{path.name} holds out {', '.join(held_out)}. Check that these are the same people."
        )
    return {k: v for k, v in options.items() if k not in lost and v is not None}


def group_flags(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the group-level settings given on the command line, as they were typed."""
    return {name: v for name, v in vars(arguments).items() if name in Settings.names("group")}


def settings_from(arguments: argparse.Namespace, **more: Any) -> Settings:
    """Build the settings: given options override the preset, which overrides the defaults."""
    try:
        return Settings(**given_options(arguments) | more)
    except ValidationError as error:
        problems = []
        for problem in error.errors():
            name, *within = problem["loc"] or [""]
            where = flag(str(name)) if name in vars(arguments) else f"{arguments.config}: {name}"
            where = ".".join(map(str, [where, *within])) + f" ({problem['input']!r}): "
            message = problem["msg"].removeprefix("Value error, ")
            problems.append(where + message if name else message)
        raise UsageError("; ".join(problems) + ".") from error


def read_config(path: Path) -> dict[str, Any]:
    """Read settings from a TOML file, refusing unknown names; values are not yet checked."""
    from bids_normmap.dataset.tables.text import key, read_text

    try:
        content = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise UsageError(
            f'{path} is not valid TOML: {error}. Write each setting as name = 2.5 or name = "text".'
        ) from error
    except BadInput as error:
        raise UsageError(str(error)) from error
    stored = {key(name): value for name, value in content.items()}
    for name in stored.keys() - Settings.model_fields.keys():
        near = difflib.get_close_matches(name, Settings.model_fields, 1)
        hint = f"Did you mean {near[0]}?" if near else "The names are those of the flags."
        raise UsageError(f"{path}: there is no setting '{name}'. {hint}")
    return stored
