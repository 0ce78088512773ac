"""Imports run one way, in the order that CONTRIBUTING.md gives."""

import ast
import re
from pathlib import Path

TOP = Path(__file__).parents[1]
PACKAGES = re.findall(
    r"^\| `(\w+)` \|", (TOP / "CONTRIBUTING.md").read_text(encoding="utf-8"), re.M
)
ORDER = [
    "version",
    "errors",
    "notes",
    "intervals",
    "extras",
    "terminal",
    "compiled",
    *PACKAGES,
    "api",
    "__init__",
]


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_a_package_imports_only_from_those_above_it():
    upward = [
        (path.name, name)
        for path in (TOP / "bids_normmap").rglob("*.py")
        for own in [path.relative_to(TOP).parts[1].removesuffix(".py")]
        for name in imported(path)
        if name.startswith("bids_normmap.") and ORDER.index(name.split(".")[1]) > ORDER.index(own)
    ]
    assert len(PACKAGES) == 21 and upward == []
