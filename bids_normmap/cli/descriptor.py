"""The Boutiques descriptor, made from the declared settings."""

import json
from typing import Any

from bids_normmap.cli.options import choices, default_text, schema
from bids_normmap.errors import BadInput, CannotWrite, NoMatch, NotBids, NoUsableInput, UsageError
from bids_normmap.settings import Settings
from bids_normmap.settings.declared import CONFIG_ONLY, FILES, SCOPES, flag
from bids_normmap.version import __version__

DESCRIPTION = (
    "Map normal band power per brain region, and score each patient against it. "
    "For research only, not for clinical decisions."
)
_RESERVED = {
    "participant_label": "SubjectLabel",
    "task": "TaskLabel",
}  # by the BIDS execution draft
# Boutiques mounts only File inputs. A File must exist, so these options, which also take names,
# cannot be File inputs. Nor can the output folder, which may be new.
_NAMES_OR_PATHS = ("atlas", "normative_map", "pool", "scheduler")
_MOUNT = "A path outside the working folder must lie in one of Mounts."
_MOUNTS = {
    "id": "Mounts",
    "name": "Mounts",
    "type": "File",
    "description": "Existing folders to mount in the container, for paths that are given as text",
    "list": True,
    "optional": True,
}
_FAILURES = (NotBids, NoMatch, UsageError, BadInput, NoUsableInput, CannotWrite)


def descriptor() -> str:
    """Return the app's Boutiques descriptor as JSON text."""
    names = {scope: [n for n in Settings.names(scope) if n not in CONFIG_ONLY] for scope in SCOPES}
    inputs = [
        _input("InputDataset", "File", "The BIDS dataset; only read"),
        _input("OutputLocation", "String", f"The folder for the results. {_MOUNT}"),
        _input("AnalysisLevel", "String", "participant, and then group")
        | {"value-choices": ["participant", "group"]},
        _input("Config", "File", "Settings as TOML, or a run's record.json", "--config"),
        _input("Help", "Flag", "Show the options", "--help"),
        _input("ToolVersion", "Flag", "Show the version", "--version"),
        *(_setting(name) for own in names.values() for name in own),
    ]
    content = {
        "name": "bids-normmap",
        "description": DESCRIPTION,
        "tool-version": __version__,
        "schema-version": "0.5",
        "command-line": " ".join(["bids-normmap", *(one["value-key"] for one in inputs)]),
        "container-image": {"type": "docker", "image": f"bids-normmap:{__version__}"},
        "inputs": [*inputs, _MOUNTS],
        "groups": [
            {"id": scope, "name": SCOPES[scope], "members": list(map(_id, own))}
            for scope, own in names.items()
        ],
        "output-files": [
            {
                "id": "Results",
                "name": "Results",
                "description": "A BIDS derivatives dataset, with reports",
                "path-template": "[OutputLocation]",
                "optional": False,  # so that Boutiques reports results left in the container
            }
        ],
        "error-codes": [{"code": one.exit_code, "description": one.meaning} for one in _FAILURES],
        "tags": {"domain": ["neuroinformatics", "ieeg", "eeg"], "application-type": "bids"},
        "custom": {"BIDSAppSpecVersion": "0.0.1", "NamesOrPaths": list(map(_id, _NAMES_OR_PATHS))},
    }
    return json.dumps(content, indent=2) + "\n"


def _id(name: str) -> str:
    return _RESERVED.get(name, name.title().replace("_", ""))


def _input(name: str, kind: str, text: str, option: str | None = None) -> dict[str, Any]:
    given = {"id": name, "name": name, "type": kind, "description": text, "value-key": f"[{name}]"}
    return given | {"optional": bool(option)} | ({"command-line-flag": option} if option else {})


def _setting(name: str) -> dict[str, Any]:
    """Describe a setting as a Boutiques input.

    It has no default-value: Boutiques would pass that, overriding presets and stored settings.
    """
    own, default = schema(name), default_text(name)
    kinds = {"boolean": "Flag", "integer": "Number", "number": "Number"}
    kind = (
        "File"
        if name in FILES
        else "Number"
        if "prefixItems" in own
        else kinds.get(own["type"], "String")
    )
    text = f"{own['description']} (default: {default})" if default else own["description"]
    text += f". {_MOUNT}" if name in _NAMES_OR_PATHS else ""
    found = _input(_id(name), kind, text, flag(name))
    found |= {"list": True} if own["type"] in ("array", "object") else {}
    found |= {f"{end}-list-entries": own["maxItems"] for end in ("min", "max") if "maxItems" in own}
    found |= {"integer": True} if own["type"] == "integer" else {}
    return found | ({"value-choices": choices(name)} if choices(name) else {})
