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
    "caching",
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


def test_reports_and_commands_take_results_and_words_from_the_science_and_compute_none():
    allowed = ("finding.", "wording.", "localisation.BASELINE", "timecourse.WHEN")
    limits = r"SIGNIFICANT|OFFSET_LIMIT|GOOD_COVERAGE|scipy\.stats|[<>]=? *0\.05\b"
    for path in [*TOP.glob("bids_normmap/report/**/*.*"), *TOP.glob("bids_normmap/cli/*.py")]:
        if path.suffix not in (".py", ".html", ".js") or path.name == "methods.py":  # quotes them
            continue
        assert not re.search(limits, path.read_text(encoding="utf-8")), path.name
        for name in imported(path) if path.suffix == ".py" else ():
            own = name.removeprefix("bids_normmap.abnormality.")
            assert own == name or own.startswith(allowed), f"{path.name}: {name}"


def test_a_package_imports_only_from_those_above_it():
    upward = [
        (path.name, name)
        for path in (TOP / "bids_normmap").rglob("*.py")
        for own in [path.relative_to(TOP).parts[1].removesuffix(".py")]
        for name in imported(path)
        if name.startswith("bids_normmap.") and ORDER.index(name.split(".")[1]) > ORDER.index(own)
    ]
    assert len(PACKAGES) == 21 and upward == []
