"""The manual's commands. `make docs` runs the tutorials; those that need scans are only parsed."""

import ast
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

from bids_normmap.cli import app, tools
from bids_normmap.example.cohort import write_example
from scripts.list_messages import as_markdown
from tests import builders

TOP = Path(__file__).parents[1]
PAGES = [TOP / "README.md", TOP / "CONTRIBUTING.md", *sorted(TOP.glob("docs/*.md"))]
RUN = [
    "datasets",
    "tables",
    "lifespan",
    "outcome",
    "scalp",
    "monitoring",
    "cohorts",
]
PROGRAMS = {"bids-normmap": app, "normmap": tools}


def commands(page):
    text = page.read_text(encoding="utf-8").replace("\\\n", "")
    lines = re.findall(r"^ *((?:bids-)?normmap [^\[\n]*)$", text, re.M)
    return [shlex.split(line, comments=True) for line in lines]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_commands_parse_and_links_lead_somewhere(page):
    for program, *arguments in commands(page):
        PROGRAMS[program].parser().parse_args(arguments)
    links = re.findall(r"\]\((?!http)([^)# ]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_every_warning_and_error_can_be_found_by_its_words(tmp_path, caplog):
    site, missing, count = as_markdown().replace("\\", ""), [], 0
    for path in TOP.glob("bids_normmap/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            is_warning = isinstance(node, ast.Call) and re.search(
                r"\.(warn|warning|error)$", ast.unparse(node.func)
            )
            for part in ast.walk(node) if is_warning or isinstance(node, ast.Raise) else ():
                if isinstance(part, ast.Constant) and len(words := str(part.value).split()) > 3:
                    count += 1
                    text = re.sub(r"%[sd]", "…", " ".join(words).replace("\\", ""))
                    missing += [part.value] * (text not in site)
    assert count > 500 and missing == []
    assert "this browser has no WebGL 2" in site  # from a report's template

    builders.add_run(tmp_path / "in", electrodes=False)
    builders.app(tmp_path / "in", tmp_path / "out", "participant")
    for words in ("No channel has a region", "scores against a map need regions"):
        assert words in caplog.text and words in site


def test_the_commands_run_in_order(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_example(Path("leeds"), 2, seed=1)
    assert builders.app("leeds", "from-leeds", "participant") == 0
    builders.write_tsv(
        Path("plans.tsv"), {"plan": "mesial", "region": ["l.hippocampus", "r.hippocampus"]}
    )
    write_example(Path("bids"), 12)
    assert builders.app("bids", "out", "participant") == 0
    assert builders.app("bids", "out", "group", "--skip-images") == 0
    write_users_table("regions", "region")
    write_users_table("channels", "name")
    for name in RUN:
        found = commands(TOP / "docs" / f"{name}.md")
        assert found
        for program, *arguments in found:
            more = ["--skip-reports", "--skip-bids-validation"] * (program == "bids-normmap")
            more += ["--participant-label", "01", "02"] * ("participant" in arguments)
            more += ["--skip-images"] * ("group" in arguments)
            assert PROGRAMS[program].main([*arguments, *more]) == 0, arguments


def write_users_table(kind, key):
    """The user's own table that the pages suppose."""
    parts = []
    for path in Path("out").glob(f"sub-*/ieeg/*desc-{kind}_bandpower.tsv"):
        marks = builders.read_tsv(str(path).replace("bandpower", "abnormality"))
        rows = builders.read_tsv(path).query("set == 'all' and segment == 1").drop(columns="set")
        rows = rows.merge(marks[["segment", key, "resected"]])
        parts.append(rows.assign(participant_id=path.name[:6]))
    people = builders.read_tsv("bids/participants.tsv")
    builders.write_tsv(Path(f"{kind}.tsv"), pd.concat(parts).merge(people))
