"""What all figures share. Each is about five inches wide, so that it reads on a phone."""

import base64
import io
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from PIL import Image

from bids_normmap.derivatives.files import as_tsv, write_text
from bids_normmap.derivatives.imaging import write_figure
from bids_normmap.terms.regions import hemisphere
from bids_normmap.terms.wording import region_in_words

WIDTH = 5.2  # inches
# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PINK, SKY, RED = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#d55e00",
)
COLOURS, MARKERS = (BLUE, ORANGE, GREEN, PINK, RED, SKY), "osD^vP"
GREY, UNSAMPLED, RESECTED = "#666666", "#dcdfe3", "#00a5e0"
OUTLINE = "#ffb000"  # on a scan
OUTCOMES = {"good": BLUE, "poor": ORANGE}


class Scale(NamedTuple):
    colours: Any
    norm: Normalize
    label: str
    extend: str = "neither"

    def of(self, values: Any) -> np.ndarray:
        """Return the values' RGBA colours, with the scale's "bad" colour for NaN or infinity."""
        return self.colours(self.norm(np.ma.masked_invalid(np.asarray(values, float))))

    def bar(self, figure: Figure, box: tuple[float, float, float, float]) -> None:
        shown = mpl.cm.ScalarMappable(self.norm, self.colours)
        bar = figure.colorbar(
            shown, figure.add_axes(box), orientation="horizontal", extend=self.extend
        )
        bar.set_label(self.label, labelpad=1)
        bar.ax.locator_params(nbins=5)
        bar.outline.set_visible(False)


ABNORMALITY = Scale(
    ListedColormap(mpl.colormaps["magma"](np.linspace(1, 0.2, 256))).with_extremes(bad=UNSAMPLED),
    Normalize(0, 6),
    "Abnormality (largest |z|)",
    "max",
)
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.handletextpad": 0.3,
    "legend.columnspacing": 1.0,
    "text.parse_math": False,  # users' names stay text
    "svg.fonttype": "none",  # and a journal can edit them
    "pdf.fonttype": 42,
    "svg.hashsalt": "bids-normmap",  # for the same bytes each time
}


def even_scale(low: float, high: float, label: str) -> Scale:
    """Return a linear viridis colour scale from ``low`` to ``high``."""
    return Scale(mpl.colormaps["viridis"].with_extremes(bad=UNSAMPLED), Normalize(low, high), label)


def spike_scale(highest: float) -> Scale:
    """Make a spike-rate scale up to at least 5 a minute, so a few false detections stay pale."""
    colours = mpl.colormaps["YlGn"].with_extremes(bad=UNSAMPLED)
    return Scale(colours, Normalize(0, np.fmax(highest, 5)), "Spikes a minute")


def chart(
    height: float, left: float = 0.75, top: float = 0.15, bottom: float = 0.5
) -> tuple[Figure, Any]:
    """Create a figure and its axes. Margins are fixed, in inches: auto layout doubles the time."""
    figure = Figure((WIDTH, height), dpi=140)
    box = left / WIDTH, bottom / height, 1 - (left + 0.15) / WIDTH, 1 - (top + bottom) / height
    return figure, figure.add_axes(box)


def legend_above(axes: Any, columns: int = 5) -> None:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=columns, borderaxespad=0.1)


def name_rows(axes: Any, names: Sequence[str], resected: Sequence[bool]) -> None:
    """Label the rows, and frame resected ones. Uses text, as ticks are several times slower."""
    axes.set_yticks([])
    for row, (name, removed) in enumerate(zip(names, resected, strict=True)):
        where = {"transform": axes.get_yaxis_transform(), "ha": "right", "va": "center"}
        frame = {"fill": False, "edgecolor": RESECTED, "pad": 1} if removed else None
        axes.text(-0.02, row, abbreviate(name), size=8, bbox=frame, **where)


def abbreviate(name: object, most: int = 28) -> str:
    """Abbreviate a region's or other name to at most ``most`` characters, for a figure."""
    text = region_in_words(str(name))
    if hemisphere(str(name)):
        text = re.sub(r"^(L|R)\w+", r"\1", text).replace("the superior temporal sulcus", "STS")
        text = text.replace("anterior", "ant.") if len(text) > most else text
    return text if len(text) <= most else text[: most - 4] + "…" + text[-3:]


class Picture(NamedTuple):
    source: str  # a data URI
    text: str  # its caption and alt text

    @classmethod
    def read(cls, path: Path, text: str) -> "Picture":
        with Image.open(path) as image:
            return cls(data_uri(image), text)


def data_uri(image: Image.Image, quality: int = 88) -> str:
    """Encode an image as a data URI in WebP, which is a quarter of the size of PNG."""
    image.convert("RGB").save(content := io.BytesIO(), "webp", quality=quality, method=0)
    return "data:image/webp;base64," + base64.b64encode(content.getvalue()).decode()


class Gallery(NamedTuple):
    """Figures are saved in this folder, and embedded from there."""

    folder: Path
    format: str = "png"

    def add(
        self,
        name: str,
        text: str,
        draw: Callable[[], Figure],
        keep: bool = False,
        table: pd.DataFrame | None = None,
    ) -> Picture:
        """Save a figure beside a ``table`` of its numbers. ``keep`` reuses an earlier one."""
        path = self.folder / f"{name}.{self.format}"
        shown = path if self.format == "png" else self.folder / f".{name}.png"
        if not (keep and path.exists() and shown.exists()):
            with styled(self.format):
                figure = draw()
                for file in {path, shown}:
                    write_figure(file, figure)
        if table is not None:
            write_text(self.folder / f"{name}.tsv", as_tsv(table))
        return Picture.read(shown, text)


@contextmanager
def styled(file_format: str) -> Iterator[None]:
    """Draw in our style. Brains are drawn finer for a format that a journal would print."""
    style: Any = _STYLE | {"savefig.format": file_format}
    with mpl.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield
