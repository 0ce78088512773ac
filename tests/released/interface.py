"""What the installed version offers, as plain data. Only public names are used here."""

import argparse
import inspect
import json
import re

import h5py

import bids_normmap
from bids_normmap.cli import app, tools

WORKING_FOLDERS = {".cache", ".locks"}
# A file's subject, run, segment and time are no part of the interface.
_PLACEHOLDERS = {
    r"\b(sub|ses)-[A-Za-z0-9]+": r"\1-X",
    r"_(run|seg)-\d+": r"_\1-N",
    r"[^/]+\.log$": "*.log",
}


def commands():
    """Each command's arguments in order, and its flags in every spelling."""
    normmap = tools.parser()
    parsers = {"bids-normmap": app.parser(), "normmap": normmap}
    for action in normmap._actions:
        if action.nargs == argparse.PARSER:
            parsers |= {f"normmap {name}": parser for name, parser in action.choices.items()}
    return {
        name: {
            "arguments": [
                {"name": action.metavar or action.dest} | _shape(action)
                for action in parser._actions
                if not action.option_strings
            ],
            "flags": {
                flag: _shape(action) for action in parser._actions for flag in action.option_strings
            },
        }
        for name, parser in parsers.items()
    }


def _shape(action):
    shape = {"values": 1 if action.nargs is None else action.nargs}
    if action.choices:
        shape["choices"] = list(action.choices)
    if action.required:
        shape["required"] = True
    return shape


def settings():
    """The fields of Settings, which are also the keys of the config file."""
    defaults = bids_normmap.Settings().model_dump(mode="json")
    fields = {}
    for name, schema in bids_normmap.Settings.model_json_schema()["properties"].items():
        choices = [
            choice for option in schema.get("anyOf", [schema]) for choice in option.get("enum", [])
        ]
        fields[name] = {"default": defaults[name]} | ({"choices": choices} if choices else {})
    return fields


def mapping_keys():
    """The keys of each section of the config file's [mapping]."""
    mapping = type(bids_normmap.Settings().mapping)
    sections = mapping.model_json_schema()["properties"]
    return {name: section["propertyNames"]["enum"] for name, section in sections.items()}


def python_names():
    """Each public name, with its arguments if it is a function."""
    members = {name: getattr(bids_normmap, name) for name in bids_normmap.__all__}
    return {
        name: arguments(member) if inspect.isfunction(member) else None
        for name, member in members.items()
    }


def arguments(function):
    described = []
    for parameter in inspect.signature(function).parameters.values():
        argument = {"name": parameter.name, "kind": parameter.kind.description}
        if isinstance(parameter.default, bids_normmap.Settings):
            argument["default"] = parameter.default.model_dump(mode="json", exclude_defaults=True)
        elif parameter.default is not parameter.empty:
            argument["default"] = json.loads(json.dumps(parameter.default))  # as it is recorded
        described.append(argument)
    return described


def outputs(folder):
    """Each kind of file under ``folder``, with its columns, keys or datasets."""
    found = {}
    for path in sorted(folder.rglob("*")):
        relative = path.relative_to(folder)
        if path.is_dir() or WORKING_FOLDERS & set(relative.parts):
            continue
        kind = relative.as_posix()
        for pattern, placeholder in _PLACEHOLDERS.items():
            kind = re.sub(pattern, placeholder, kind)
        found[kind] = list(dict.fromkeys([*found.get(kind, []), *_names_in(path)]))
    return found


def _names_in(path):
    if path.suffix == ".tsv":
        return _columns(path)
    if path.suffix == ".json":
        table = path.with_suffix(".tsv")
        columns = _columns(table) if table.exists() else []  # listed with the table already
        return [key for key in json.loads(path.read_text(encoding="utf-8")) if key not in columns]
    if path.suffix == ".h5":
        with h5py.File(path) as file:
            return [*file, *file.attrs]
    return []


def _columns(path):
    return path.read_text(encoding="utf-8").partition("\n")[0].split("\t")
