"""Templates into single files that need no network. Every value is escaped."""

import re
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2
import pandas as pd

from bids_normmap.abnormality.markers import LEAST_RATE
from bids_normmap.derivatives.files import write_text
from bids_normmap.norms.multiplicity import SIGNIFICANT, p_statement, p_text
from bids_normmap.norms.provenance import ADAPTATIONS
from bids_normmap.report.style import short
from bids_normmap.version import __version__


def write_page(path: Path, template: str, **content: Any) -> None:
    write_text(path, _environment().get_template(template).render(**content))


@cache
def _environment() -> jinja2.Environment:
    loader = jinja2.FileSystemLoader(Path(__file__).with_name("templates"))
    options: dict[str, Any] = {"trim_blocks": True, "lstrip_blocks": True}
    environment = jinja2.Environment(loader=loader, autoescape=True, **options)
    environment.filters |= {
        "number": _number,
        "p": _p_value,
        "p_is": p_statement,
        "region": lambda name: short(name, 99),
    }
    environment.filters |= {"pathless": _pathless, "link": lambda name: quote(f"{name}.html")}
    environment.tests["known"] = _is_known
    environment.globals |= {
        "version": __version__,
        "significant": SIGNIFICANT,
        "least_rate": LEAST_RATE,
        "adaptations": ADAPTATIONS,
    }
    return environment


def _is_known(value: Any) -> bool:
    return not (isinstance(value, jinja2.Undefined) or pd.isna(value))


def _number(value: Any, digits: int = 2) -> str:
    return f"{value:.{digits}f}".replace("-", "−") if _is_known(value) else "n/a"


def _p_value(value: Any) -> str:
    return p_text(value) if _is_known(value) else "n/a"


def _pathless(text: Any) -> str:
    """A message that came from a library may hold an absolute path."""
    return (
        re.sub(r"(?<![\w./*\]>])(/|[A-Z]:\\)([^\s/\\]+[/\\])+", "", str(text))
        if _is_known(text)
        else ""
    )
