"""Render templates as single HTML files that need no network. Every value is escaped."""

import base64
import io
import re
from functools import cache, partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2
import pandas as pd
from jinja2.utils import htmlsafe_json_dumps
from PIL import Image

from bids_normmap.abnormality.wording import (
    basis_name,
    drs_caveat,
    drs_name,
    state_name,
    verdict_items,
)
from bids_normmap.norms.multiplicity import p_statement, p_text
from bids_normmap.norms.provenance import ADAPTATIONS
from bids_normmap.report.style import data_uri
from bids_normmap.terms.wording import region_in_words
from bids_normmap.version import __version__

LARGEST = 5_000_000  # bytes, so that a report can be mailed
SHRINKING = ((1.0, 60), (0.75, 50), (0.5, 50), (0.35, 40))  # a picture's scale and quality


def render(template: str, reserved: int = 0, **content: Any) -> str:
    """Render a page, shrinking its pictures to leave ``reserved`` bytes of LARGEST free."""
    page = whole = _environment().get_template(template).render(**content)
    for scale, quality in SHRINKING:
        if len(page.encode()) + reserved <= LARGEST:
            break
        shrink = partial(_smaller, scale=scale, quality=quality)
        page = re.sub(r'(?<=<img src=")data:image/webp;base64,[^"]+', shrink, whole)
    return page


def as_script(content: Any) -> str:
    """Serialise to JSON that is safe inside a script element."""
    return str(htmlsafe_json_dumps(content))


def _smaller(found: re.Match[str], scale: float, quality: int) -> str:
    """Shrink a matched image data URI by ``scale``, and encode it again at ``quality``."""
    with Image.open(io.BytesIO(base64.b64decode(found[0].partition(",")[2]))) as image:
        size = round(scale * image.width), round(scale * image.height)
        return data_uri(image.resize(size), quality)


@cache
def _environment() -> jinja2.Environment:
    loader = jinja2.FileSystemLoader(Path(__file__).with_name("templates"))
    options: dict[str, Any] = {"trim_blocks": True, "lstrip_blocks": True}
    environment = jinja2.Environment(loader=loader, autoescape=True, **options)
    environment.policies["json.dumps_kwargs"] = {"allow_nan": False}
    environment.filters |= {
        "number": _number,
        "p": _p_value,
        "p_is": p_statement,
        "basis": basis_name,
        "state": state_name,
        "drs_name": drs_name,
        "drs_caveat": drs_caveat,
        "verdict_items": verdict_items,
        "region": lambda name: region_in_words(str(name)),
    }
    environment.filters |= {"pathless": _pathless, "link": lambda name: quote(f"{name}.html")}
    environment.tests["known"] = _is_known
    environment.globals |= {
        "version": __version__,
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
    """Strip the folders from absolute paths, which a library's message may hold."""
    return (
        re.sub(r"(?<![\w./*\]>])(/|[A-Z]:\\)([^\s/\\]+[/\\])+", "", str(text))
        if _is_known(text)
        else ""
    )
