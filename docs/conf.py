"""The manual as a site, for `make docs`."""

import sys
from pathlib import Path

TOP = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(TOP))

from bids_normmap import __version__  # noqa: E402
from scripts.list_messages import as_markdown  # noqa: E402
from scripts.run_tutorials import run_pages  # noqa: E402

project = "bids-normmap"
release = __version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc"]
html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_preserve_defaults = True
numpydoc_show_class_members = False
# Undocumented, unknown or misordered parameters, and no result or example, fail the build.
numpydoc_validation_checks = {"PR01", "PR02", "PR03", "PR07", "RT01", "EX01"}
numpydoc_validation_exclude = {"Settings$", "NormativeMap$", "Results$", "NormmapError$"}


def setup(app):
    pages = run_pages(TOP / "build/pictures")

    def with_todays_output(_app, name, source):
        if name == "messages":
            source[0] += as_markdown()
        if name in pages:
            source[0] = pages[name].replace("](pictures/", "](../build/pictures/")

    app.connect("source-read", with_todays_output)
