"""Run the manual's worked examples, and put their output and pictures into the pages.

    python scripts/run_tutorials.py

refreshes the copies in docs/, for those who read the Markdown. docs/conf.py does the same for
the site. MyST-NB would need cell magics and leave the Markdown without output or pictures.

- Each ``sh`` and ``python`` block is run, in order, in an empty folder. A failure stops the build.
- A ``text`` block straight after one is replaced by what it printed.
- A picture's title names the file that it is taken from: a PNG, a report, or "REPORT, HEADING".
- A number in bold must occur in the page's output, so that the prose cannot go stale either.
"""

import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
import textwrap
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir, redirect_stdout
from functools import partial
from pathlib import Path
from typing import Any

from PIL import Image
from playwright.sync_api import sync_playwright

DOCS = Path(__file__).resolve().parents[1] / "docs"
PAGES = ("tutorial-cohort", "tutorial-patient", "tutorial-hospitals", "tutorial-python", "results")
STEP = re.compile(
    r"(?P<block>```(?P<language>sh|python)\n(?P<code>.*?)```\n)(?P<output>\n```text\n.*?```\n)?"
    r'|\]\(pictures/(?P<picture>\S+) "(?P<source>[^"]+)"\)',
    re.S,
)


def run_pages(pictures: Path) -> dict[str, str]:
    """Each page with today's output. Its pictures are written into ``pictures``."""
    with ProcessPoolExecutor(2) as pool:
        return dict(zip(PAGES, pool.map(partial(run_page, pictures=pictures), PAGES), strict=True))


def run_page(name: str, pictures: Path) -> str:
    variables: dict[str, Any] = {}
    printed = []

    def run(step: re.Match[str]) -> str:
        if step["picture"]:
            _save_picture(step["source"], pictures / step["picture"])
            return step[0]
        is_shell = step["language"] == "sh"
        printed.append(_shell(step["code"]) if is_shell else _python(step["code"], variables))
        return step["block"] + (f"\n```text\n{printed[-1]}\n```\n" if step["output"] else "")

    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        text = STEP.sub(run, (DOCS / f"{name}.md").read_text(encoding="utf-8"))
    output = "\n".join(printed)
    quoted = set(re.findall(r"\*\*−?([\d.]+)\*\*", text))
    if stale := quoted - set(re.findall(r"\d+(?:\.\d+)?", output)):
        raise ValueError(f"{name}.md quotes {stale}, but its output is now:\n{output}")
    return text


def _shell(commands: str) -> str:
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-e", "-c", commands],
        env=os.environ | {"PATH": path, "COLUMNS": "120"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )
    if done.returncode:
        raise RuntimeError(f"{commands}exited with {done.returncode}:\n{done.stdout}")
    lines = [line.rstrip() for line in done.stdout.splitlines() if not line.startswith("Log: ")]
    wrapped = [textwrap.fill(line, 90) if line.endswith(".") else line for line in lines]
    return "\n".join(wrapped).strip("\n")


def _python(code: str, names: dict[str, Any]) -> str:
    with redirect_stdout(io.StringIO()) as printed:
        exec(code, names)
    return "\n".join(line.rstrip() for line in printed.getvalue().rstrip().splitlines())


def _save_picture(source: str, path: Path) -> None:
    file, _, heading = source.partition(", ")
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    content = Path(file).read_bytes()
    if file.endswith(".html"):
        kept = DOCS / "pictures" / path.name
        content = _screenshot(Path(file), heading, browser) if browser else kept.read_bytes()
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.open(io.BytesIO(content)).convert("RGB").save(path, optimize=True)


def _screenshot(report: Path, heading: str, program: str) -> bytes:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        page = browser.new_page(viewport={"width": 1120, "height": 1140}, offline=True)
        page.set_default_timeout(120_000)
        page.goto(report.resolve().as_uri())
        if not heading:
            return page.screenshot()
        section = page.get_by_role("heading", name=heading, exact=True).locator("..")
        if heading != "Look closer":
            return section.locator("figure").first.screenshot()
        page.wait_for_selector(".inspection[data-ready]")
        page.locator("[data-region]").first.click()
        page.wait_for_selector(".viewer[data-ready]")
        return section.screenshot()


if __name__ == "__main__":
    for name, text in run_pages(DOCS / "pictures").items():
        (DOCS / f"{name}.md").write_text(text, encoding="utf-8")
