"""List the words of every message in the source, for the manual's page of warnings and errors.

A message may be put together far from where it is raised, so every phrase counts, except those
that are known to be something else.
"""

import ast
import re
from collections.abc import Iterator
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1] / "bids_normmap"
TOPICS = {
    "Options and commands": ("settings", "cli", "api", "example"),
    "[Importing](import.md)": ("importing",),
    "[Reading a dataset](datasets.md)": ("dataset", "terms"),
    "[Regions](regions.md) and [scans](imaging.md)": ("anatomy", "imaging"),
    "[Segments](segments.md) and signals": ("segments", "measurement", "detectors", "spectra"),
    "[Scalp EEG](scalp.md)": ("scalp",),
    "[Maps and scores](maps-and-scores.md)": ("norms", "abnormality", "comparison"),
    "[Cohorts](cohorts.md) and [tables](tables.md)": ("cohort",),
}
ELSEWHERE = "Running, and [the output folder](outputs.md)"
IN_REPORTS = "[Reports](reports.md)"
NO_MESSAGES = ("report/", "derivatives/columns.py", "cli/descriptor.py")
DESCRIBING = ("_setting", "add_argument", "add_command", "compile")


def phrases(node: ast.AST) -> Iterator[str]:
    """Yield the texts under a node, with an ellipsis for each value that is filled in."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):  # a docstring
        return
    if isinstance(node, ast.Call) and ast.unparse(node.func).endswith(DESCRIBING):
        return
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield re.sub(r"%[sd]", "…", node.value)
    elif isinstance(node, ast.JoinedStr):
        yield "".join(
            getattr(p, "value", "") if isinstance(p, ast.Constant) else "…" for p in node.values
        )
        for part in node.values:
            yield from phrases(part.value) if isinstance(part, ast.FormattedValue) else ()
    else:
        for child in ast.iter_child_nodes(node):
            yield from phrases(child)


def warnings_in(template: str) -> Iterator[str]:
    """Yield the texts of a report template's warnings, with an ellipsis for each value."""
    for html in re.findall(r'<p class="warnings[^>]*>(.*?)</p>', template, re.S):
        text = re.sub(r"<.*?>|\{%.*?%\}", "", html)
        for value in re.findall(r"\{\{.*?\}\}", text):
            yield from re.findall(r'"(.*?)"', value)
        yield re.sub(r"\{\{.*?\}\}", "…", text)


def as_markdown() -> str:
    found: dict[str, set[str]] = {topic: set() for topic in (*TOPICS, ELSEWHERE, IN_REPORTS)}
    for path in PACKAGE.rglob("*.py"):
        name = path.relative_to(PACKAGE).as_posix()
        if not name.startswith(NO_MESSAGES):
            topic = next((key for key, own in TOPICS.items() if name.startswith(own)), ELSEWHERE)
            texts = phrases(ast.parse(path.read_text(encoding="utf-8")))
            found[topic] |= {" ".join(text.split()) for text in texts if _is_wordy(text)}
    for path in PACKAGE.glob("report/templates/*.html"):
        found[IN_REPORTS] |= set(filter(_is_wordy, warnings_in(path.read_text(encoding="utf-8"))))
    lines = ["\n## The words of every message\n\nAn ellipsis stands for a name or a number.\n"]
    for topic, texts in found.items():
        lines += [f"\n### {topic}\n"]
        lines += ["- " + re.sub(r"([^\w\s…]|_)", _escaped, text) for text in sorted(texts)]
    return "\n".join(lines) + "\n"


def _is_wordy(text: str) -> bool:
    is_code = re.search(r"\b(SELECT|CREATE|INSERT|PRAGMA)\b|\\[bdsw]|\(\?", text)
    return len(re.findall(r"(?<!\S)[A-Za-z][a-z']*[.,:;]?(?!\S)", text)) >= 2 and not is_code


def _escaped(mark: re.Match[str]) -> str:
    return "\\" * mark[0].isascii() + mark[0]
