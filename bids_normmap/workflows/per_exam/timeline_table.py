"""An exam's runs and events as a table, for the database and the report."""

from datetime import timedelta

import pandas as pd

from bids_normmap.dataset.runs.events import Event
from bids_normmap.segments.timeline import Timeline


def timeline_table(timeline: Timeline) -> pd.DataFrame:
    """Artefacts are left out: there can be thousands."""
    rows = [
        {
            "source": run.files.source,
            "kind": event.kind,
            "label": event.label,
            "onset": event.start,
            "duration": event.stop - event.start,
            "elapsed": timeline.elapsed(run) + event.start,
            "acq_time": run.start and (run.start + timedelta(seconds=event.start)).isoformat(),
            "onset_channels": event.channels or None,
        }
        for run in timeline.in_order()
        for event in (Event(0.0, run.duration, "run", run.state or "n/a"), *run.events)
        if event.kind != "artefact"
    ]
    return pd.DataFrame(rows)
