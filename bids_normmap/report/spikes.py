"""The subject's section on spikes, from the participant level's files."""

from functools import partial
from typing import Any

import pandas as pd

from bids_normmap.derivatives.layout import ExamFolder
from bids_normmap.derivatives.monitoring import read_monitoring
from bids_normmap.derivatives.spikes import read_spike_shapes
from bids_normmap.measurement.spike_tally import SET_ASIDE
from bids_normmap.report.evidence import table_of
from bids_normmap.report.spike_charts import EXAMPLES, course_figure, shapes_figure
from bids_normmap.report.style import Gallery, Picture

MOST_LISTED, MOST_DRAWN = 12, 6  # channels
STATES = {"": "All", "_wake": "Awake", "_sleep": "Asleep"}  # by the columns' ending


def spikes_section(folder: ExamFolder, gallery: Gallery, window: float) -> dict[str, Any] | None:
    """Gather the section on spikes; None if no channel was searched. ``window`` is in s."""
    channels = table_of(folder, "channels")
    if "spike_rate" not in channels or channels["spike_rate"].isna().all():
        return None
    searched = channels.dropna(subset="spike_rate")
    ranked = _by_spikes(channels)
    top = ranked[:MOST_LISTED]
    minutes = searched.reindex(columns=[f"spike_minutes{end}" for end in STATES]).max()
    return {
        "channels": top.to_dict("records"),
        "others": ranked[MOST_LISTED:].to_dict("records"),
        "overruled": list(
            channels["name"][channels.reindex(columns=["false_spikes"])["false_spikes"] == 1]
        ),
        "n_searched": len(searched),
        "states": [
            {"name": name, "column": f"spike_rate{end}", "minutes": minutes[f"spike_minutes{end}"]}
            for end, name in STATES.items()
            if not end or minutes[f"spike_minutes{end}"] > 0
        ],
        "set_aside": {
            kind: list(
                zip(searched["name"][counts > 0], counts[counts > 0].astype(int), strict=True)
            )
            for kind, column in SET_ASIDE.items()
            if (counts := searched.reindex(columns=[column])[column]).any()
        },
        "shapes": _shapes(folder, list(top["name"]), gallery),
        "course": _course(folder, list(top["name"]), gallery, window),
    }


def examples_data(folder: ExamFolder) -> dict[str, Any]:
    """Give the single spikes of the listed channels, each with its time and its neighbours."""
    shapes = read_spike_shapes(folder)
    names = _by_spikes(table_of(folder, "channels"))["name"][:MOST_LISTED] if shapes else ()
    return {
        name: [
            one._asdict()
            | {
                "span": shapes[name].times[[0, -1]].tolist(),
                "traces": [
                    (near, values.round().astype(int).tolist())
                    for near, values in one.traces.items()
                ],
            }
            for one in shapes[name].in_context[:EXAMPLES]
        ]
        for name in names
        if name in shapes
    }


def _by_spikes(channels: pd.DataFrame) -> pd.DataFrame:
    """Return only the channels with spikes, the highest rate first."""
    ranked = channels.sort_values("spike_rate", ascending=False, kind="stable")
    return ranked[ranked["spike_rate"] > 0]


def _shapes(folder: ExamFolder, names: list[str], gallery: Gallery) -> Picture | None:
    stored = read_spike_shapes(folder)
    shapes = {name: stored[name] for name in names[:MOST_DRAWN] if name in stored}
    if not shapes:
        return None
    text = (
        "What the detector found in the channels with most spikes: the average of n detections, "
        "and single ones. Positive is up. Check that these are spikes."
    )
    return gallery.add("spike-shapes", text, partial(shapes_figure, shapes), keep=True)


def _course(
    folder: ExamFolder, names: list[str], gallery: Gallery, window: float
) -> Picture | None:
    """Draw the named channels' spike rates over time, without seizures; None if not counted."""
    if not names or not folder.file("monitoring").exists():
        return None
    arrays, about = read_monitoring(folder.file("monitoring"))
    if not len(arrays.get("spikes", ())):
        return None
    counts = pd.DataFrame(arrays["spikes"], columns=about["channels"]).where(arrays["retained"])
    windows = pd.DataFrame({name: arrays[name] for name in ("source", "onset", "seconds")})
    windows["source"] = windows["source"].map(dict(enumerate(about["sources"])))
    counts.loc[arrays["period"] == about["periods"].index("ictal")] = None
    text = "Spike rate over time; grey was not searched, or is a seizure. Triangles mark seizures."
    timeline = table_of(folder, "timeline")
    draw = partial(course_figure, counts.reindex(columns=names), windows, timeline, window)
    return gallery.add("spike-course", text, draw, keep=True)
